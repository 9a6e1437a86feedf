"""The time series of a run, with the same columns on every plant."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hotcontrol.model.bathtub import inflows, time_saving
from hotcontrol.model.rules import HovOnly
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.options import Options


class LaneSeries(NamedTuple):
    """One lane group over time. `trips` counts those completed."""

    density: np.ndarray
    speed: np.ndarray
    outflow: np.ndarray
    trips: np.ndarray


class TollSeries(NamedTuple):
    """The controller and the paying share over time."""

    a: np.ndarray
    b: np.ndarray
    toll: np.ndarray
    share: np.ndarray


def run_table(
    scenario: Scenario,
    options: Options,
    time: np.ndarray,
    hot: LaneSeries,
    gp: LaneSeries,
    priced: TollSeries,
) -> pd.DataFrame:
    hot_inflow, gp_inflow = inflows(*scenario.demand.at(time), priced.share)
    tolled = np.nan if isinstance(scenario.controller, HovOnly) else 1.0
    omega = options.frozen_omega
    return pd.DataFrame(
        {
            "time": time,
            "hot_density": hot.density,
            "gp_density": gp.density,
            "hot_speed": hot.speed,
            "gp_speed": gp.speed,
            "excess_density": hot.density - scenario.hot.critical_density,
            "residual_service_rate": hot.outflow - hot_inflow,
            "omega": time_saving(hot.speed, gp.speed) if omega is None else omega,
            "a": priced.a * tolled,
            "b": priced.b * tolled,
            "toll": priced.toll * tolled,
            "paying_share": priced.share,
            "hot_inflow": hot_inflow,
            "gp_inflow": gp_inflow,
            "hot_outflow": hot.outflow,
            "gp_outflow": gp.outflow,
            "hot_trips": hot.trips,
            "gp_trips": gp.trips,
        }
    )
