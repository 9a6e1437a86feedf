"""Why a requirement cannot be met, and changes that were tried and do meet it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.design.outcome import Outcome
from hotcontrol.design.scoring import Summary, case_table, run_metrics
from hotcontrol.design.seeds import compliant_margin
from hotcontrol.design.stand_in import stand_in
from hotcontrol.design.tuning import tune_law
from hotcontrol.model.units import span
from hotcontrol.scenario import Scenario
from hotcontrol.studies.yardstick import full_information

_TRIAL_EFFORT = 0.1
_SHORT_PERIOD = 30 / 3600


@dataclass(frozen=True)
class Remedy:
    """A change of the scenario, in words and as `Scenario.replace` takes it."""

    advice: str
    changes: dict[str, Any]


Finding = tuple[str, Sequence[Remedy]]


def explain(best: Outcome, compliance: float, effort: float) -> tuple[str, str, Remedy | None]:
    """Return the cause of a miss, advice, and the first remedy with which a short design succeeds.

    Limits that no controller could overcome are looked for first.
    """
    scenario = best.scenario.replace({"plant": None})
    cause, remedies = next(
        finding
        for check in (_slow_road, _carpools, _low_cap, _overload, _sluggish)
        if (finding := check(scenario, best, compliance))
    )
    remedies = _escalated(scenario, remedies)
    for remedy in remedies:
        changed = tune_law(scenario.replace(remedy.changes), compliance, effort * _TRIAL_EFFORT)
        if Outcome.of(changed).meets(compliance):
            return cause, f"To meet it, {remedy.advice}. A trial design confirms this.", remedy
    advice = f"It is not enough to {remedies[-1].advice}." if remedies else ""
    reached = best.summary.speed_compliance
    if reached and reached >= 0.01 and best.stable is not False:
        advice += f" This design meets a requirement of {math.floor(100 * reached) / 100:g}."
    return cause, advice.strip(), None


def _under(scenario: Scenario, controller: dict[str, Any], **changes: Any) -> Summary:
    return Summary.of(case_table(stand_in(scenario).replace({"controller": controller, **changes})))


def _first(values: np.ndarray, works: Callable[[float], bool]) -> int:
    """Return the index of the first value that works, by bisection; the last if none does."""
    low, high = 0, len(values) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if works(float(values[middle])) else (middle + 1, high)
    return low


def _slow_road(scenario: Scenario, best: Outcome, compliance: float) -> Finding | None:
    units, free = scenario.units, scenario.hot.free_speed
    if free >= scenario.standard_speed or best.summary.speed_compliance is None:
        return None
    return (
        f"The HOT lanes' free speed, {free:g} {units.speed}, is below the standard of "
        f"{scenario.standard_speed:.3g} {units.speed}, so even empty lanes fail it. Check units "
        "and diagram.free_speed, or require a compliance of 0 to minimize delay alone.",
        [],
    )


def _carpools(scenario: Scenario, best: Outcome, compliance: float) -> Finding | None:
    def closed(changes: dict[str, Any]) -> float:
        """Return the compliance with no solo drivers in the HOT lanes."""
        runs = case_table(
            stand_in(scenario).replace({"controller": {"rule": "hov_only"}, **changes})
        )
        return float(runs["speed_compliance"].astype(float).fillna(1).min())

    hov, sov = scenario.demand.at(np.array(scenario.demand.time))
    scale = max(scenario.uncertainty.demand_scale, default=1)
    room = scenario.corridor.hot.outflow(scenario.hot.max_flow)
    reached = closed({})
    if reached >= 1 or (reached >= compliance and scale * hov.max() < room):
        return None

    def stricter(share: float) -> Remedy:
        demand = {"time": scenario.demand.time, "hov": hov * (1 - share), "sov": sov + hov * share}
        advice = f"tighten the carpool rule so that {share:.0%} of today's carpools must pay"
        return Remedy(advice, {"demand": {k: np.asarray(v).tolist() for k, v in demand.items()}})

    shares = np.arange(1, 20) / 20
    least = _first(shares, lambda share: closed(stricter(share).changes) >= 1)
    lanes = scenario.corridor.hot_lanes + 1
    return (
        f"Carpools alone fill the HOT lanes: up to {scale * hov.max():,.0f} veh/h against a "
        f"capacity of {room:,.0f}. With no solo driver admitted, compliance is {reached:.2f}.",
        [
            stricter(shares[min(least + 1, len(shares) - 1)]),
            Remedy(f"raise corridor.hot_lanes to {lanes:g}", {"corridor.hot_lanes": lanes}),
        ],
    )


def _low_cap(scenario: Scenario, best: Outcome, compliance: float) -> Finding | None:
    cap, unit = scenario.controller.max_toll, scenario.units.toll
    if cap is None:
        return None
    margin = compliant_margin(scenario)
    ideal = [
        full_information(case, margin and margin + 0.01) for case in stand_in(scenario).cases()
    ]

    def capped(toll: float) -> Summary:
        runs = (run_metrics(case.replace({"controller.max_toll": toll})) for case in ideal)
        return Summary.of(pd.DataFrame(map(asdict, runs)))

    caps = np.array([float(f"{x:.2g}") for x in max(cap, 1e-3) * 1.25 ** np.arange(60)])
    least = _first(caps, lambda toll: capped(toll).meets(compliance))
    if least == 0 or not capped(caps[least]).meets(compliance):
        return None
    reached = capped(cap).speed_compliance
    result = "gridlocks" if reached is None else f"reaches a compliance of only {reached:.2f}"
    return (
        f"The cap of {cap:g} {unit} is too low. Under it even an operator with full information "
        f"{result}, and would need {caps[least]:g} {unit}.",
        [_higher_cap(scenario, toll) for toll in caps[least + 1 : least + 5 : 3]],
    )


def _higher_cap(scenario: Scenario, toll: float) -> Remedy:
    advice = f"raise controller.max_toll to {toll:g} {scenario.units.toll}"
    return Remedy(advice, {"controller.max_toll": float(toll)})


def _overload(scenario: Scenario, best: Outcome, compliance: float) -> Finding | None:
    if not best.summary.unfinished:
        return None
    count, scale = best.summary.unfinished, scenario.demand.scale
    factors = np.arange(49, 0, -1) / 50

    def survives(factor: float) -> bool:
        closed = {"rule": "hov_only"}
        return not _under(scenario, closed, **{"demand.scale": scale * factor}).unfinished

    safe = factors[_first(factors, survives)]
    return (
        f"The road gridlocks in {count} of {len(best.cases)} cases under the best gains found. A "
        "toll only moves vehicles between the lanes, and this diagram has no flow at jam density.",
        [
            Remedy(f"cut demand by {1 - x:.0%}", {"demand.scale": float(scale * x)})
            for x in np.unique(np.round([(1 + safe) / 2, safe], 2))[::-1]
        ],
    )


def _sluggish(scenario: Scenario, best: Outcome, compliance: float) -> Finding:
    rule = scenario.controller
    missed = "keep the linear loop stable" if best.stable is False else "reach that compliance"
    cause = f"The search found no gains that {missed}."
    if rule.update_period is not None:
        lag = span(rule.update_period * (rule.delay_updates + 1))
        held = ", and max_step holds it back" if rule.max_step else ""
        cause = f"The toll reacts too slowly: a change takes up to {lag} to answer{held}. {cause}"
    failing = best.cases[best.cases["speed_compliance"].astype(float) < compliance]
    if rule.max_toll and (failing["max_toll"] >= rule.max_toll).any():
        cause += " The toll also reaches the cap in a case that fails."
        return cause, [_higher_cap(scenario, 3 * rule.max_toll)]
    return cause, list(_freer(scenario))[:1]


def _freer(scenario: Scenario) -> Iterator[Remedy]:
    """Yield the ways to let the toll act sooner or harder, the least drastic first."""
    rule = scenario.controller
    if keys := [f"controller.{key}" for key in ("max_step", "rounding") if getattr(rule, key)]:
        yield Remedy(f"remove {' and '.join(keys)}", dict.fromkeys(keys))
    if rule.delay_updates:
        yield Remedy("set controller.delay_updates to 0", {"controller.delay_updates": 0})
    if rule.update_period is not None and rule.update_period > _SHORT_PERIOD:
        shorter = max(rule.update_period / 5, _SHORT_PERIOD)
        yield Remedy(f"update every {span(shorter)}", {"controller.update_period": shorter})
    if rule.max_toll is not None:
        yield Remedy("remove controller.max_toll", {"controller.max_toll": None})


def _escalated(scenario: Scenario, remedies: Sequence[Remedy]) -> list[Remedy]:
    """Return the remedies for the cause, and then the last of them with more added."""
    found = list(remedies)
    for extra in _freer(scenario) if found else ():
        if not extra.changes.keys() & found[-1].changes.keys():
            last = found[-1]
            found.append(Remedy(f"{last.advice}, and {extra.advice}", last.changes | extra.changes))
    return found
