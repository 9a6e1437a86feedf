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

    @classmethod
    def of(cls, series: pd.DataFrame, group: str) -> "Points":
        """Take the times with traffic, except lone spikes in density, which are detector faults."""
        own = series[f"{group}_density"]
        spike = own > _SPIKE * np.maximum(own.shift(1), own.shift(-1))
        moving = series[(own > 0) & ~spike]
        density, speed = (moving[f"{group}_{name}"].to_numpy() for name in ("density", "speed"))
        points = cls(density, speed)
        kept = np.random.default_rng(0).permutation(len(moving))[:MOST_POINTS]
        return points.take(np.sort(kept))

    def take(self, index: np.ndarray) -> "Points":
        return Points(self.density[index], self.speed[index])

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
        """Return the relative errors in speed at the measured densities."""
        return self._log(self.speed) - self._log(diagram.speed(self.density))

    def distances(self, diagram: Diagram) -> np.ndarray:
        """Return the distances from the diagram in the plane of ln flow and ln speed.

        Density is flow over speed, so it carries the noise of both. That flattens a falling
        branch fitted by `errors`, and not one fitted by these.
        """
        below, above = (self._log(diagram.speed(self.density * np.exp(h))) for h in (-0.1, 0.1))
        slope = (above - below) / 0.2
        return self.errors(diagram) / np.hypot(slope, 1 + slope)

    def _log(self, speed: np.ndarray) -> np.ndarray:
        """The logarithm, tempered near a standstill."""
        return np.log(speed + 0.05 * self.speed.max())
