"""The linear loop as python-control systems."""

import math
import warnings
from dataclasses import dataclass, replace

import control
import numpy as np

from hotcontrol.linear.point import OperatingPoint, regular_point
from hotcontrol.model.units import span
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.drivers import evaluate


@dataclass(frozen=True)
class Blocks:
    """The three blocks of the loop, with named signals, and their interconnection."""

    plant: control.NonlinearIOSystem
    lane_choice: control.NonlinearIOSystem
    controller: control.NonlinearIOSystem
    closed_loop: control.NonlinearIOSystem


def warn_if_sampled(scenario: Scenario) -> None:
    """Warn the caller of a public function that its result leaves the scenario's sampling out."""
    if (period := scenario.controller.update_period) is not None:
        warnings.warn(
            f"{scenario.source} updates its toll every {span(period)}, but this result is of the "
            "continuous law, which may be stable where the sampled loop is not. For the sampled "
            "loop use stability, margins or sampled_region.",
            stacklevel=3,
        )


def linear_blocks(
    scenario: Scenario, omega: float = math.inf, side: str = "over_critical"
) -> Blocks:
    """Return `StateSpace` blocks for the continuous loop on one side of the kink.

    Signals are deviations from the equilibrium. The toll appears as ``time_price``, u/ω in $/h,
    which stays finite as ω → ∞ and leaves out the combination of a and b that has no effect.
    The closed loop's input is ``hov``, extra carpool demand. A sampled scenario gets a warning.

    Examples
    --------
    >>> loop = linear_blocks(load_scenario("paper"), side="over_critical").closed_loop
    >>> control.step_response(loop, 2)

    Parameters
    ----------
    scenario : Scenario
    omega : float
        The frozen time saving, in hours per unit length.
    side : {"over_critical", "under_critical"}
    """
    point = regular_point(scenario, omega)
    warn_if_sampled(scenario)
    pole, gain = point.plant(side)
    rest = point.equilibrium
    # ξ as a function of λ and p, from p(ξ, λ); carpools enter as payers do.
    share = rest.relations[side].share
    by_density, by_residual = (
        evaluate(share.diff(x), rest.values) for x in (sym.excess_density, sym.residual_rate)
    )
    residual = np.array([-by_density, 1, 1 / rest.regime.sov]) / by_residual
    rate = scenario.corridor.hot.density_rate(residual)
    measured = ["excess_density", "residual_service_rate"]
    plant = control.ss(
        rate[0], [rate[1:]], [[1], [residual[0]]], [[0, 0], residual[1:]],
        states=["excess_density"], inputs=["paying_share", "hov"], outputs=measured, name="plant",
    )  # fmt: skip
    # Under UE and logit the second entry is zero: with ω frozen, drivers see only the toll.
    lane_choice = control.ss(
        [], [], [], [[gain / rate[1], (pole - rate[0]) / rate[1]]], dt=0,
        inputs=["time_price", "excess_density"], outputs=["paying_share"], name="lane_choice",
    )  # fmt: skip
    k1, k2 = point.combined_gains
    controller = control.ss(
        0, [[k1, -k2]], 1, 0,
        states=["time_price"], inputs=measured, outputs=["time_price"], name="controller",
    )  # fmt: skip
    outputs = [*measured, "paying_share", "time_price"]
    closed = control.interconnect(
        [plant, lane_choice, controller], inputs=["hov"], outputs=outputs, name="closed_loop"
    )
    return Blocks(plant, lane_choice, controller, closed)


def loop_in_gains(point: OperatingPoint, side: str, gains: list[int]) -> control.TransferFunction:
    """Return the L(s) for which 1 + L(s) = 0 gives the poles, and which is linear in `gains`."""
    without = tuple(0.0 if index in gains else gain for index, gain in enumerate(point.gains))
    denominator = replace(point, gains=without).polynomial(side)
    numerator = point.polynomial(side) - denominator
    return control.tf(numerator, denominator, inputs="error", outputs="excess_density")


def open_loop(
    scenario: Scenario, omega: float = math.inf, side: str = "over_critical"
) -> control.TransferFunction:
    """Return the open-loop transfer function, L(s) = (k₂·L₁·s + k₁)/(s·(H·L₁·s − J)).

    Unit negative feedback closes it. The parameters are those of `linear_blocks`.
    """
    point = regular_point(scenario, omega)
    warn_if_sampled(scenario)
    return loop_in_gains(point, side, [0, 1, 2, 3])
