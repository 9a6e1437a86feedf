"""The combined gains k₁ and k₂ for which the sampled loop is stable."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from hotcontrol.errors import InputError
from hotcontrol.linear.point import regular_point
from hotcontrol.linear.sampled import stable_sampled
from hotcontrol.linear.side_loop import SideLoop
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic.equilibrium import SIDES

_POINTS = 400


@dataclass(frozen=True, eq=False)
class SampledRegion:
    """The stable gains on each side of the kink. The loop needs both, so their overlap.

    `boundaries` holds a closed polygon of (k₁, k₂) rows for each side. It is empty when no gains
    make that side stable. `gains` is the present (k₁, k₂), and `stable` the verdict on it.
    """

    scenario: Scenario
    omega: float
    boundaries: dict[str, np.ndarray]
    gains: tuple[float, float]
    stable: bool


def sampled_region(scenario: Scenario, omega: float) -> SampledRegion:
    """Return the exact stability region of the loop at its update period and delay.

    The boundary is where a pole lies on the unit circle. It is solved for, not searched.

    Parameters
    ----------
    scenario : Scenario
    omega : float
        The frozen time saving, in hours per unit length.
    """
    period, delay = scenario.controller.update_period, scenario.controller.delay_updates
    if period is None:
        raise InputError(
            f"{scenario.source}: the sampled region needs controller.update_period. Add it, as in "
            'update_period = "3 min".'
        )
    point = regular_point(scenario, omega)
    boundaries = {side: boundary(SideLoop.at(point, side, period, delay)) for side in SIDES}
    stable = stable_sampled(point, period, delay)
    return SampledRegion(scenario, omega, boundaries, point.combined_gains, stable)


def boundary(loop: SideLoop) -> np.ndarray:
    """Return the polygon of gains on which a pole crosses the unit circle.

    The characteristic equation is linear in k₁ and k₂, so each z = exp(iθ) gives one pair. The
    curve runs from θ = 0 until k₁ is 0 again, or until it meets the line of a pole at z = −1.
    """

    def terms(z: Any) -> tuple[Any, Any, Any]:
        by_k1, rest = replace(loop, k1=1.0, k2=0.0).fraction(z)
        return by_k1, replace(loop, k1=0.0, k2=1.0).fraction(z)[0], rest

    def gains(angle: Any) -> np.ndarray:
        by_k1, by_k2, rest = terms(np.exp(1j * angle))
        k1 = -(rest / by_k2).imag / (by_k1 / by_k2).imag
        return np.stack([k1, -((rest + k1 * by_k1) / by_k2).real], axis=-1)

    by_k1, by_k2, rest = terms(-1.0)

    def slack(angle: Any) -> Any:
        k1, k2 = gains(angle).T
        return np.minimum(k1, 1 + (k1 * by_k1 + k2 * by_k2) / rest if rest else np.inf)

    crowded_at_ends = (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
    first, last = 1e-5 / (loop.delay + 1), np.pi * min(1 - 1e-4, 2 / (loop.delay + 1))
    angles = first + (last - first) * crowded_at_ends
    outside = np.flatnonzero(slack(angles) <= 0)
    if outside.size and outside[0] == 0:
        return np.empty((0, 2))
    if outside.size:
        last = brentq(slack, angles[outside[0] - 1], angles[outside[0]])
    curve = gains(first + (last - first) * crowded_at_ends)
    if curve[-1, 0] > 1e-6 * curve[:, 0].max():
        top = [0, -rest / by_k2]
        curve = np.vstack([curve, curve[-1] + np.outer(crowded_at_ends, top - curve[-1])])
    return np.vstack([curve, curve[:1]])
