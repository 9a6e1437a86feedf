"""Tune the adaptive rule's few settings on ordinary days."""

from dataclasses import replace

import numpy as np

from hotcontrol.design.days.draws import days_of
from hotcontrol.design.requirement import Requirement
from hotcontrol.design.search.search import SETPOINT_MARGINS, Task, Tunable, search, try_values
from hotcontrol.design.search.starting_values import compliant_margin
from hotcontrol.design.search.surrogate import shared_keys
from hotcontrol.errors import InputError
from hotcontrol.model.rules.adaptive.gp_lanes import travel_lag
from hotcontrol.model.scenario.features import has_transport_lag
from hotcontrol.model.scenario.scenario import Scenario, hot_site
from hotcontrol.studies.stability.margins import THIN_GAIN, THIN_PHASE, setpoint_margins

TUNED_KEYS = "setpoint_margin", "response_time", "surge_saving", "detector_error"
_SLOWER = 1, 1.25, 1.5, 2, 2.75, 3.5, 5, 8
_NO_QUEUE = 0.01
"""The least margin on a road with a transport lag. Drivers answer a standing HOT queue a trip too
late, so it swings even under a steady toll."""
_WORTH = 0.02
"""The share of delay that is given for margins that are not thin, when none are asked for."""


def _first_guesses(scenario: Scenario) -> dict[str, float]:
    """Return the days' mean value of time, and the carpools' share at the busiest time."""
    hov, sov = scenario.demand.at(scenario.demand.busiest_time(scenario.duration))
    value = np.clip(np.mean(np.array(days_of(scenario).mean_vot)), 1, 1e4)
    share = min(hov / max(hov + sov, 1e-9), 0.95)
    return {"value_of_time": float(f"{value:.3g}"), "carpool_share": round(float(share), 2)}


def with_adaptive(scenario: Scenario, values: dict[str, float] | None = None) -> Scenario:
    """Return `scenario` under the adaptive rule, with its own timing and limits."""
    if scenario.controller.update_period is None:
        raise InputError(
            f"{scenario.source}: the adaptive rule works in steps, and controller.update_period is "
            'missing. Add it, as in update_period = "3 min".'
        )
    own = scenario.document["controller"]
    guesses = {key: own.get(key, value) for key, value in _first_guesses(scenario).items()}
    table = {"rule": "adaptive", **shared_keys(scenario), **guesses}
    return scenario.replace({"controller": {"min_toll": 0} | table | (values or {})})


def tune_adaptive(scenario: Scenario, requirement: Requirement) -> Scenario:
    """Search on one set of days, and choose among the best settings on another.

    If that leaves too thin a margin, the rule is made to respond more slowly: as far as needed for
    stability or for margins that are asked for, and else only if it costs next to nothing.
    """
    target = {"target_compliance": requirement.compliance} if requirement.compliance else {}
    blank = with_adaptive(scenario, target)
    period, (least, most) = float(blank.controller.update_period or 0), SETPOINT_MARGINS
    if has_transport_lag(blank):
        lag, least, start = float(travel_lag(hot_site(blank))), _NO_QUEUE, _NO_QUEUE
    else:
        lag, start = 0.0, compliant_margin(scenario) - 0.05
    variables = {
        "setpoint_margin": Tunable(start, 0.05, False, least, most),
        "response_time": Tunable(
            1.2 * period + lag, 0.4, low=float(f"{period + lag / 2:.3g}"), high=20 * (period + lag)
        ),
        "surge_saving": Tunable(0.2 if lag else 0.02, 0.6, high=1),
        "detector_error": Tunable(0.03, 0.3, low=0.015, high=0.3),
    }
    task = Task(
        requirement.searched(scenario),
        blank.controller,
        requirement.compliance,
        report=requirement.within(0, 0.9),
    )
    check = Task(requirement.checked(scenario), blank.controller, requirement.compliance)
    best = search(task, variables, requirement.effort / 2, check.ensemble).values
    slower = {key: np.full(len(_SLOWER), value) for key, value in best.items()}
    slower["response_time"] = np.array([float(f"{x * best['response_time']:.3g}") for x in _SLOWER])
    first, *_ = options = try_values(check, slower)
    complying = [x for x in options if not x.fails]
    if requirement.gain_margin is None and requirement.phase_margin is None:
        requirement = replace(requirement, gain_margin=THIN_GAIN, phase_margin=THIN_PHASE)
        options = [x for x in complying if x.cost() <= first.cost() + _WORTH]
        # Margins take seconds, so skip those between. With no rival, stability is enough.
        options = options[:1] + options[-1:] if options[1:] else []

    def is_sound(candidate: Scenario) -> bool:
        margins = (requirement.margins_met([x]) for x in setpoint_margins(candidate))
        return next(margins, False) and all(margins)

    def is_stable(candidate: Scenario) -> bool:
        return all(x.stable for x in setpoint_margins(candidate))

    for trials, passes in (options, is_sound), (complying, is_stable):
        for trial in trials:
            if passes(candidate := with_adaptive(scenario, trial.values | target)):
                return candidate
    return with_adaptive(scenario, best | target)
