"""Check a calibration by replaying a day that the diagrams were not fitted to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.data.calibration.demand import started
from hotcontrol.data.calibration.document import day_tables, recorded_tolls, run_hours
from hotcontrol.data.calibration.road import Road
from hotcontrol.data.detectors.layouts import GROUPS
from hotcontrol.model.diagrams import Diagram
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.single import simulate

PREDICTORS = ("replay", "counts", "forecast", "average", "diagram")
DELAY_FACTOR = 1.5
MOST_ERROR_MPH = 10.0

_SLIGHT_DELAY = 0.02

Diagrams = Mapping[str, Diagram]


@dataclass(frozen=True)
class Delay:
    """Vehicle-hours lost against the fitted free speeds, out of the `travel` hours measured.

    `model` is None for a run that gridlocks.
    """

    measured: float
    model: float | None
    travel: float

    @property
    def ratio(self) -> float:
        """The model's delay over the measured; NaN in gridlock, or if hardly any was measured."""
        return math.nan if self.model is None or self.measured < 1 else self.model / self.measured

    @property
    def agrees(self) -> bool:
        """Whether the two are within a factor of 1.5, or both are too slight to compare."""
        if self.model is None:
            return False
        low, high = sorted([self.measured, self.model])
        return high <= max(DELAY_FACTOR * low, _SLIGHT_DELAY * self.travel)


@dataclass(frozen=True)
class Replay:
    """Measured and predicted speeds on one day, with the road run as it is today.

    Attributes
    ----------
    held_out
        Whether the diagrams were chosen and fitted without this day. That takes a second day.
    speeds
        By hour of the clock, for each group: the `measured` speed; the model's `replay` of this
        day's counts, corrected as on the other days; the same from the `counts` alone; the
        `diagram` at the measured density; and, using nothing from this day, the model's `forecast`
        from the other days' demand and their time-of-day `average` speed.
    errors
        The root-mean-square error of each predictor, by group; None where there is none.
    gridlock_time
        The hour at which the replay gridlocked, if it did. Its speeds are 0 from then on.
    delay, scenario_delay
        That of the replay, and that of the scenario's own demand and diagrams, which saw this day.
    faults
        Why the model is not fit to design on. It is fit if there are none.
    """

    held_out: bool
    speeds: pd.DataFrame
    errors: Mapping[str, Mapping[str, float | None]]
    gridlock_time: float | None
    delay: Delay
    scenario_delay: Delay
    faults: tuple[str, ...]


def replay(
    road: Road,
    scenario: Scenario,
    day: pd.DataFrame,
    others: list[pd.DataFrame],
    unseen: Diagrams,
    final: Diagrams,
) -> Replay:
    """Predict `day` with the diagrams that saw only `others`, and check the `final` ones too."""
    run, gridlock = simulated(road, scenario, unseen, day, others)
    at_density = {f"{g}_speed": x.speed(day[f"{g}_density"].to_numpy()) for g, x in unseen.items()}
    predicted = {"measured": day, "replay": run, "diagram": pd.DataFrame(at_density)}
    if others:
        usual = pd.concat(others).groupby(level=0).mean()
        usual = usual.reindex(usual.index.union(day.index))
        usual = usual.interpolate("index", limit_direction="both").loc[day.index]
        predicted["average"] = usual
        predicted["forecast"] = simulated(road, scenario, unseen, usual, others)[0]
        predicted["counts"] = simulated(road, scenario, unseen, day, [])[0]
    speeds = pd.DataFrame(
        {
            f"{group}_{name}": table[f"{group}_speed"].to_numpy()
            for group in road.groups
            for name, table in predicted.items()
        },
        index=pd.Index(day.index + road.step / 2, name="hour"),
    )
    errors = {group: {name: _error(speeds, group, name) for name in PREDICTORS} for group in GROUPS}
    delays = (
        _delay(road, unseen, day, run),
        _delay(road, final, day, simulated(road, scenario, final, day, [day])[0]),
    )
    gridlock = gridlock and gridlock + day.index[0]
    return Replay(bool(others), speeds, errors, gridlock, *delays, _faults(road, errors, *delays))


def simulated(
    road: Road,
    scenario: Scenario,
    diagrams: Diagrams,
    day: pd.DataFrame,
    sources: list[pd.DataFrame],
) -> tuple[pd.DataFrame, float | None]:
    """Return today's road on `day`, with counts corrected by `sources`, and any gridlock's time.

    Under recorded tolls the solo drivers choose their lane. Otherwise all stay where counted.
    """
    trips = started(day, sources, road.corridor, diagrams, road.step)
    rule: dict[str, Any] = {"rule": "hov_only"}
    rates = trips.get("hot", 0 * trips["gp"]), trips["gp"]
    if "toll" in day:
        rule, rates = recorded_tolls(day), road.use.classes(trips, day)
    tables = day_tables(day, rates, {"hot": diagrams["gp"], **diagrams}, road.step)
    changed = scenario.replace({**tables, "corridor": vars(road.corridor), "controller": rule})
    run, hours = simulate(changed, output_step=road.step / 2), run_hours(day, road.step)
    states = {
        f"{group}_{name}": np.interp(
            hours, run.table["time"], run.table[f"{group}_{name}"], right=x
        )
        for group in diagrams
        for name, x in (("speed", 0), ("density", np.nan))
    }
    return pd.DataFrame(states), run.metrics.gridlock_time


def _error(speeds: pd.DataFrame, group: str, name: str) -> float | None:
    if f"{group}_{name}" not in speeds:
        return None
    error = ((speeds[f"{group}_{name}"] - speeds[f"{group}_measured"]) ** 2).mean() ** 0.5
    return None if np.isnan(error) else float(error)


def _delay(road: Road, diagrams: Diagrams, day: pd.DataFrame, run: pd.DataFrame) -> Delay:
    totals = np.zeros(3)
    for group, diagram in diagrams.items():
        tub, free = getattr(road.corridor, group), diagram.free_speed
        seen, modelled = day[f"{group}_density"], run[f"{group}_density"].to_numpy()
        rates = (
            tub.delay_rate(seen, day[f"{group}_flow"], free),
            tub.delay_rate(modelled, modelled * run[f"{group}_speed"].to_numpy(), free),
            tub.lane_length * seen,
        )
        totals += road.step * np.sum(rates, axis=1)
    measured, model, travel = np.maximum(totals, 0).tolist()
    return Delay(measured, None if math.isnan(model) else model, travel)


def _faults(
    road: Road, errors: Mapping[str, Mapping[str, float | None]], *delays: Delay
) -> tuple[str, ...]:
    faults = []
    for name, delay in zip(("The replay", "The scenario's own day"), delays, strict=True):
        if delay.model is None:
            faults.append(f"{name} gridlocks, and the road did not.")
        elif not delay.agrees:
            faults.append(
                f"{name} has {delay.model:,.0f} vehicle-hours of delay and the road had "
                f"{delay.measured:,.0f}. They should be within a factor of {DELAY_FACTOR:g}."
            )
    limit, unit = MOST_ERROR_MPH * road.units.per_mile, road.units.speed
    if (worst := max(errors[group]["replay"] or 0 for group in GROUPS)) > limit:
        faults.append(f"The replay misses speeds by {worst:.1f} {unit}; the limit is {limit:.0f}.")
    return tuple(faults)
