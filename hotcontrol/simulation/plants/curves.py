"""A fundamental diagram as a table, which is many times quicker to read than its formulas."""

import math
from dataclasses import dataclass

import numpy as np

from hotcontrol.model.diagrams import Diagram

_POINTS = 2048
_DENSEST = 1e30


@dataclass(frozen=True)
class Curves:
    """Values for `np.interp` over `density`. Every kink is a point, so straight parts are exact.

    Attributes
    ----------
    sending, receiving
        The most flow that a lane at this density can pass on, and take in.
    delayed
        ρ·(1 − V/u_f).
    """

    density: np.ndarray
    sending: np.ndarray
    receiving: np.ndarray
    delayed: np.ndarray

    @classmethod
    def of(cls, diagram: Diagram) -> "Curves":
        kinks, critical = [branch.start for branch in diagram.branches()], diagram.critical_density
        jam = diagram.gridlock_density
        even = np.linspace(0, jam if math.isfinite(jam) else kinks[-1], _POINTS)
        apart = np.abs(even[:, None] - kinks).min(axis=1) > 1e-6 * critical
        density = np.unique([*kinks, *even[apart], _DENSEST])
        return cls(
            density,
            diagram.flow(np.minimum(density, critical)),
            diagram.flow(np.maximum(density, critical)),
            density * (1 - diagram.speed(density) / diagram.free_speed),
        )

    def fastest_backward_wave(self) -> float:
        return float(np.max(-np.diff(self.receiving) / np.diff(self.density)))
