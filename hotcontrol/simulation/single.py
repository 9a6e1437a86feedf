"""One run of the closed loop, with its time series."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.model.bathtub import inflows, time_saving
from hotcontrol.model.rules import HovOnly
from hotcontrol.scenario import Scenario
from hotcontrol.scenario.arguments import duration_argument
from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.calls import integrate
from hotcontrol.simulation.metrics import Metrics, outcome_columns
from hotcontrol.simulation.options import SINGLE_RUN_TOLERANCE, Options

_DEFAULT_ROWS = 2000
MAX_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run: its scenario, its time series (`table`) and its `metrics`."""

    scenario: Scenario
    table: pd.DataFrame
    metrics: Metrics


def simulate(
    scenario: Scenario,
    *,
    output_step: float | str | None = None,
    euler_step: float | str | None = None,
    tolerance: float = SINGLE_RUN_TOLERANCE,
) -> Run:
    """Run the nonlinear closed loop.

    Examples
    --------
    >>> run = simulate(load_scenario("paper"))
    >>> round(run.table["paying_share"].iloc[-1], 2)
    0.31

    Parameters
    ----------
    scenario : Scenario
    output_step : hours or text, optional
        The spacing of the rows. The default gives about 2,000, and includes each toll update.
    euler_step : hours or text, optional
        Use forward Euler with this step in place of the adaptive method. The paper's is "0.1 s".
    tolerance : float, optional
        The relative error allowed in each step of the adaptive method.

    Returns
    -------
    Run
        Its table ends at the scenario's duration, or at gridlock.
    """
    options = Options(tolerance, duration_argument(euler_step, "the Euler step"))
    return simulate_with(scenario, options, duration_argument(output_step, "the output step"))


def simulate_with(scenario: Scenario, options: Options, output_step: float | None = None) -> Run:
    """Run the closed loop with any of the simulator's options."""
    options.check(scenario)
    times = output_times(scenario, output_step, options.euler_step)
    results, rows = integrate(scenario, options, times=times)
    metrics = Metrics.from_columns(outcome_columns(scenario, results))
    return Run(scenario, _table(scenario, options, rows.T), metrics)


def output_times(scenario: Scenario, step: float | None, grid: float | None = None) -> np.ndarray:
    """Return the times of a run's rows. By default they fall on updates and on Euler steps."""
    duration, period = scenario.duration, scenario.controller.update_period
    if step is None:
        step = duration / _DEFAULT_ROWS
        if period is not None and period < duration:
            parts = round(period / step)
            step = period / parts if parts else period * math.ceil(step / period / 10)
        if grid is not None:
            step = grid * max(round(step / grid), 1)
    if duration / step > MAX_ROWS:
        raise InputError(
            f"{scenario.source}: the output step gives more than {MAX_ROWS:,} rows over "
            "run.duration. Lengthen it."
        )
    return np.append(np.arange(max(math.ceil(duration / step - 1e-6), 1)) * step, duration)


def _table(scenario: Scenario, options: Options, rows: np.ndarray) -> pd.DataFrame:
    time, share = rows[at.ROW_TIME], rows[at.ROW_SHARE]
    hot, gp = rows[at.HOT_DENSITY], rows[at.GP_DENSITY]
    hot_factor, gp_factor = options.disturbance.speed_factors(time)
    hot_speed, gp_speed = hot_factor * scenario.hot.speed(hot), gp_factor * scenario.gp.speed(gp)
    hot_inflow, gp_inflow = inflows(*scenario.demand.at(time), share)
    corridor = scenario.corridor
    tolled = np.nan if isinstance(scenario.controller, HovOnly) else 1.0
    omega = options.frozen_omega
    return pd.DataFrame(
        {
            "time": time,
            "hot_density": hot,
            "gp_density": gp,
            "hot_speed": hot_speed,
            "gp_speed": gp_speed,
            "excess_density": hot - scenario.hot.critical_density,
            "residual_service_rate": corridor.hot.residual_rate(hot_inflow, hot * hot_speed),
            "omega": time_saving(hot_speed, gp_speed) if omega is None else omega,
            "a": rows[at.A] * tolled,
            "b": rows[at.B] * tolled,
            "toll": rows[at.ROW_TOLL] * tolled,
            "paying_share": share,
            "hot_inflow": hot_inflow,
            "gp_inflow": gp_inflow,
            "hot_outflow": corridor.hot.outflow(hot * hot_speed),
            "gp_outflow": corridor.gp.outflow(gp * gp_speed),
            "hot_trips": rows[at.HOT_TRIPS],
            "gp_trips": rows[at.GP_TRIPS],
        }
    )
