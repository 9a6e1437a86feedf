"""The memory with which a sampled rule rests at its set-point.

A rule that learns is at rest with any curve of the drivers' answer that passes through the
operating point, and its poles depend on that curve's slope. So it is left to find its own.
"""

from functools import lru_cache
from itertools import islice

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.linear.local_run import LocalRun
from hotcontrol.linear.point import OperatingPoint
from hotcontrol.linear.road import resting_reading
from hotcontrol.pricing.rule import Reading, Rule, Site
from hotcontrol.scenario.scenario import Scenario, hot_site
from hotcontrol.symbolic.equilibrium import rule_name
from hotcontrol.symbolic.update import Update, unlimited

_MOST_LEARNING, _MOST_WATCHING = 300, 30_000
"""In updates."""
_CALM = 1e-3
"""The rule has learnt once four updates in a row move the toll by less than this share of it."""

Numbers = tuple[float, ...]


class NoRest(InputError):
    """The rule does not hold the road at its set-point. `reason` says so with no file name."""

    def __init__(self, source: str, reason: str) -> None:
        super().__init__(f"{source}: {reason}")
        self.reason = reason


def learnt_memory(scenario: Scenario, point: OperatingPoint, frozen: bool) -> Numbers:
    """Return the memory once the rule has priced this road from its first guess, and calmed down.

    A rule that makes no estimate of the drivers needs no such run.
    """
    rule, site, run = (
        unlimited(scenario.controller),
        hot_site(scenario),
        LocalRun.at(scenario, point, frozen),
    )
    start = (point.A, point.B) if "gp_speed" in rule.reads() else (0.0, run.toll)
    first = rule.resume(rule.start(run.rest, site, *start)._replace(toll=run.toll), run.rest)
    learns = rule.value_of_time_in(first) is not None
    return _priced(rule, site, run, first.numbers()) if learns else first.numbers()


def resting_memory(scenario: Scenario, point: OperatingPoint, learnt: Numbers) -> np.ndarray:
    """Let the rule's filters run out, as it watches the road rest under the toll that it needs."""
    rule, toll = unlimited(scenario.controller), point.toll(point.omega)
    memory = _watched(rule, hot_site(scenario), resting_reading(scenario, point), toll, learnt)
    if not abs(memory[0] - toll) <= 1e-6 * (abs(toll) + point.omega):
        raise NoRest(
            scenario.source,
            f"The {rule_name(scenario)} rule does not come to rest at its set-point. That takes a "
            f"paying share of {point.equilibrium.share:.3g} and a toll of {toll:.3g} "
            f"{scenario.units.toll}, but there it asks for {memory[0]:.3g}. Judge it with "
            "`hotcontrol simulate`.",
        )
    return memory


@lru_cache(maxsize=256)
def _priced(rule: Rule, site: Site, run: LocalRun, first: Numbers) -> Numbers:
    updates, tolls = run.updates(Update.of(rule, site), np.array(first, float), 0.0, 1e-4), []
    for _, memory in islice(updates, _MOST_LEARNING):
        tolls.append(memory[0])
        if len(tolls) > rule.delay_updates + 8 and max(abs(np.diff(tolls[-5:]))) < _CALM * abs(
            run.toll
        ):
            break
    return tuple(memory)


@lru_cache(maxsize=256)
def _watched(rule: Rule, site: Site, reading: Reading, toll: float, first: Numbers) -> np.ndarray:
    update, seen, memory = Update.of(rule, site), np.array(reading), np.array(first, dtype=float)
    for _ in range(_MOST_WATCHING):
        before, memory = memory, update(np.append(toll, memory[1:]), seen)
        if not (abs(memory - before) > 1e-12 * (abs(memory) + 1)).any():
            break
    return memory
