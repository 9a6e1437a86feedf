"""Score many settings of a rule at once, over the cases on the bathtub or over some days."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hotcontrol.design.days.sample import Sample
from hotcontrol.design.scoring.day_scores import pooled
from hotcontrol.pricing.rule import Rule
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.batch import results_of
from hotcontrol.simulation.metrics import Metrics, lower_compliance, outcome_columns
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.single import simulate_with
from hotcontrol.studies.full_information import admission_only, full_information

SEARCH_TOLERANCE = 1e-4
_FINAL_TOLERANCE = 1e-8
_DAYS_ALLOWANCE = 2.5
"""A search on days may do this many times the work of one on cases."""


class Scores(NamedTuple):
    """One entry for each setting.

    `compliance` is the worst case's, and 1 if no case has a peak. `lost` is 0 if every run
    finished, and grows with the number that did not and with how early they stopped.
    On days, `compliance` is pooled, and `bad_days` and `closed` give shares of days and peak.
    """

    delay: np.ndarray
    compliance: np.ndarray
    lost: np.ndarray
    steps: np.ndarray
    bad_days: Any = 0.0
    closed: Any = 0.0


def score_settings(
    cases: Sequence[Scenario] | Sample,
    rule: Rule,
    settings: Mapping[str, Any],
    count: int,
    tolerance: float,
    pool: Executor | None,
) -> Scores:
    """Run `rule` on each case, with its fields set to each of `count` entries of `settings`."""
    if isinstance(cases, Sample):
        return _score_on_days(cases, rule, settings, count)
    varied = replace(rule, **settings)

    def run(case: Scenario) -> list[np.ndarray]:
        results = results_of(replace(case, controller=varied), Options(tolerance), count, [])
        got, unrun = outcome_columns(case, results), 1 - results["now"] / case.duration
        lost = np.where(got["status"] == "ok", 0, 1 + unrun)
        kept = np.minimum(got["speed_compliance"], got["trip_compliance"])
        return [got["total_delay"], kept, lost, results["totals.work"]]

    runs = pool.map(run, cases) if pool else map(run, cases)
    delay, compliance, lost, steps = np.moveaxis(np.array(list(runs)), 1, 0)
    worst = np.nan_to_num(compliance, nan=1.0).min(axis=0)
    return Scores(np.nan_to_num(delay).mean(axis=0), worst, lost.mean(axis=0), steps.sum(axis=0))


def _score_on_days(sample: Sample, rule: Rule, settings: Mapping[str, Any], count: int) -> Scores:
    runs = sample.run(rule, settings, count)
    found, unrun = pooled(runs), 1 - runs["ended"] / sample.scenario.duration
    return Scores(
        delay=np.nan_to_num(runs["total_delay"]).mean(axis=1),
        compliance=np.nan_to_num(found["compliance"], nan=1.0),
        lost=np.where(runs["status"] == "ok", 0, 1 + unrun).mean(axis=1),
        steps=runs["work"].sum(axis=1) / _DAYS_ALLOWANCE,
        bad_days=1 - np.nan_to_num(found["good_days"], nan=1.0),
        closed=np.nan_to_num(found["closed_share"]),
    )


def run_metrics(case: Scenario, options: Options | None = None) -> Metrics:
    """Return the metrics of one run, on the case's own plant."""
    options = replace(options or Options(), tolerance=_FINAL_TOLERANCE)
    return simulate_with(case, options, output_step=case.duration).metrics


def case_label(scenario: Scenario, case: Scenario) -> dict[str, Any]:
    """Return the values that tell a case from the others."""
    return {
        "mean_vot": getattr(case.choice, "mean_vot", None),
        "demand_scale": round(case.demand.scale / scenario.demand.scale, 12),
        "logit_scale": getattr(case.choice, "scale", None),
    }


def case_table(scenario: Scenario) -> pd.DataFrame:
    """Return a row of metrics for each uncertainty case, on the bathtub."""
    cases = scenario.replace({"plant": None}).cases()
    return pd.DataFrame(case_label(scenario, case) | asdict(run_metrics(case)) for case in cases)


def ideal_metrics(case: Scenario, options: Options | None = None) -> Metrics:
    """Return the metrics under full information, on the case's own plant."""
    return admission_only(run_metrics(full_information(case, own_plant=True), options))


def ideal_table(scenario: Scenario) -> pd.DataFrame:
    """Return those metrics for each uncertainty case, on the bathtub."""
    cases = scenario.replace({"plant": None}).cases()
    return pd.DataFrame(asdict(ideal_metrics(case)) for case in cases)


class _Figures(NamedTuple):
    speed_compliance: float | None
    total_delay: float | None
    utilisation: float | None
    revenue: float | None
    toll_volatility: float | None
    unfinished: int


class Summary(_Figures):
    """A rule over a set of cases: the worst of each compliance, and the means of the rest.

    A run that gridlocks stops early, so its totals are too small. If any of the runs is
    `unfinished`, there are no figures at all. None also stands for what does not apply.
    `trip_compliance` is not part of the tuple, which programs may unpack as six values.
    """

    trip_compliance: float | None = None

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "Summary":
        unfinished = int((runs["status"] != "ok").sum())
        values = runs[list(SUMMARIZED)].astype(float)
        found = {**values.mean(), **values[["speed_compliance", "trip_compliance"]].min()}
        known: dict[str, Any] = {
            name: None if unfinished or np.isnan(value) else float(value)
            for name, value in found.items()
        }
        by_trips = known.pop("trip_compliance")
        summary = cls(**known, unfinished=unfinished)
        summary.trip_compliance = by_trips
        return summary

    def figures(self) -> dict[str, Any]:
        return self._asdict() | {"trip_compliance": self.trip_compliance}

    @property
    def compliance(self) -> float | None:
        return lower_compliance(self.speed_compliance, self.trip_compliance)

    def meets(self, compliance: float) -> bool:
        worst = self.compliance
        return not self.unfinished and (worst is None or worst >= compliance - 1e-9)


SUMMARIZED = *(name for name in Summary._fields if name != "unfinished"), "trip_compliance"
