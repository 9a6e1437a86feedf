"""One run of the closed loop, with its time series."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.model.plants import VickreyBathtub
from hotcontrol.scenario import Scenario
from hotcontrol.scenario.arguments import duration_argument
from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.calls import integrate
from hotcontrol.simulation.metrics import Metrics, outcome_columns
from hotcontrol.simulation.options import SINGLE_RUN_TOLERANCE, Options
from hotcontrol.simulation.table import LaneSeries, TollSeries, run_table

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
    """Run the nonlinear closed loop, on the plant that the scenario names.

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
        This and `tolerance` are for the bathtub; the other plants have `plant.step`.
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
    if isinstance(scenario.plant, VickreyBathtub):
        results, table = _run_bathtub(scenario, options, times)
    else:
        from hotcontrol.simulation.plants.loop import run_plant  # It imports scipy, which is slow.

        results, table = run_plant(scenario, options, times)
    return Run(scenario, table, Metrics.from_columns(outcome_columns(scenario, results)))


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


def _run_bathtub(
    scenario: Scenario, options: Options, times: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame]:
    results, recorded = integrate(scenario, options, times=times)
    rows, corridor = recorded.T, scenario.corridor
    time, lanes = rows[at.ROW_TIME], []
    for diagram, tub, density, trips, factor in zip(
        (scenario.hot, scenario.gp),
        (corridor.hot, corridor.gp),
        rows[[at.HOT_DENSITY, at.GP_DENSITY]],
        rows[[at.HOT_TRIPS, at.GP_TRIPS]],
        options.disturbance.speed_factors(time),
        strict=True,
    ):
        speed = factor * diagram.speed(density)
        lanes.append(LaneSeries(density, speed, tub.outflow(density * speed), trips))
    priced = TollSeries(*rows[[at.A, at.B, at.ROW_TOLL, at.ROW_SHARE]])
    return results, run_table(scenario, options, time, lanes[0], lanes[1], priced)
