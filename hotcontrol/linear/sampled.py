"""The linear loop with a toll that is updated at intervals, posted late and held."""

import math

import numpy as np
from scipy.optimize import brentq

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.linear.side_loop import SideLoop
from hotcontrol.symbolic.equilibrium import SIDES

_LONGEST = 1e4
_SHORTEST = 1e-12


def spectral_radius(point: OperatingPoint, period: float, delay: int) -> float:
    """Return the largest pole modulus over both sides. The loop is stable below 1."""
    return max(float(SideLoop.at(point, side, period, delay).radius()) for side in SIDES)


def stable_sampled(point: OperatingPoint, period: float, delay: int) -> bool:
    """Say whether both sides are stable. With k₁ = 0 a pole rests on the unit circle."""
    return point.H > 0 and point.combined_gains[0] > 0 and spectral_radius(point, period, delay) < 1


def max_update_period(point: OperatingPoint, delay: int) -> float:
    """Return the period, in hours, below which both sides are stable; 0 if there is none."""
    if point.H == 0:
        return 0.0
    eigenvalues = np.concatenate([point.eigenvalues(side) for side in SIDES])
    if eigenvalues.real.max() >= 0:
        return 0.0

    def excess(period: float) -> float:
        return spectral_radius(point, period, delay) - 1

    period = 0.05 / abs(eigenvalues).max() / (delay + 1)
    while excess(period) >= 0:
        period /= 4
        if period < _SHORTEST:
            return 0.0
    while excess(1.2 * period) < 0:
        period *= 1.2
        if period > _LONGEST:
            return math.inf
    return float(brentq(excess, period, 1.2 * period, xtol=1e-12 * period))
