"""Check a calibration by replaying a day that the diagrams were not fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hotcontrol.data.calibration.diagram_fit import DiagramFit, best_fit, build
from hotcontrol.data.calibration.document import day_tables, run_hours
from hotcontrol.data.calibration.points import Points
from hotcontrol.data.detectors.corridor import LEAST_READINGS
from hotcontrol.data.detectors.layouts import GROUPS
from hotcontrol.model.diagrams import Diagram
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.single import simulate

PREDICTORS = ("replay", "forecast", "average", "diagram")


@dataclass(frozen=True)
class Replay:
    """Measured and predicted speeds on one day, with the lanes untolled.

    Attributes
    ----------
    held_out
        Whether the diagrams were refitted without this day. That takes a second day.
    speeds
        By hour of the clock, for each group: the `measured` speed; the model's `replay` of this
        day's demand; the `diagram` at the measured density; and, using nothing from this day, the
        model's `forecast` from the other days' demand and their time-of-day `average` speed.
    errors
        The root-mean-square error of each predictor, by group; None without other days.
    gridlock_time
        The hour at which the replay gridlocked, if it did. Its speeds are 0 from then on.
    """

    held_out: bool
    speeds: pd.DataFrame
    errors: Mapping[str, Mapping[str, float | None]]
    gridlock_time: float | None


def refitted(fit: DiagramFit, points: Points) -> DiagramFit:
    """Fit the same kind of diagram to other points. Assumed values stand."""
    if len(points.speed) < LEAST_READINGS:
        return fit
    assumed = {key: value for key, value in vars(fit.diagram).items() if fit.values[key] is None}
    return replace(fit, diagram=build(fit.kind, vars(best_fit(fit.kind, points)[0]) | assumed))


def replay(
    scenario: Scenario,
    diagrams: Mapping[str, Diagram],
    day: pd.DataFrame,
    others: list[pd.DataFrame],
    step: float,
) -> Replay:
    """Predict a day's speeds with `diagrams`; `others` are the days to average for the rivals."""
    run, gridlock = simulated_speeds(scenario, diagrams, day, step)
    at_density = {f"{g}_speed": diagrams[g].speed(day[f"{g}_density"].to_numpy()) for g in GROUPS}
    predicted = {"replay": run, "diagram": pd.DataFrame(at_density)}
    if others:
        usual = pd.concat(others).groupby(level=0).mean()
        usual = usual.reindex(usual.index.union(day.index)).interpolate(
            "index", limit_direction="both"
        )
        predicted["average"] = usual.loc[day.index]
        predicted["forecast"] = simulated_speeds(scenario, diagrams, predicted["average"], step)[0]
    speeds = pd.DataFrame(
        {
            f"{group}_{name}": table[f"{group}_speed"].to_numpy()
            for group in GROUPS
            for name, table in {"measured": day, **predicted}.items()
        },
        index=pd.Index(day.index + step / 2, name="hour"),
    )
    errors = {group: {name: _error(speeds, group, name) for name in PREDICTORS} for group in GROUPS}
    return Replay(bool(others), speeds, errors, gridlock and gridlock + day.index[0])


def simulated_speeds(
    scenario: Scenario, diagrams: Mapping[str, Diagram], day: pd.DataFrame, step: float
) -> tuple[pd.DataFrame, float | None]:
    """Return the untolled speeds under a day's demand, and the time of any gridlock."""
    tables = day_tables(day, scenario.corridor, diagrams, step)
    changes = {**tables, "controller": {"rule": "hov_only"}}
    run = simulate(scenario.replace(changes), output_step=step / 2)
    speeds = {
        name: np.interp(run_hours(day, step), run.table["time"], run.table[name], right=0)
        for name in ("hot_speed", "gp_speed")
    }
    return pd.DataFrame(speeds), run.metrics.gridlock_time


def _error(speeds: pd.DataFrame, group: str, name: str) -> float | None:
    if f"{group}_{name}" not in speeds:
        return None
    error = ((speeds[f"{group}_{name}"] - speeds[f"{group}_measured"]) ** 2).mean() ** 0.5
    return None if np.isnan(error) else float(error)
