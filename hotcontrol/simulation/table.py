"""The time series of a run, with the same columns on every plant."""

import numpy as np
import pandas as pd

from hotcontrol.model.bathtub import time_saving
from hotcontrol.model.behaviour import Traffic
from hotcontrol.model.scenario import Scenario
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.plants.plant import Columns


def run_table(scenario: Scenario, options: Options, series: Columns) -> pd.DataFrame:
    """Return the shared columns, and then those of `series` that are named for a lane group."""
    demand = options.disturbance.demand(scenario).at(series["now"])
    tolled = 1.0 if scenario.controller.admits_solo_drivers else np.nan
    speeds = series["hot.speed"], series["gp.speed"]
    follows = options.frozen_omega is None or scenario.choice.memory
    omega = time_saving(*speeds) if follows else options.frozen_omega
    traffic = Traffic(*demand, omega, *speeds, series["hot.outflow"], series["gp.outflow"])
    drivers = scenario.behaviour
    added = {name: series[name] for name in drivers.states if name in series}
    with np.errstate(all="ignore"):
        hot_inflow, gp_inflow, _ = drivers.flows(
            drivers.start(traffic, added), traffic, series["share"]
        )

    def of_both(name: str) -> Columns:
        return {f"{group}_{name}": series[f"{group}.{name}"] for group in ("hot", "gp")}

    rule, of_rule = scenario.controller, {}
    if rule.allow_hov_only:
        of_rule["hov_only"] = 1 - series["drivers.admitted"]
        if rule.max_toll is not None:
            series["toll"] = np.where(of_rule["hov_only"], rule.max_toll, series["toll"])
    if not np.isnan(series["estimate"]).all():
        of_rule["estimated_vot"] = series["estimate"]
    columns = {
        "time": series["now"],
        **of_both("density"),
        **of_both("speed"),
        "excess_density": series["hot.density"] - scenario.hot.critical_density,
        "residual_service_rate": series["hot.outflow"] - hot_inflow,
        "omega": omega,
        **{name: series[name] * tolled for name in ("a", "b", "toll")},
        "paying_share": series["share"],
        "hot_inflow": hot_inflow,
        "gp_inflow": gp_inflow,
        **of_both("outflow"),
        **of_both("trips"),
        **{name: x for name, x in series.items() if name.startswith(("hot_", "gp_"))},
        **of_rule,
        **added,
    }
    values = np.array(np.broadcast_arrays(*columns.values()), dtype=float)
    return pd.DataFrame(values.T, columns=list(columns), copy=False)
