"""Every pricing rule on the same corridor, on the cases it was tuned on and on others."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from hotcontrol.design import trials
from hotcontrol.design.controller import Progress, check_request, extensible
from hotcontrol.design.rivals import Rivals
from hotcontrol.design.scoring import Summary, ideal_metrics, run_metrics
from hotcontrol.design.stand_in import tuning_timing
from hotcontrol.design.tuning import tune_extension, tune_law
from hotcontrol.errors import InputError
from hotcontrol.model.units import span
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.options import Options
from hotcontrol.studies.standard import PROXY

RULE_NAMES = {
    "hov_only": "HOV only",
    "no_toll": "No toll",
    "fixed": "Best fixed toll",
    "schedule": "Best time-of-day schedule",
    "mndot": "MnDOT's rule, published prices",
    "mndot_tuned": "MnDOT's rule, tuned",
    "density_feedback": "Density feedback, tuned",
    "scenario": "The scenario's controller",
    "designed": "Designed gains",
    "extended": "Designed gains, extended law",
    "full_information": "Full information",
}
CASE_SETS = {
    "tuning": "The uncertainty cases",
    "noisy": "Unseen days with noise",
    "incident": "The same days with an incident",
}
_DAYS, _DAYS_ON_SLOW_PLANTS = 24, 4


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare_rules`.

    Attributes
    ----------
    table
        A row for each set of `cases` ("tuning", "noisy", "incident") and `rule`: the worst speed
        compliance and the means of the other metrics. A row with `unfinished` runs, which ended
        in gridlock, has no figures.
    runs
        The metrics of every run.
    controllers
        Each rule's `[controller]` table, ready for `Scenario.replace`.
    """

    scenario: Scenario
    compliance: float
    table: pd.DataFrame
    runs: pd.DataFrame
    controllers: dict[str, dict[str, Any]]
    notes: tuple[str, ...]


def compare_rules(
    scenario: Scenario,
    compliance: float = 0.95,
    *,
    effort: float = 1.0,
    seed: int = 0,
    progress: Progress = lambda step: None,
) -> Comparison:
    """Tune each pricing rule on the uncertainty cases, and score it there and on unseen days.

    Every tunable rule gets the same cases, toll limits, objective and budget of runs.
    Tuning is on the bathtub, and scoring on the scenario's plant.

    Parameters
    ----------
    scenario : Scenario
    compliance, effort, progress
        As for `design_controller`.
    seed : int
        Picks the unseen days and their noise.
    """
    check_request(compliance, effort)
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number, 0 or more.")
    bathtub = scenario.plant.is_bathtub
    noisy = trials.noisy_days(scenario, _DAYS if bathtub else _DAYS_ON_SLOW_PLANTS, seed)
    sets = {
        "tuning": [(case, Options()) for case in scenario.cases()],
        "noisy": noisy,
        "incident": trials.with_incident(scenario, noisy),
    }
    controllers = dict(_controllers(scenario, compliance, effort, progress))
    rows = []
    for name, days in sets.items():
        for index, (day, options) in enumerate(days):
            if index == 0 or not bathtub:
                progress(f"Scoring {CASE_SETS[name].lower()}: {index + 1} of {len(days)}")
            scores = {
                rule: run_metrics(day.replace({"controller": table}), options)
                for rule, table in controllers.items()
            } | {"full_information": ideal_metrics(day, options)}
            rows += [
                {"cases": name, "rule": r, "case": index, **asdict(x)} for r, x in scores.items()
            ]
    runs = pd.DataFrame(rows)
    table = pd.DataFrame(
        {"cases": name, "rule": rule, **Summary.of(group)._asdict()}
        for (name, rule), group in runs.groupby(["cases", "rule"], sort=False)
    ).astype(dict.fromkeys(Summary._fields[:-1], float))
    notes = tuple(_notes(scenario, len(noisy), bathtub))
    return Comparison(scenario, compliance, table, runs, controllers, notes)


def _controllers(
    scenario: Scenario, compliance: float, effort: float, progress: Progress
) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "hov_only", {"rule": "hov_only"}
    yield "no_toll", {"rule": "fixed", "toll": 0}
    progress("Tuning the rules in use today")
    rivals = Rivals(scenario, compliance, effort)
    yield "fixed", rivals.fixed()
    yield "schedule", rivals.schedule()
    yield "mndot", rivals.mndot()
    yield "mndot_tuned", rivals.tuned_mndot()
    yield "density_feedback", rivals.density_feedback()
    yield "scenario", dict(scenario.document["controller"])
    progress("Tuning the paper's law")
    plain = tune_law(scenario, compliance, effort)
    yield "designed", dict(plain.document["controller"])
    if extensible(scenario):
        progress("Tuning the extension")
        yield "extended", dict(tune_extension(plain, compliance, effort).document["controller"])


def _notes(scenario: Scenario, days: int, bathtub: bool) -> Iterator[str]:
    yield f"Compliance is the worst case's. The other figures are means over the cases. {PROXY}"
    yield (
        f"The {days} unseen days draw their drivers and demand from within the uncertainty, with "
        f"{trials.DEMAND_NOISE:.0%} noise in demand and {trials.DETECTOR_NOISE:.0%} in the "
        f"detectors. The incident cuts the GP lanes' capacity by {trials.INCIDENT_CUT:.0%} for up "
        f"to {span(trials.INCIDENT_HOURS)} at the highest demand."
    )
    yield (
        "Full information admits exactly the payers who hold the HOT lanes at the critical "
        "density. It is a yardstick that no operator could run, not a strict bound."
    )
    if scenario.controller.update_period is None:
        yield (
            "The scenario's controller is continuous, so it and the designed gains see no detector "
            f"noise. The other rules update every {span(tuning_timing(scenario)[0])}."
        )
    if not bathtub:
        yield "Rules were tuned on the bathtub. Every row is scored on the scenario's plant."
