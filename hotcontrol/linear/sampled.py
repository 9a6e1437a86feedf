"""The linear loop with a toll that is updated at intervals, posted late and held."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.symbolic.equilibrium import SIDES

_LONGEST = 1e4
_SHORTEST = 1e-12


def held_plant(point: OperatingPoint, side: str, period: float) -> tuple[float, float]:
    """Return φ and γ in λ[k+1] = φ·λ[k] + γ·(u/ω)[k], for a toll held over each period."""
    pole, gain = point.plant(side)
    growth = min(pole * period, 300.0)
    return math.exp(growth), gain * period * float(exprel(growth))


def sampled_matrix(point: OperatingPoint, side: str, period: float, delay: int) -> np.ndarray:
    """Return the closed loop's matrix. The state is λ, the integral part and the waiting tolls."""
    decay, response = held_plant(point, side, period)
    k1, k2 = point.combined_gains
    matrix = np.zeros((delay + 2, delay + 2))
    matrix[0, 0], matrix[1, :2] = decay, (k1 * period, 1)
    computed = np.array([k1 * period + k2 * point.lane_length, 1])
    if delay == 0:
        matrix[0, :2] += response * computed
    else:
        matrix[0, -1], matrix[2, :2] = response, computed
        matrix[3:, 2:-1] = np.eye(delay - 1)
    return matrix


def sampled_poles(point: OperatingPoint, side: str, period: float, delay: int) -> np.ndarray:
    return np.linalg.eigvals(sampled_matrix(point, side, period, delay))


def spectral_radius(point: OperatingPoint, period: float, delay: int) -> float:
    """Return the largest pole modulus over both sides. The loop is stable below 1."""
    return max(float(abs(sampled_poles(point, side, period, delay)).max()) for side in SIDES)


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
