"""Calibrate a scenario to detector data."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from hotcontrol.data.calibration import document
from hotcontrol.data.calibration.assumptions import (
    LANES,
    completed,
    scenario_assumptions,
    with_congested_branch,
)
from hotcontrol.data.calibration.diagram_fit import DiagramFit, fit_diagram
from hotcontrol.data.calibration.plateau import tuned
from hotcontrol.data.calibration.points import Points
from hotcontrol.data.calibration.replay import Replay, refitted, replay
from hotcontrol.data.calibration.suitability import Suitability, carpool_rules, judge
from hotcontrol.data.checks import require_positive, require_share
from hotcontrol.data.detectors import corridor as measured
from hotcontrol.data.detectors.layouts import GROUPS
from hotcontrol.data.detectors.reader import Detectors, Paths, read_detectors
from hotcontrol.errors import InputError
from hotcontrol.model.diagrams import DIAGRAMS, Diagram
from hotcontrol.model.units import UNITS, Units
from hotcontrol.scenario import Scenario
from hotcontrol.tables.options import require_choice

_FREE_MPH = (35, 90)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A scenario fitted to detector data, with the evidence for it.

    Attributes
    ----------
    hot, gp
        Each lane group's diagram, fitted to all days.
    series
        The corridor's measured flow, density and speed.
    day
        The day that gives the scenario its demand, and that `replay` predicts.
    carpool_rules
        Simulated outcomes when a share of today's carpools must pay.
    assumptions
        Everything in the scenario that the data do not determine.
    """

    scenario: Scenario
    hot: DiagramFit
    gp: DiagramFit
    detectors: Detectors
    series: pd.DataFrame
    day: date
    replay: Replay
    suitability: Suitability
    hovs_paying: float
    carpool_rules: pd.DataFrame
    assumptions: tuple[str, ...]


def calibrate(
    data: Detectors | Paths,
    *,
    mean_trip: float,
    length: float | None = None,
    day: date | str | None = None,
    diagram: str | None = None,
    hovs_paying: float = 0.0,
    mean_vot: float = document.USUAL_VOT,
    **reading: Any,
) -> Calibration:
    """Fit a scenario to the detectors of a corridor with an untolled HOV lane.

    Parameters
    ----------
    data
        Detector files, or the result of `read_detectors`.
    mean_trip
        D, the mean distance driven on the corridor, which no detector measures.
    length
        The corridor's length. By default it is what the GP stations cover.
    day
        The day, such as ``"2022-01-26"``, to take demand from. By default it is a typical weekday.
    diagram
        The kind of diagram to fit. By default the data choose.
    hovs_paying
        The share of today's carpools that a stricter rule would turn into paying drivers.
    mean_vot
        The drivers' mean value of time, in $/h.
    **reading
        Options of `read_detectors`.
    """
    require_positive(mean_trip=mean_trip, length=length, mean_vot=mean_vot)
    require_share(hovs_paying=hovs_paying)
    require_choice("--diagram", diagram, tuple(DIAGRAMS))
    if isinstance(data, Detectors) and reading:
        raise InputError(
            f"These are options of read_detectors: {', '.join(reading)}. Pass them there."
        )
    detectors = data if isinstance(data, Detectors) else read_detectors(data, **reading)
    units, step = UNITS[detectors.units], measured.step_of(detectors)
    corridor = measured.geometry(detectors, mean_trip, length)
    series = measured.corridor_series(detectors)
    days = measured.split_days(series)
    chosen = _day_asked(day, days) if day else measured.typical_day(days, detectors.dated)
    alike = _alike(days, chosen, detectors.dated)
    others = [days[other] for other in alike if other != chosen]
    others = others or [table for other, table in days.items() if other != chosen]

    points = _points(series)
    first = _first_fits(points, diagram, units)
    name = f"Corridor {detectors.name}" if detectors.name else "Calibrated corridor"
    draft = document.new_scenario(
        name, units, corridor, mean_vot, _diagrams(first), days[chosen], step
    )
    fits = unseen = _finished(first, points, diagram, draft, list(days.values()), step)
    if others:
        rest = _points(series[series.index.normalize() != pd.Timestamp(chosen)])
        again = {group: refitted(fit, rest[group]) for group, fit in first.items()}
        unseen = _finished(again, rest, diagram, draft, others, step)
    today = draft.replace(document.day_tables(days[chosen], corridor, _diagrams(fits), step))
    return Calibration(
        scenario=document.with_stricter_rule(today, hovs_paying),
        hot=fits["hot"],
        gp=fits["gp"],
        detectors=detectors,
        series=series,
        day=chosen,
        replay=replay(today, _diagrams(unseen), days[chosen], others, step),
        suitability=judge(today, [days[other] for other in alike], step),
        hovs_paying=hovs_paying,
        carpool_rules=carpool_rules(today, hovs_paying),
        assumptions=(
            *(sentence for fit in fits.values() for sentence in fit.assumptions),
            *scenario_assumptions(today, detectors, days[chosen]),
        ),
    )


def _diagrams(fits: Mapping[str, DiagramFit]) -> dict[str, Diagram]:
    return {group: fit.diagram for group, fit in fits.items()}


def _points(series: pd.DataFrame) -> dict[str, Points]:
    return {group: Points.of(series, group) for group in GROUPS}


def _finished(
    fits: Mapping[str, DiagramFit],
    points: Mapping[str, Points],
    kind: str | None,
    scenario: Scenario,
    days: list[pd.DataFrame],
    step: float,
) -> dict[str, DiagramFit]:
    """Settle the height of each flat diagram, and what lies beyond it."""
    return {
        group: with_congested_branch(group, fit, kind, points[group], scenario.units)
        for group, fit in tuned(fits, points, scenario, days, step).items()
    }


def _first_fits(
    points: Mapping[str, Points], kind: str | None, units: Units
) -> dict[str, DiagramFit]:
    for group, own in points.items():
        if (own.speed > 0).sum() < measured.LEAST_READINGS:
            raise InputError(
                f"The {LANES[group]} carry traffic in fewer than {measured.LEAST_READINGS} "
                "intervals, too few to fit. Check their detectors, or export a longer period."
            )
        if (
            own.speed.max() < _FREE_MPH[0]
            or pd.Series(own.speed).median() > _FREE_MPH[1] * units.per_mile
        ):
            raise InputError(
                f"Speeds in the {LANES[group]} reach {own.speed.max():.0f} {units.speed}, unlike "
                "a freeway's. Check --units and the unit in the speed column's heading."
            )
    return completed({group: fit_diagram(points[group], kind) for group in GROUPS}, points, units)


def _day_asked(day: date | str, days: Mapping[date, pd.DataFrame]) -> date:
    found = next((known for known in days if str(known) == str(day)[:10]), None)
    if found is None:
        raise InputError(
            f"--day: there are no readings for '{day}'. Give a date from {min(days)} to "
            f"{max(days)}, written like those."
        )
    return found


def _alike(days: Mapping[date, pd.DataFrame], day: date, dated: bool) -> list[date]:
    """Return the weekdays if `day` is one, and otherwise the weekend days."""
    return [d for d in days if measured.is_workday(d, dated) == measured.is_workday(day, dated)]
