"""Run pricing rules on a sample of ordinary days."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hotcontrol.design.days.draws import Draws
from hotcontrol.pricing.rule import Rule
from hotcontrol.runtime.parallel import cores
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.batch import plant_for, results_of, series_of, varied_scenario
from hotcontrol.simulation.metrics import outcome_columns
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.packing import compile_together, subset
from hotcontrol.simulation.plants.plant import Columns
from hotcontrol.studies.full_information import with_full_information

TOLERANCE = 1e-5
_TIMES = 240


@dataclass(frozen=True)
class _Kind:
    """The days with one lane choice and one plant. Their numbers are arrays."""

    numbers: np.ndarray
    runs: Scenario
    options: Options


class Sample:
    """Some days of one stream. A day is the same however many are drawn.

    The rules know the road as `assumed` gives it, by default as the scenario does.
    """

    def __init__(
        self,
        scenario: Scenario,
        count: int,
        stream: int,
        seed: int = 0,
        assumed: Scenario | None = None,
    ) -> None:
        self.scenario, self.count, self.seed = scenario, count, seed
        self.assumed = assumed or scenario
        self.draws = Draws(scenario, count, stream, seed)
        pairs = self.draws.pairs
        distinct = list({repr(pair): pair for pair in pairs}.values())
        self._compiled: set[type] = set()
        self._kinds = [self._kind(*pair) for pair in distinct]

    def _kind(self, plant: Any, choice: Any) -> _Kind:
        numbers = np.flatnonzero([pair == (plant, choice) for pair in self.draws.pairs])
        disturbance = subset(self.draws.disturbance, numbers)
        options = Options(TOLERANCE, disturbance=disturbance, assumed=self.assumed)
        changes = self.draws.changes(plant, choice, numbers)
        return _Kind(numbers, varied_scenario(self.scenario, changes)[0], options)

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
                plant_for(replace(x.runs, controller=rule), x.options) for x in self._kinds
            )
        return self._run(under, count)

    @cached_property
    def informed(self) -> Columns:
        """The metrics of each day under full information."""

        def under(runs: Scenario, which: np.ndarray) -> Scenario:
            return with_full_information(runs)

        return {name: column[0] for name, column in self._run(under, 1).items()}

    def series(self, rule: Rule, at: np.ndarray | None = None) -> tuple[np.ndarray, Columns]:
        """Return times, which end with the run, and what `series_of` does with a column a day.

        The paying share is sure to be recorded only if the times are given, as `at`.
        """
        duration, period = self.scenario.duration, rule.update_period or np.inf
        step = (
            period * np.ceil(duration / period / _TIMES) if period < duration else duration / _TIMES
        )
        times = np.append(np.arange(0, duration * (1 - 1e-9), step) if at is None else at, duration)

        def run(kind: _Kind) -> Columns:
            runs = replace(kind.runs, controller=rule)
            options = replace(kind.options, lock_step=at is None)
            return series_of(runs, options, len(kind.numbers), times)

        with ThreadPoolExecutor(cores()) as pool:
            found = list(pool.map(run, self._kinds))
        order = np.argsort(np.concatenate([kind.numbers for kind in self._kinds]))
        return times, {name: np.hstack([x[name] for x in found])[..., order] for name in found[0]}

    def _run(self, under: Callable[[Scenario, np.ndarray], Scenario], count: int) -> Columns:
        def run(kind: _Kind) -> Columns:
            day, setting = np.divmod(np.arange(len(kind.numbers) * count), count)
            runs = under(subset(kind.runs, day), setting)
            options = replace(kind.options, disturbance=subset(kind.options.disturbance, day))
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
