"""The linear loop with a toll that is updated at intervals, posted late and held."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hotcontrol.linear.lemma.operating_point import OperatingPoint, stacked
from hotcontrol.linear.loops.side_loop import SideLoop
from hotcontrol.linear.sampled.lyapunov import piecewise_quadratic
from hotcontrol.linear.sampled.switching_loop import SwitchingLoop
from hotcontrol.linear.symbolic.equilibrium import SIDES
from hotcontrol.model.ops import Value

_LONGEST = 1e4
_SHORTEST = 1e-12
_LONGER = 1.2 ** np.arange(17)
"""The multiples of a stable period that are tried at once."""
_FEW_STEPS, _CLEAR = 80, 0.04
"""So few steps settle a verdict, if the loop grows or decays by this share in an update."""


class SampledVerdict(NamedTuple):
    """Whether the switching loop is stable, what shows it, and its growth rate in 1/h.

    `route` is "poles" or "lyapunov", which are proofs, or "growth_rate", which is an iteration.
    """

    stable: bool
    route: str
    growth_rate: float


def sampled_verdict(point: OperatingPoint, period: float, delay: int) -> SampledVerdict:
    """Judge the sampled loop as it switches between the sides of the set-point."""
    if point.H == 0:  # The loop gain, and so a pole, is infinite.
        return SampledVerdict(False, "poles", math.inf)
    loop = SwitchingLoop.at(point, period, delay)
    stable, route = _proof(loop)
    rate = _growth_rate(loop)
    return SampledVerdict(rate < 0 if stable is None else stable, route, rate)


def loop_is_stable(point: OperatingPoint, period: float | None, delay: int) -> bool:
    """Judge the switching loop, which is continuous if `period` is None. A proof needs no rate."""
    if period is None or point.H == 0:
        return period is None and point.stable
    loop = SwitchingLoop.at(point, period, delay)
    stable, _ = _proof(loop)
    if stable is not None:
        return stable
    rough = float(loop.growth_rate(steps=_FEW_STEPS))
    return (rough if abs(rough) * period > _CLEAR else _growth_rate(loop)) < 0


def all_stable(points: Sequence[OperatingPoint], period: float | None, delay: int) -> bool:
    """Judge several loops as `loop_is_stable` does, but iterate those without a proof together."""
    if period is None or len(points) == 1:
        return all(loop_is_stable(point, period, delay) for point in points)
    unproved = []
    for point in points:
        loop = SwitchingLoop.at(point, period, delay)
        if _escapes(loop):
            return False
        # With an unstable side a proof is seldom found, and the search for one is costly.
        if not (each_side_stable(point, period, delay) and _proof(loop)[0]):
            unproved.append(point)
    if not unproved:
        return True
    return bool(SwitchingLoop.at(stacked(unproved), period, delay).growth_rate().max() < 0)


def _escapes(loop: SwitchingLoop) -> bool:
    """Say whether a side has a solution that never switches, and does not decay."""
    poles = np.concatenate([loop.under.poles(), loop.over.poles()])
    return bool(loop.over.k1 <= 0 or (poles[poles.imag == 0].real >= 1).any())


@lru_cache(maxsize=256)
def _proof(loop: SwitchingLoop) -> tuple[bool | None, str]:
    """Return the verdict and its route, or None if the growth rate has to decide."""
    if _escapes(loop):
        return False, "poles"
    if not loop.has_kink:
        return None, "poles"
    if not loop.over.added and piecewise_quadratic(loop) is not None:
        return True, "lyapunov"
    return None, "growth_rate"


@lru_cache(maxsize=256)
def _growth_rate(loop: SwitchingLoop) -> float:
    return float(loop.growth_rate())


def spectral_radius(point: OperatingPoint, period: Value, delay: int) -> Value:
    """Return the largest pole modulus over both sides. Each is stable on its own below 1."""
    return np.maximum(*(SideLoop.at(point, side, period, delay).radius() for side in SIDES))


def each_side_stable(point: OperatingPoint, period: float, delay: int) -> bool:
    """Say whether each side is stable on its own. With k₁ = 0 a pole rests on the unit circle."""
    has_loop = point.H > 0 and point.combined_gains[0] > 0
    return bool(has_loop and spectral_radius(point, period, delay) < 1)


def max_update_period(point: OperatingPoint, delay: int) -> float:
    """Return the period, in hours, below which both sides are stable; 0 if there is none."""
    if point.H == 0:
        return 0.0
    eigenvalues = np.concatenate([point.eigenvalues(side) for side in SIDES])
    if eigenvalues.real.max() >= 0:
        return 0.0

    def excess(period: Value) -> Value:
        return spectral_radius(point, period, delay) - 1

    period = 0.05 / abs(eigenvalues).max() / (delay + 1)
    while excess(period) >= 0:
        period /= 4
        if period < _SHORTEST:
            return 0.0
    while period <= _LONGEST and (stable := excess(period * _LONGER[1:]) < 0).all():
        period *= _LONGER[-1]
    if period > _LONGEST:
        return math.inf
    period *= _LONGER[stable.argmin()]
    return float(brentq(excess, period, _LONGER[1] * period, xtol=1e-12 * period))
