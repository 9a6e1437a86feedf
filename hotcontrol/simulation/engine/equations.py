"""The model as the compiled code sees it. sympy supplies every derivative.

`p` is a run's parameters, `s` its scratch array and `group` the offset of a lane group in `p`.
"""

from dataclasses import replace
from typing import Any

import sympy

from hotcontrol.model import bathtub
from hotcontrol.model.bathtub import Bathtub, Corridor
from hotcontrol.model.choice import Choice, UserEquilibrium
from hotcontrol.model.ops import Value
from hotcontrol.model.rule import Memory, Reading, Site
from hotcontrol.model.toll import TollLaw
from hotcontrol.model.value_of_time import Distribution
from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.tracing import Array, change, traced

Cases = dict[int, tuple[Any, ...]]


def _tub(p: Array, group: Value) -> Bathtub:
    return Bathtub(p[group + at.LANE_LENGTH], p[at.MEAN_TRIP])


def _speeds(p: Array, group: Value, density: Value) -> dict[int, Value]:
    return {
        number * at.MAX_BRANCHES + index: branch.formula(density)
        for number, kind in enumerate(at.DIAGRAM_KINDS)
        for index, branch in enumerate(p.instance(kind, group + at.DIAGRAM_FIELDS).branches())
    }


def _choices(p: Array, generalized: Choice | None) -> dict[int, Choice]:
    built = [p.instance(kind, at.CHOICE_FIELDS) for kind in at.CHOICE_KINDS]
    models = [UserEquilibrium(x) if isinstance(x, Distribution) else x for x in built]
    return dict(enumerate(models + ([generalized] if generalized else [])))


def _site(p: Array) -> Site:
    lane_length, critical_density = p[at.HOT + at.LANE_LENGTH], p[at.HOT + at.EDGES + 1]
    return Site(lane_length, p[at.MEAN_TRIP], critical_density, p[at.HOT_CAPACITY], p[at.PER_MILE])


@traced
def branch_flow(case: Value, p: Array, group: Value, density: Value) -> Cases:
    """Return Q, Q′ and Q″ on one branch of a diagram."""
    return {
        case: tuple(sympy.diff(density * speed, density, order) for order in range(3))
        for case, speed in _speeds(p, group, density).items()
    }


@traced
def branch_pace(case: Value, p: Array, group: Value, density: Value) -> Cases:
    """Return 1/V and its derivative on one branch of a diagram."""
    paces = {case: bathtub.pace(speed) for case, speed in _speeds(p, group, density).items()}
    return {case: (pace, sympy.factor(pace.diff(density))) for case, pace in paces.items()}


@traced
def balance(p: Array, group: Value, inflow: Value, flow: Value) -> tuple[Any, ...]:
    """Return ξ and dρ/dt, and the derivatives of each by inflow and by flow."""
    tub = _tub(p, group)
    residual = tub.residual_rate(inflow, flow)
    rate = sympy.expand(tub.density_rate(residual))
    return tuple(y for x in (residual, rate) for y in (x, x.diff(inflow), x.diff(flow)))


@traced
def inflows(hov: Value, sov: Value, share: Value) -> tuple[Any, ...]:
    """Return the HOT and GP inflows, and their derivatives by the paying share."""
    both = bathtub.inflows(hov, sov, share)
    return *both, *(inflow.diff(share) for inflow in both)


@traced
def tallies(
    p: Array,
    hot: Value,
    gp: Value,
    hot_flow: Value,
    gp_flow: Value,
    toll: Value,
    share: Value,
    sov: Value,
) -> tuple[Any, ...]:
    """Return the rates at which HOT trips, GP trips, delay and revenue accumulate."""
    groups = (at.HOT, hot, hot_flow), (at.GP, gp, gp_flow)
    trips = [_tub(p, group).outflow(flow) for group, _, flow in groups]
    delay = sum(
        _tub(p, group).delay_rate(density, flow, p[group + at.FREE_SPEED])
        for group, density, flow in groups
    )
    return *trips, delay, Corridor(1, p[at.MEAN_TRIP], 1, 1).revenue_rate(toll, share, sov)


@traced
def continuous_toll(
    mode: Value,
    p: Array,
    span: Value,
    a: Value,
    b: Value,
    density: Value,
    residual: Value,
    omega: Value,
    d_density: Value,
    d_residual: Value,
    d_omega: Value,
) -> Cases:
    """Advance a and b over `span` at the rates that hold at its end.

    Returns a, b, their rates, how far anti-windup moved each, the toll and its derivative.
    """
    limited = p.instance(TollLaw, at.RULE_FIELDS)
    laws = {at.UNLIMITED: replace(limited, min_toll=None, max_toll=None), at.LIMITED: limited}
    cases = {}
    for case, law in laws.items():
        error = density - law.setpoint(_site(p).critical_density)
        rate_a, rate_b = law.guarded_rates(error, residual, omega)
        free_a, free_b = a + span * rate_a, b + span * rate_b
        new_a, new_b = law.unwound(free_a, free_b, omega)
        toll = law.within_limits(law.price(new_a, new_b, omega))
        d_toll = change(toll, {density: d_density, residual: d_residual, omega: d_omega})
        cases[case] = new_a, new_b, rate_a, rate_b, new_a - free_a, new_b - free_b, toll, d_toll
    return cases


@traced
def limit_gaps(p: Array, a: Value, b: Value, omega: Value) -> tuple[Any, ...]:
    """Return how far the continuous law's price is above its floor and above its cap."""
    law = p.instance(TollLaw, at.RULE_FIELDS)
    return law.price(a, b, omega) - law.min_toll, law.price(a, b, omega) - law.max_toll


@traced
def choice_mismatch(
    case: Value,
    p: Array,
    share: Value,
    toll: Value,
    omega: Value,
    density: Value,
    residual: Value,
    d_toll: Value,
    d_omega: Value,
    d_density: Value,
    d_residual: Value,
    *,
    generalized: Choice | None,
) -> Cases:
    """Return how far `share` is from the drivers' choice, and the derivative of that by it."""
    excess = density - _site(p).critical_density
    moves = {share: 1, toll: d_toll, omega: d_omega, density: d_density, residual: d_residual}
    mismatches = {
        case: choice.mismatch(share, toll, omega, excess, residual)
        for case, choice in _choices(p, generalized).items()
    }
    return {case: (mismatch, change(mismatch, moves)) for case, mismatch in mismatches.items()}


@traced
def choice_corners(
    case: Value, p: Array, toll: Value, omega: Value, *, generalized: Choice | None
) -> Cases:
    """Return quantities that change sign at the kinks of the lane choice, padded with ones."""
    found = {case: model.corners(toll, omega) for case, model in _choices(p, generalized).items()}
    width = max(len(corners) for corners in found.values())
    return {case: (*corners, *[1] * (width - len(corners))) for case, corners in found.items()}


def _rules(p: Array) -> dict[int, Any]:
    return {case: p.instance(kind, at.RULE_FIELDS) for case, kind in enumerate(at.RULE_KINDS)}


def _reading(reading: Array) -> Reading:
    return Reading(*(reading[index] for index in range(len(Reading._fields))))


@traced
def rule_start(case: Value, p: Array, reading: Array, a: Value, b: Value) -> Cases:
    """Return a sampled rule's memory before its first update."""
    rules = _rules(p).items()
    return {case: rule.start(_reading(reading), _site(p), a, b) for case, rule in rules}


@traced
def rule_update(case: Value, p: Array, s: Array, reading: Array) -> Cases:
    """Return a sampled rule's memory after an update."""
    memory = Memory(*(s[at.MEMORY + index] for index in range(len(Memory._fields))))
    rules = _rules(p).items()
    return {case: rule.update(memory, _reading(reading), _site(p)) for case, rule in rules}
