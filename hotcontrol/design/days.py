"""Draw ordinary days from a scenario's `[days]`, and run pricing rules on them."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from hotcontrol.compiler.cache import cores
from hotcontrol.model.days import Days
from hotcontrol.pricing.rule import Rule
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.batch import plant_for, results_of, series_of, varied_scenario
from hotcontrol.simulation.disturbance import Disturbance
from hotcontrol.simulation.metrics import outcome_columns
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.packing import compile_together, subset
from hotcontrol.simulation.plants.plant import Columns
from hotcontrol.studies.yardstick import with_full_information

TUNING, CHOOSING, UNSEEN = range(3)
"""Streams that have no day in common. Only the last gives figures that are reported."""
TOLERANCE = 1e-5
_TIMES = 240
_BUSY = 0.8
"""Incidents come when total demand is at least this share of its highest."""


def days_of(scenario: Scenario) -> Days:
    """Return the scenario's `[days]` with every default filled in.

    A range that is not given spans the uncertainty list of that name. Failing that, demand varies
    by 3 % and the value of time by 25 %. With no `[days]` at all, the logit cases count too.
    """
    days, lists, own = scenario.days or Days(), scenario.uncertainty, scenario.document["choice"]

    def spanning(values: tuple[float, ...], middle: float, spread: float) -> tuple[float, float]:
        low, high = min(values, default=middle), max(values, default=middle)
        return (low, high) if low < high else (low * (1 - spread), high * (1 + spread))

    logits = [{"model": "logit", "scale": x} for x in lists.logit_scale if scenario.days is None]
    vot = getattr(scenario.choice, "mean_vot", None)
    return replace(
        days,
        demand_level=days.demand_level or spanning(lists.demand_scale, 1, 0.03),
        mean_vot=days.mean_vot or (spanning(lists.mean_vot, vot, 0.25) if vot else (30, 30)),
        choices=days.choices or (own, *logits),
        plants=days.plants or (scenario.document.get("plant", {}),),
    )


@dataclass(frozen=True)
class _Kind:
    """The days with one lane choice and one plant. Their numbers are arrays."""

    numbers: np.ndarray
    runs: Scenario
    disturbance: Disturbance


class Sample:
    """Some days of one stream. A day is the same however many are drawn."""

    def __init__(self, scenario: Scenario, count: int, stream: int, seed: int = 0) -> None:
        days = days_of(scenario)
        self.scenario, self.count, self.seed = scenario, count, seed
        level, vot, chance, when, noise = np.random.default_rng([seed, stream]).random((count, 5)).T
        self.demand_level = np.interp(level, [0, 1], np.array(days.demand_level))
        self.mean_vot = np.interp(vot, [0, 1], np.array(days.mean_vot))
        start = (
            np.quantile(_busy_times(scenario), when, method="nearest") - days.incident_duration / 2
        )
        self.incident = chance < days.incident_chance
        self.disturbance = Disturbance(
            incident_start=start * self.incident,
            incident_end=(start + days.incident_duration) * self.incident,
            gp_factor=1 - days.incident_cut,
            detector_noise=days.detector_noise,
            demand_noise=days.demand_noise,
            seed=(noise * 2**48).astype(int) * 3 + stream,
        )
        pairs = list(product(days.plants, days.choices))
        self.pairs = [pairs[day % len(pairs)] for day in range(count)]
        distinct = [pair for place, pair in enumerate(pairs[:count]) if pair not in pairs[:place]]
        self._compiled: set[type] = set()
        self._kinds = [self._kind(*pair) for pair in distinct]

    def _changes(self, plant: Any, choice: Any, which: Any) -> dict[str, Any]:
        changes = {"days": None, "uncertainty": None, "plant": plant, "choice": choice}
        changes["demand.scale"] = self.scenario.demand.scale * self.demand_level[which]
        drawn = isinstance(choice, Mapping)  # A generalized choice has no value of time to draw.
        return changes | ({"choice.mean_vot": self.mean_vot[which]} if drawn else {})

    def _kind(self, plant: Any, choice: Any) -> _Kind:
        numbers = np.flatnonzero([pair == (plant, choice) for pair in self.pairs])
        runs = varied_scenario(self.scenario, self._changes(plant, choice, numbers))[0]
        return _Kind(numbers, runs, subset(self.disturbance, numbers))

    def drawn(self) -> dict[str, Any]:
        """Return what tells each day from the others."""
        plants, choices = zip(*self.pairs, strict=True)
        start = np.where(self.incident, self.disturbance.incident_start, np.nan)
        return {
            "plant": [plant.get("kind", "bathtub") for plant in plants],
            "choice": [
                x.get("distribution", x["model"]) if isinstance(x, Mapping) else "generalized"
                for x in choices
            ],
            "demand_level": self.demand_level,
            "mean_vot": self.mean_vot,
            "incident_start": start,
        }

    def run(self, rule: Rule, settings: Mapping[str, Any] | None = None, count: int = 1) -> Columns:
        """Return the metrics, with a row for each of `count` settings and a column for each day.

        `settings` holds arrays for some of the rule's fields.
        """
        varied = replace(rule, **(settings or {}))

        def under(runs: Scenario, which: np.ndarray) -> Scenario:
            return replace(runs, controller=subset(varied, which))

        if type(rule) not in self._compiled:
            self._compiled.add(type(rule))
            compile_together(
                plant_for(
                    replace(x.runs, controller=rule), Options(TOLERANCE, disturbance=x.disturbance)
                )
                for x in self._kinds
            )
        return self._run(under, count)

    @cached_property
    def informed(self) -> Columns:
        """The metrics of each day under full information."""

        def under(runs: Scenario, which: np.ndarray) -> Scenario:
            return with_full_information(runs)

        return {name: column[0] for name, column in self._run(under, 1).items()}

    def series(self, rule: Rule) -> tuple[np.ndarray, Columns]:
        """Return times, and the speeds and the toll with a row for each and a column a day."""
        duration, period = self.scenario.duration, rule.update_period or np.inf
        step = (
            period * np.ceil(duration / period / _TIMES) if period < duration else duration / _TIMES
        )
        times = np.append(np.arange(0, duration * (1 - 1e-9), step), duration)

        def run(kind: _Kind) -> Columns:
            options = Options(TOLERANCE, disturbance=kind.disturbance)
            return series_of(replace(kind.runs, controller=rule), options, len(kind.numbers), times)

        with ThreadPoolExecutor(cores()) as pool:
            found = list(pool.map(run, self._kinds))
        return times, {name: np.hstack([x[name] for x in found]) for name in found[0]}

    def _run(self, under: Callable[[Scenario, np.ndarray], Scenario], count: int) -> Columns:
        def run(kind: _Kind) -> Columns:
            day, setting = np.divmod(np.arange(len(kind.numbers) * count), count)
            runs = under(subset(kind.runs, day), setting)
            options = Options(TOLERANCE, disturbance=subset(kind.disturbance, day))
            results = results_of(runs, options, len(day), [])
            return outcome_columns(runs, results) | {
                "ended": results["now"],
                "work": results["totals.work"],
            }

        with ThreadPoolExecutor(cores()) as pool:
            found = list(pool.map(run, self._kinds[::-1]))[::-1]  # The slow plants tend to be last.
        order = np.argsort(np.concatenate([kind.numbers for kind in self._kinds]))
        return {
            name: np.concatenate([x[name] for x in found]).reshape(-1, count)[order].T
            for name in found[0]
        }


def _busy_times(scenario: Scenario) -> np.ndarray:
    times = np.linspace(0, scenario.duration, 4001)
    total = sum(scenario.demand.at(times))
    named = np.searchsorted(np.ravel(scenario.standard.peak), times) % 2 > 0
    return times[named if named.any() else total >= _BUSY * np.max(total)]
