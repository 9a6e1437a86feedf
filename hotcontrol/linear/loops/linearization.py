"""A scenario's linear loop as it is run, whatever its rule.

The paper's law on a bathtub has a closed form, `SideLoop`, which also serves ω → ∞ and thousands of
gains at once. Every other rule is differentiated, as `RuleLoop`. The tests hold the two to each
other.
"""

import math

import numpy as np

from hotcontrol.errors import InputError, suggest
from hotcontrol.linear.lemma.operating_point import (
    OperatingPoint,
    operating_point,
    regular_point,
    whole_point,
)
from hotcontrol.linear.local.freeway import is_frozen
from hotcontrol.linear.local.steady_state import learnt_memory
from hotcontrol.linear.loops.rule_loop import RuleLoop
from hotcontrol.linear.loops.side_loop import SideLoop
from hotcontrol.linear.root_locus.plane import are_stable, to_rates
from hotcontrol.linear.sampled.rule_growth import continuous_growth_rate, growth_rate
from hotcontrol.linear.sampled.verdict import SampledVerdict, loop_is_stable
from hotcontrol.linear.symbolic.equilibrium import (
    SIDES,
    busiest_equilibrium,
    setpoint_margin,
    setpoint_sides,
    with_margin,
)
from hotcontrol.model.scenario import Scenario
from hotcontrol.model.scenario.features import has_transport_lag

Loop = SideLoop | RuleLoop
_INSIDE, _VAST = 1e-7, 1e7


def has_closed_form(scenario: Scenario) -> bool:
    """Say whether `SideLoop` is the scenario's loop. It has no transport lag."""
    return bool(scenario.controller.gains) and not has_transport_lag(scenario)


def busiest_point(scenario: Scenario, omega: float) -> OperatingPoint:
    return regular_point(scenario, omega, busiest_equilibrium(scenario))


def finite_point(scenario: Scenario, point: OperatingPoint) -> OperatingPoint:
    """Return a point at which the rule can be differentiated. A vast ω stands for the limit."""
    if math.isfinite(point.omega):
        return point
    if not scenario.controller.has_limit or point.H == 0:
        raise InputError(
            f"{scenario.source}: under this {scenario.controller.name} rule and lane choice the "
            "loop has no limit as ω grows. Give a finite omega, such as 0.02."
        )
    return busiest_point(scenario, _VAST)


def side_loop(scenario: Scenario, point: OperatingPoint, side: str) -> Loop:
    """Return the loop on one side of the set-point, with the scenario's period and delay."""
    rule = scenario.controller
    if has_closed_form(scenario):
        return SideLoop.at(point, side, rule.update_period, rule.delay_updates)
    return rule_loop(scenario, point, side, is_frozen(scenario, point))


def rule_loop(
    scenario: Scenario, point: OperatingPoint, side: str, frozen: bool, *, solo: bool = False
) -> RuleLoop:
    """Differentiate the rule. On the kink it may have one too, so it rests just inside `side`."""
    point = finite_point(scenario, point)
    if side not in SIDES:
        raise InputError(f"side = {side!r} is not known. {suggest(side, SIDES)}")
    learnt = () if scenario.controller.is_continuous else learnt_memory(scenario, point, frozen)
    if not setpoint_margin(scenario):
        scenario = with_margin(scenario, _INSIDE if side == SIDES[0] else -_INSIDE)
        moved = whole_point(scenario) if point.is_whole else None
        point = moved or busiest_point(scenario, point.omega)
    return RuleLoop.at(scenario, point, side, frozen, learnt, solo=solo)


def side_loops(scenario: Scenario, point: OperatingPoint) -> dict[str, Loop]:
    """Return the loop on each side. Off any kink the two are one."""
    if setpoint_margin(scenario) and len(set(point.J.values())) == 1:
        return dict.fromkeys(SIDES, side_loop(scenario, point, SIDES[1]))
    return {side: side_loop(scenario, point, side) for side in SIDES}


def rule_verdict(scenario: Scenario, point: OperatingPoint, modes: np.ndarray) -> SampledVerdict:
    """Judge a differentiated rule, given the `modes` of both sides.

    A road with a transport lag switches by its queue and not by λ, so each side must be stable.
    """
    period = scenario.controller.update_period
    rates, point = to_rates(modes, period), finite_point(scenario, point)
    escapes = (rates[rates.imag == 0].real >= 0).any()
    if escapes or setpoint_margin(scenario) or has_transport_lag(scenario):
        return SampledVerdict(are_stable(modes, period), "poles", float(rates.real.max()))
    if period is None:
        rate = continuous_growth_rate(side_matrices(scenario, point))
    else:
        updates = int(np.clip(30 / abs(modes - 1).min(), 300, 10_000))
        rate = growth_rate(scenario, point, is_frozen(scenario, point), updates)
    return SampledVerdict(rate < 0, "growth_rate", rate)


def side_matrices(scenario: Scenario, point: OperatingPoint) -> np.ndarray:
    """Return a continuous rule's closed-loop matrix on each side. The first state is λ."""
    frozen = not point.is_whole
    return np.array([rule_loop(scenario, point, side, frozen).closed()[0] for side in SIDES])


def is_stable(
    scenario: Scenario, point: OperatingPoint, loops: dict[str, Loop] | None = None
) -> bool:
    """Judge the loop as it switches between the sides. Give their `loops` if they are at hand."""
    rule = scenario.controller
    if has_closed_form(scenario):
        return loop_is_stable(point, rule.update_period, rule.delay_updates)
    modes = _modes(loops or side_loops(scenario, point))
    return rule_verdict(scenario, point, np.concatenate([*modes.values()])).stable


def side_modes(scenario: Scenario, point: OperatingPoint) -> dict[str, np.ndarray]:
    """Return the poles, s or z, that the density shows on each side."""
    return _modes(side_loops(scenario, point))


def _modes(loops: dict[str, Loop]) -> dict[str, np.ndarray]:
    found = {
        id(x): x.modes() if isinstance(x, RuleLoop) else x.poles() for x in set(loops.values())
    }
    return {side: found[id(loop)] for side, loop in loops.items()}


def side_points(scenario: Scenario, omega: float) -> dict[str, OperatingPoint]:
    """Return an operating point for each side of the kink.

    A side that does not touch the set-point is linearized at the critical density, and is left
    out if there is no equilibrium there.
    """
    point = busiest_point(scenario, omega)
    points = dict.fromkeys(setpoint_sides(setpoint_margin(scenario)), point)
    if len(points) < len(SIDES):
        at_kink = with_margin(scenario, 0.0)
        if (equilibrium := busiest_equilibrium(at_kink)).obstacle is None:
            points = dict.fromkeys(SIDES, operating_point(at_kink, omega, equilibrium)) | points
    return points
