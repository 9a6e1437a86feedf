"""One lane group's measured states, and their distance from a diagram."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.model.diagrams import Diagram

MOST_POINTS = 6000
_SPIKE = 2.0


@dataclass(frozen=True)
class Points:
    """Measured states in time order."""

    density: np.ndarray
    speed: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, series: pd.DataFrame, group: str) -> "Points":
        """Take the times with traffic, except lone spikes in density, which are detector faults."""
        own = series[f"{group}_density"]
        spike = own > _SPIKE * np.maximum(own.shift(1), own.shift(-1))
        moving = series[(own > 0) & ~spike]
        density, speed = (moving[f"{group}_{name}"].to_numpy() for name in ("density", "speed"))
        points = cls(density, speed, np.ones(len(moving)))
        kept = np.random.default_rng(0).permutation(len(moving))[:MOST_POINTS]
        return points.take(np.sort(kept))

    def take(self, index: np.ndarray) -> "Points":
        return Points(self.density[index], self.speed[index], self.weight[index])

    @property
    def evidence(self) -> int:
        """How many readings must lie on a branch before it counts as seen."""
        return min(max(len(self.density) // 8, 3), 8)

    @property
    def far_density(self) -> float:
        """The greatest density that enough readings reach."""
        return float(np.sort(self.density)[-self.evidence])

    @property
    def far_flow(self) -> float:
        """The median flow of the densest readings."""
        return float(np.median((self.density * self.speed)[self.density >= self.far_density]))

    def errors(self, diagram: Diagram) -> np.ndarray:
        """Return the weighted relative errors in speed."""
        return self.weight * (self._log(self.speed) - self._log(diagram.speed(self.density)))

    def weighted_for(self, diagram: Diagram) -> "Points":
        """Give less weight where the diagram is steep, and an error in density counts for more.

        Density is flow over speed. With like errors in those two, and a slope s of ln speed
        against ln density, the error in speed at a given density grows as √(s² + (1 + s)²).
        """
        below, above = (self._log(diagram.speed(self.density * np.exp(h))) for h in (-0.1, 0.1))
        slope = (above - below) / 0.2
        return Points(self.density, self.speed, 1 / np.hypot(slope, 1 + slope).clip(min=1))

    def _log(self, speed: np.ndarray) -> np.ndarray:
        """The logarithm, tempered near a standstill."""
        return np.log(speed + 0.05 * self.speed.max())
