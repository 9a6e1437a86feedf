"""Design a controller for a scenario, and say how it compares with the road today."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hotcontrol.design.days.sample import Sample
from hotcontrol.design.days.today import road_today
from hotcontrol.design.explanation.notes import notes_on
from hotcontrol.design.explanation.remedies import Relaxation, Remedy, explain
from hotcontrol.design.placement.placement import Placement, place_poles
from hotcontrol.design.requirement import Progress, ProgressStep, Requirement
from hotcontrol.design.scoring.case_scores import Summary, ideal_metrics, ideal_table
from hotcontrol.design.scoring.day_scores import DAYS, DayScores, pooled, unseen_days
from hotcontrol.design.scoring.outcome import Outcome
from hotcontrol.design.scoring.sensitivity import sensitivity
from hotcontrol.design.scoring.trips import trip_days, trip_figures
from hotcontrol.design.search.starting_values import AT_ONCE, DAMPING
from hotcontrol.design.search.surrogate import extensible, surrogate, tuning_timing
from hotcontrol.design.tuning.adaptive import tune_adaptive, with_adaptive
from hotcontrol.design.tuning.fallback_schedule import with_fallback
from hotcontrol.design.tuning.toll_law import tune_extension, tune_law
from hotcontrol.errors import InputError, suggest
from hotcontrol.linear.root_locus.root_locus import RootLocus, root_locus
from hotcontrol.linear.sampled.sampled_region import SampledRegion
from hotcontrol.model.scenario import Scenario
from hotcontrol.model.scenario.features import covers
from hotcontrol.model.units import span
from hotcontrol.studies.full_information import full_information
from hotcontrol.studies.region.sampled_region import sampled_region

TUNERS = {"integral": tune_law, "adaptive": tune_adaptive}
_TRIAL_DAYS = 180
_OTHER_MARGINS = -0.16, -0.12, -0.08, -0.04, -0.02, 0, 0.02, 0.04, 0.08, 0.12, 0.2
"""The set-point margins of the trade-off, less the designed one."""


@dataclass(frozen=True, eq=False)
class Design:
    """The result of `design_controller`.

    Attributes
    ----------
    met
        Whether `compliance` is reached, the linear loop is stable and it has the margins asked for.
        With `on_days` that is the pooled compliance of unseen days, and else the worst case's.
    before, plain, after
        The road as `[today]` describes it, or without that table the scenario's own controller;
        the tuned rule; and the final choice. The last two differ only when the extension was asked
        for and helps. Each has its scores on unseen `days`.
    ideal, ideal_days
        The full-information yardstick over the same cases, and over the same days.
    trade_off
        The figures of the unseen days at other values of `setpoint_margin`.
    locus
        The root locus of the designed loop, at the median ω of the peak.
    root_locus
        For the paper's law, the fastest well-damped gains at the final set-point: the kind that
        tuning starts from.
    region
        The stable gains at the median ω of the peak, for a sampled controller.
    cause, advice, remedy
        If the requirement is missed: why, what to do, and a change that was tried and works.
    relaxations
        Then also what relaxing each constraint achieved, the one that binds first.
    notes
        Sentences on anything that limits the result.
    """

    compliance: float
    met: bool
    before: Outcome
    plain: Outcome
    after: Outcome
    ideal: Summary
    root_locus: Placement | None
    region: SampledRegion | None
    notes: tuple[str, ...]
    on_days: bool
    ideal_days: DayScores
    trade_off: pd.DataFrame
    complies: bool
    locus: RootLocus | None = None
    cause: str | None = None
    advice: str | None = None
    remedy: Remedy | None = None
    relaxations: tuple[Relaxation, ...] = ()

    @property
    def scenario(self) -> Scenario:
        """The scenario with the designed controller."""
        return self.after.scenario

    @cached_property
    def trips(self) -> dict[str, float]:
        """What drivers pay and save on up to 540 unseen days. docs/design.md has the keys."""
        return trip_figures(self._trip_days)

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """The same on up to 180 days, with one of the inputs wrong at a time."""
        return sensitivity(self.scenario, self.before.scenario, self._trip_days)

    @cached_property
    def floor_cost(self) -> dict[str, dict[str, float | None]]:
        """Full information's delay with the toll's floor and without it. Gridlock leaves None.

        It is given for the scenario's `own_day`, with no noise, and as a mean of `unseen_days`.
        """
        free, days = self.scenario.replace({"controller.min_toll": 0}), self.ideal_days
        own = [
            x.total_delay if x.status == "ok" else None
            for x in map(ideal_metrics, (self.scenario, free))
        ]
        found = {"own_day": own, "unseen_days": [days.mean_delay, days.delay_without_floor]}
        return {name: {"with_floor": x, "without_floor": y} for name, (x, y) in found.items()}

    @cached_property
    def _trip_days(self) -> pd.DataFrame:
        count, before = min(len(self.after.days.days), DAYS), self.before.scenario
        new, old = (unseen_days(x, count) for x in (self.scenario, before))
        return trip_days(self.scenario, new, before, old)


@covers()
def design_controller(
    scenario: Scenario,
    compliance: float = 0.95,
    *,
    extended: bool = False,
    effort: float = 1.0,
    progress: Progress = lambda step: None,
    rule: str = "integral",
    gain_margin: float | None = None,
    phase_margin: float | None = None,
    days: int = DAYS,
) -> Design:
    """Tune a controller for the least mean delay, and score it on days that it has not seen.

    It is tuned on ordinary days if the scenario has `[days]` or the rule is adaptive, and else on
    the uncertainty cases. The sampled linear loop must be stable at the set-point over the
    operating range of ω. The update period, the delay, the toll limits and any closure are kept.
    The same input always gives the same result.

    Examples
    --------
    >>> design = design_controller(load_scenario("commuter"))
    >>> design.met, design.after.summary.total_delay < 610
    (True, True)

    Parameters
    ----------
    scenario : Scenario
    compliance : float
        The least share of the peak with the HOT lanes at the standard speed or more: pooled over
        the days, or in the worst case.
    extended : bool
        Also tune the extension of the law: delay compensation, leads and demand feed-forward.
    effort : float
        Scales the number of runs that the search makes.
    progress : callable
        Called with a few words at each step. They also carry the `fraction` that is done.
    rule : {"integral", "adaptive"}
        The paper's law, or the rule that learns the drivers.
    gain_margin, phase_margin : float, optional
        The least margins at the set-point, as a factor either way and in degrees.
    days : int
        The number of unseen days to score on.
    """
    on_days = scenario.days is not None or rule == "adaptive"
    requirement = Requirement(compliance, effort, on_days, gain_margin, phase_margin)
    _check(scenario, rule, extended)
    if scenario.calibration.rejected:  # That was said of the controller to be replaced.
        scenario = scenario.replace({"calibration.rejected": None})
    unseen = unseen_days(scenario, days)
    if rule == "adaptive":
        unseen.compile(with_adaptive(scenario).controller, full_information(scenario))
    plain, tuned = _searched(scenario, requirement, rule, extended, progress)
    progress(ProgressStep("Scoring on unseen days", 0.8))
    design = _scored(scenario, requirement, plain if extended else None, tuned, unseen)
    if design.met:
        return design
    progress(ProgressStep("Relaxing each constraint, to find the one that binds", 0.9))
    return _explained(design, requirement, rule, min(days, _TRIAL_DAYS))


def _searched(
    scenario: Scenario, requirement: Requirement, rule: str, extended: bool, progress: Progress
) -> tuple[Scenario, Scenario]:
    """Search on some days and choose on others. Return the rule, and that with any extension."""
    name = "the adaptive rule" if rule == "adaptive" else "the paper's law"
    stage = requirement.stage(progress, f"Tuning {name}", 0, 0.4 if extended else 0.8)
    plain = TUNERS[rule](scenario, stage)
    if not extended:
        return plain, plain
    stage = requirement.stage(progress, "Tuning the extension", 0.4, 0.8)
    return plain, tune_extension(plain, stage)


def _scored(
    scenario: Scenario,
    requirement: Requirement,
    unextended: Scenario | None,
    tuned: Scenario,
    unseen: Sample,
) -> Design:
    """Run the choice, today's road and full information on the same `unseen` days."""
    after = Outcome.of(with_fallback(tuned, unseen.count), unseen)
    plain = Outcome.of(unextended, unseen) if unextended else after
    today, has_gains = road_today(scenario), bool(tuned.controller.gains)
    before = Outcome.of(today, unseen if today is scenario else unseen_days(today, unseen.count))
    return Design(
        compliance=requirement.compliance,
        met=after.satisfies(requirement),
        before=replace(before, days=before.days.against(unseen)),
        plain=plain,
        after=after,
        ideal=Summary.of(ideal_table(scenario)),
        root_locus=_starting_point(plain) if has_gains else None,
        region=_region(after) if has_gains else None,
        notes=tuple(notes_on(scenario, after, requirement, unextended is not None)),
        on_days=requirement.on_days,
        ideal_days=DayScores.informed(unseen),
        trade_off=_trade_off(tuned, unseen),
        complies=after.complies(requirement),
        locus=_locus(after),
    )


def _explained(design: Design, requirement: Requirement, rule: str, days: int) -> Design:
    """Add the cause of a miss, and a remedy that a short design on so many days confirms."""

    def redesign(changed: Scenario, asked: Requirement) -> Outcome:
        return Outcome.of(TUNERS[rule](changed, asked), unseen_days(changed, days))

    return replace(design, **explain(design.after, requirement, redesign)._asdict())


def _check(scenario: Scenario, rule: str, extended: bool) -> None:
    if rule not in TUNERS:
        raise InputError(f"rule = {rule!r} cannot be designed. {suggest(str(rule), TUNERS)}")
    if rule == "adaptive":
        with_adaptive(scenario)
        if extended:
            raise InputError("The extension belongs to the paper's law. Ask for one or the other.")
    if extended and not extensible(scenario):
        raise InputError(
            f"{scenario.source}: the extension makes up for slow updates, and needs a "
            f"controller.update_period of at least {span(tuning_timing(scenario)[0])}. "
            "Design without it."
        )


def _trade_off(designed: Scenario, unseen: Sample) -> pd.DataFrame:
    own = designed.controller.setpoint_margin
    margins = np.unique(np.clip(np.add(own, _OTHER_MARGINS), -0.9, 0.95))
    runs = unseen.run(designed.controller, {"setpoint_margin": margins}, len(margins))
    return pd.DataFrame(
        {"setpoint_margin": margins, **pooled(runs, unseen.informed["total_delay"])}
    )


def _locus(designed: Outcome) -> RootLocus | None:
    with suppress(InputError):  # The rule may have no equilibrium at its set-point.
        return root_locus(designed.scenario, "all", designed.omegas.typical, sampled=True)
    return None


def _starting_point(plain: Outcome) -> Placement | None:
    with suppress(InputError):  # There may be no equilibrium, or no well-damped gains.
        omega, timed = plain.omegas.typical, surrogate(plain.scenario)
        fastest = place_poles(timed, AT_ONCE, DAMPING, omega=omega)
        return replace(fastest, met=fastest.stable, wanted=(fastest.achieved[0], DAMPING))
    return None


def _region(designed: Outcome) -> SampledRegion | None:
    with suppress(InputError):  # It may be continuous, or have no equilibrium.
        return sampled_region(designed.scenario, designed.omegas.typical)
    return None
