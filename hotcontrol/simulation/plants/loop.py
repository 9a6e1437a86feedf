"""Close the loop round any plant, in equal steps."""

import math

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.model import plants as settings
from hotcontrol.model.bathtub import inflows
from hotcontrol.model.units import span as in_words
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.plants.cells import CellTransmissionPlant
from hotcontrol.simulation.plants.generalized import GeneralizedBathtubPlant
from hotcontrol.simulation.plants.history import History, Moment, Move
from hotcontrol.simulation.plants.plant import Plant
from hotcontrol.simulation.plants.point_queue import PointQueuePlant
from hotcontrol.simulation.plants.pricing import Traffic, pricing_of

KINDS: dict[type[settings.PlantSettings], type[Plant]] = {
    settings.GeneralizedBathtub: GeneralizedBathtubPlant,
    settings.CellTransmission: CellTransmissionPlant,
    settings.PointQueue: PointQueuePlant,
}
MAX_STEPS = 300_000
MAX_WORK = 2e9
"""Steps times `Plant.size`. A run at either limit takes about a minute."""


def run_plant(
    scenario: Scenario, options: Options, times: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame]:
    """Return the totals from which the metrics follow, and the table at `times`."""
    kind = KINDS[type(scenario.plant)]
    try:
        _refuse_bathtub_options(options)
        step = _step(scenario, kind)
        hot, gp = kind(scenario, "hot", step), kind(scenario, "gp", step)
        grid = np.arange(max(math.ceil(scenario.duration / step - 1e-6), 1)) * step
        history = _run(scenario, options, hot, gp, np.append(grid, scenario.duration))
    except InputError as error:
        raise InputError(f"{scenario.source}: {error}") from None
    return history.totals(), history.table(times)


def _refuse_bathtub_options(options: Options) -> None:
    if options.euler_step is not None:
        raise InputError("the Euler step is for the bathtub. Set plant.step in its place.")
    if options.frozen_omega is not None:
        raise InputError("only the bathtub runs with ω frozen. Remove [plant].")


def _step(scenario: Scenario, kind: type[Plant]) -> float:
    """Return the longest step that the plant allows and that lands on every toll update."""
    step, period = kind.longest_step(scenario), scenario.controller.update_period
    remedy = "Lengthen plant.step, within the limits that corridor.mean_trip and close ramps set"
    if period is not None:
        remedy = "Lengthen controller.update_period" if period < step else remedy
        step = period / max(math.ceil(period / step - 1e-9), 1)
    steps = scenario.duration / step
    most = min(MAX_STEPS, MAX_WORK / kind.size(scenario, step))
    if steps > most:
        raise InputError(
            f"this plant would need {steps:,.0f} steps of {in_words(step)}, and at its size the "
            f"limit is {most:,.0f}. {remedy}, or shorten run.duration."
        )
    return step


def _run(scenario: Scenario, options: Options, hot: Plant, gp: Plant, grid: np.ndarray) -> History:
    disturbance = options.disturbance
    pricing, moments, moves = pricing_of(scenario, disturbance), [], []
    factors = np.column_stack(disturbance.speed_factors(grid)).tolist()
    started, first, earlier_omega = 0.0, hot.vehicles, math.nan
    for time, (hot_factor, gp_factor), coming in zip(
        grid.tolist(), factors, [*_step_means(scenario, options, grid), None], strict=True
    ):
        hot_speed, gp_speed = hot_factor * hot.speed, gp_factor * gp.speed
        ended = first + started - hot.vehicles
        traffic = Traffic(time, hot.detector_density, hot_speed, gp_speed, started, ended)
        omega = traffic.omega
        pricing.observe(traffic)
        moments.append(
            Moment(
                *(time, hot.vehicles, gp.vehicles, hot.speed, gp.speed),
                *(pricing.a, pricing.b, pricing.toll),
            )
        )
        if coming is None or (moves and (hot.gridlocked or gp.gridlocked)):
            break
        span, hov, sov, hot_factor, gp_factor = coming
        share, toll = pricing.response(_midway(earlier_omega, omega), hov, sov, span)
        hot_inflow, gp_inflow = inflows(hov, sov, share)
        hot.advance(hot_inflow * span, span, hot_factor)
        gp.advance(gp_inflow * span, span, gp_factor)
        moves.append(Move(hov, sov, share, toll, hot_factor, gp_factor))
        started, earlier_omega = started + hot_inflow * span, omega
    return History(scenario, options, hot, gp, moments, moves)


def _midway(earlier: float, now: float) -> float:
    """Return ω half a step on, unless it is changing too fast for its trend to be trusted."""
    return now + (now - earlier) / 2 if abs(now - earlier) < abs(now) else now


def _step_means(scenario: Scenario, options: Options, grid: np.ndarray) -> list[list[float]]:
    """Return each step's length, and its exact mean HOV demand, SOV demand and incident factors."""
    corners = np.clip([*scenario.demand.time, *options.disturbance.corners()], 0, grid[-1])
    pieces = np.union1d(grid, corners)
    middles, firsts = (pieces[:-1] + pieces[1:]) / 2, np.searchsorted(pieces, grid[:-1])
    rates = np.array([*scenario.demand.at(middles), *options.disturbance.speed_factors(middles)])
    means = np.add.reduceat(rates * np.diff(pieces), firsts, axis=1) / np.diff(grid)
    return np.vstack([np.diff(grid), means]).T.tolist()
