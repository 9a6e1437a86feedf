"""Set the height of a flat diagram by how well it replays the measured days.

On a flat diagram a queue adds up any shortfall in capacity for as long as the peak lasts. The
mean flow of a congested day can therefore be a few percent too low to reproduce its speeds.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hotcontrol.data.calibration.assumptions import LANES
from hotcontrol.data.calibration.diagram_fit import DiagramFit
from hotcontrol.data.calibration.points import Points
from hotcontrol.data.calibration.replay import simulated_speeds
from hotcontrol.model.diagrams import Diagram, Ramp
from hotcontrol.scenario import Scenario

MOST_DAYS = 6
_LEVELS = np.linspace(-1, 1, 21)
_WORTHWHILE = 0.8


def tuned(
    fits: Mapping[str, DiagramFit],
    points: Mapping[str, Points],
    scenario: Scenario,
    days: list[pd.DataFrame],
    step: float,
) -> dict[str, DiagramFit]:
    """Move each ramp's capacity, within the scatter of the congested flows, to replay best.

    The capacity moves only if that cuts the squared error by a fifth. Its interval then widens to
    take in the best capacity of each day.
    """
    trials = {
        group: _trials(fit.diagram, points[group])
        for group, fit in fits.items()
        if isinstance(fit.diagram, Ramp) and fit.values["capacity"] and len(points[group].speed)
    }
    if not trials:
        return dict(fits)
    days = sorted(days, key=lambda day: -day["gp_density"].mean())[:MOST_DAYS]
    errors = {group: np.zeros((len(days), len(_LEVELS))) for group in trials}
    for level in range(len(_LEVELS)):
        diagrams = {g: trials[g][level] if g in trials else fit.diagram for g, fit in fits.items()}
        for row, day in enumerate(days):
            speeds = simulated_speeds(scenario, diagrams, day, step)[0]
            for group in trials:
                gaps = speeds[f"{group}_speed"].to_numpy() - day[f"{group}_speed"].to_numpy()
                errors[group][row, level] = np.nansum(gaps**2)
    return {
        group: _moved(group, fit, trials[group], errors[group]) if group in trials else fit
        for group, fit in fits.items()
    }


def _trials(ramp: Ramp, points: Points) -> list[Diagram]:
    congested = points.errors(ramp)[points.density > ramp.critical_density]
    scatter = float(congested.std()) if len(congested) else 0.0
    return [replace(ramp, capacity=float(ramp.capacity * np.exp(scatter * x))) for x in _LEVELS]


def _moved(group: str, fit: DiagramFit, trials: list[Diagram], errors: np.ndarray) -> DiagramFit:
    total = errors.sum(axis=0)
    if total.min() >= _WORTHWHILE * total[len(total) // 2]:
        return fit
    best = trials[int(total.argmin())]
    each_day = [trials[day.argmin()].max_flow for day in errors if np.ptp(day) > 0]
    covered = [*(fit.intervals["capacity"] or ()), *each_day, best.max_flow]
    note = (
        f"Congested flow in the {LANES[group]} averages {fit.diagram.max_flow:,.0f} veh/h a lane. "
        f"Capacity is set to {best.max_flow:,.0f}, within the scatter, because that replays the "
        "measured speeds best."
    )
    return replace(
        fit,
        diagram=best,
        values={**fit.values, "capacity": float(best.max_flow)},
        intervals={**fit.intervals, "capacity": (float(min(covered)), float(max(covered)))},
        assumptions=(*fit.assumptions, note),
    )
