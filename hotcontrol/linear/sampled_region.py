"""The combined gains k₁ and k₂ for which the sampled loop is stable."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from hotcontrol.errors import InputError
from hotcontrol.linear.point import OperatingPoint, regular_point
from hotcontrol.linear.sampled import held_plant, stable_sampled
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
    boundaries = {side: boundary(point, side, period, delay) for side in SIDES}
    stable = stable_sampled(point, period, delay)
    return SampledRegion(scenario, omega, boundaries, point.combined_gains, stable)


def boundary(point: OperatingPoint, side: str, period: float, delay: int) -> np.ndarray:
    """Return the (k₁, k₂) that put a pole at z = exp(iθ), as θ rises from 0 until k₁ is 0 again.

    The poles solve k₂·L₁ + k₁·T·z/(z − 1) = z^delay·(z − φ)/γ, which is linear in the gains.
    """
    decay, response = held_plant(point, side, period)

    def gains(angle: np.ndarray) -> np.ndarray:
        z = np.exp(1j * angle)
        wanted, integrator = z**delay * (z - decay) / response, z / (z - 1)
        integral = wanted.imag / integrator.imag
        proportional = wanted.real - integral * integrator.real
        return np.column_stack([integral / period, proportional / point.lane_length])

    first, last = 1e-6 / (delay + 1), np.pi / (delay + 1)
    if gains(np.array([first]))[0, 0] <= 0:
        return np.empty((0, 2))
    if delay:
        last = brentq(lambda angle: gains(np.array([angle]))[0, 0], first, np.pi / (delay + 0.5))
    crowded_at_ends = (1 - np.cos(np.linspace(0, np.pi, _POINTS))) / 2
    curve = gains(first + (last * (1 - 1e-7) - first) * crowded_at_ends)
    if not delay:  # The curve ends at z = −1, and a real pole stays there along a straight line.
        top = [0, -(1 + decay) / (response * point.lane_length)]
        curve = np.vstack([curve, curve[-1] + np.outer(crowded_at_ends, top - curve[-1])])
    return np.vstack([curve, curve[:1]])
