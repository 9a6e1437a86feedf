"""Tune the adaptive rule's few settings on ordinary days."""

import numpy as np

from hotcontrol.design.brief import Brief
from hotcontrol.design.outcome import margins_of
from hotcontrol.design.search import Knob, Task, Trial, explore, try_values
from hotcontrol.design.seeds import compliant_margin
from hotcontrol.design.stand_in import shared_keys
from hotcontrol.errors import InputError
from hotcontrol.scenario import Scenario

_GUESSES = "value_of_time", "carpool_share"
_FINALISTS = 24
_SLOWER = 1.5, 2.25, 3.5, 5, 8


def with_adaptive(scenario: Scenario, values: dict[str, float] | None = None) -> Scenario:
    """Return `scenario` under the adaptive rule, with its own timing, limits and first guesses."""
    if scenario.controller.update_period is None:
        raise InputError(
            f"{scenario.source}: the adaptive rule works in steps, and controller.update_period is "
            'missing. Add it, as in update_period = "3 min".'
        )
    own = scenario.document["controller"]
    table = {
        "rule": "adaptive",
        **shared_keys(scenario),
        **{k: own[k] for k in _GUESSES if k in own},
    }
    return scenario.replace({"controller": {"min_toll": 0} | table | (values or {})})


def tune_adaptive(scenario: Scenario, brief: Brief) -> Scenario:
    """Search on one set of days, and choose among the best settings on another.

    If that leaves too thin a margin, the rule is made to respond more slowly.
    """
    blank = with_adaptive(scenario)
    period, needed = float(blank.controller.update_period or 0), compliant_margin(scenario)
    knobs = {
        "setpoint_margin": Knob(needed, 0.07, relative=False, low=-0.5, high=0.9),
        "response_time": Knob(1.3 * period, 0.5, low=period, high=20 * period),
        "detector_error": Knob(0.03, 0.5, low=0.01, high=0.3),
    }
    task = Task(
        brief.searched(scenario), blank.controller, brief.compliance, report=brief.within(0, 0.9)
    )
    trials = sorted(explore(task, knobs, brief.effort / 4), key=Trial.rank)
    # The best few are nearly alike, so the finalists reach further down, to more cautious ones.
    places = np.unique(np.geomspace(1, len(trials), _FINALISTS).astype(int)) - 1
    finalists = {key: np.array([trials[place].values[key] for place in places]) for key in knobs}
    check = Task(brief.checked(scenario), blank.controller, brief.compliance)
    best = min(try_values(check, finalists), key=Trial.rank).values
    tuned = with_adaptive(scenario, best)
    if brief.gain_margin is None and brief.phase_margin is None:
        return tuned
    slower = (
        best | {"response_time": float(f"{x * best['response_time']:.3g}")} for x in (1, *_SLOWER)
    )
    candidates = (with_adaptive(scenario, values) for values in slower)
    return next((x for x in candidates if brief.margins_met(margins_of(x))), tuned)
