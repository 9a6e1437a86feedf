"""Assemble the scenario for a measured day."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.data.calibration.diagram_fit import build
from hotcontrol.data.detectors.corridor import inflow
from hotcontrol.data.detectors.layouts import GROUPS
from hotcontrol.model.bathtub import Corridor
from hotcontrol.model.diagrams import DIAGRAMS, Diagram
from hotcontrol.model.units import Units
from hotcontrol.scenario import Scenario
from hotcontrol.scenario.scenario import from_document

USUAL_VOT = 35.0
TOLLS_PER_MILE = (0.05, 3.0)


def new_scenario(
    name: str,
    units: Units,
    corridor: Corridor,
    mean_vot: float,
    diagrams: Mapping[str, Diagram],
    day: pd.DataFrame,
    step: float,
) -> Scenario:
    """Return the scenario of a measured day, with assumed drivers and controller."""
    low, high = (round(toll / units.per_mile, 2) for toll in TOLLS_PER_MILE)
    document = {
        "name": name,
        "units": units.name,
        "corridor": asdict(corridor),
        "choice": {"model": "ue", "distribution": "lognormal", "mean_vot": mean_vot, "sigma": 0.8},
        "controller": {
            **{"k1": 8, "k2": 5, "k3": 8, "k4": 6},
            **{"update_period": "5 min", "min_toll": low, "max_toll": high},
        },
        "uncertainty": {"mean_vot": [_rounded(mean_vot * factor) for factor in (0.7, 1, 1.5)]},
        **day_tables(day, corridor, diagrams, step),
    }
    return from_document(document, "the calibrated scenario")


def _diagram_table(diagrams: Mapping[str, Diagram]) -> dict[str, Any]:
    """Return the `diagram` table, with each lane group's own kind and keys."""
    table = {}
    for group, diagram in diagrams.items():
        kind = next(name for name, made in DIAGRAMS.items() if type(diagram) is made)
        values = {key: _rounded(value) for key, value in asdict(diagram).items()}
        table[group] = {"kind": kind, **asdict(build(kind, values))}
    return table


def day_tables(
    day: pd.DataFrame, corridor: Corridor, diagrams: Mapping[str, Diagram], step: float
) -> dict[str, Any]:
    """Return the tables that follow from a day and its diagrams, timed from its first reading."""
    time = run_hours(day, step)
    rates = {
        group: inflow(getattr(corridor, group), day[f"{group}_density"], day[f"{group}_flow"], step)
        for group in GROUPS
    }
    first = {
        f"{group}_density": _rounded(
            min(day[f"{group}_density"].iloc[0], 0.99 * diagrams[group].gridlock_density)
        )
        for group in GROUPS
    }
    return {
        "diagram": _diagram_table(diagrams),
        "demand": {"time": np.round(time, 4).tolist(), **demand_lists(rates["hot"], rates["gp"])},
        "initial": first,
        "run": {"duration": round(float(time[-1] + step / 2), 4)},
    }


def run_hours(day: pd.DataFrame, step: float) -> np.ndarray:
    """Return the middle of each of a day's intervals, in hours from the start of the first."""
    return (day.index - day.index[0]).to_numpy() + step / 2


def with_stricter_rule(scenario: Scenario, share: float) -> Scenario:
    """Return the scenario with a share of its carpools counted among the drivers who must pay."""
    hov, sov = np.array(scenario.demand.hov), np.array(scenario.demand.sov)
    lists = demand_lists((1 - share) * hov, sov + share * hov)
    return scenario.replace({f"demand.{key}": values for key, values in lists.items()})


def demand_lists(hov: np.ndarray, sov: np.ndarray) -> dict[str, list[float]]:
    return {"hov": np.round(hov, 1).tolist(), "sov": np.round(sov, 1).tolist()}


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
