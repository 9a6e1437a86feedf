"""Close the loop round any plant, in equal steps."""

import math

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.model import plants as settings
from hotcontrol.model.bathtub import inflows, time_saving
from hotcontrol.model.rules import HovOnly
from hotcontrol.model.units import span as in_words
from hotcontrol.scenario.scenario import Scenario, initial_state
from hotcontrol.scenario.schema import GROUPS
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.plants.cells import CellTransmissionPlant
from hotcontrol.simulation.plants.drivers import Drivers
from hotcontrol.simulation.plants.generalized import GeneralizedBathtubPlant
from hotcontrol.simulation.plants.history import History, Moment, Move
from hotcontrol.simulation.plants.plant import Plant, wanted_step
from hotcontrol.simulation.plants.point_queue import PointQueuePlant
from hotcontrol.simulation.plants.pricing import Step, Traffic, pricing_of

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
        plants = [kind(scenario, group, step) for group in GROUPS]
        grid = np.arange(max(math.ceil(scenario.duration / step - 1e-6), 1)) * step
        history = _run(scenario, options, plants, np.append(grid, scenario.duration))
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
    if period is not None and period < step:
        remedy = "Lengthen controller.update_period"
    elif step < wanted_step(scenario):
        remedy = "A step must be short beside a trip and a cell: check corridor.mean_trip and "
        remedy += "corridor.length, move close ramps and bottlenecks apart"
    else:
        remedy = "Lengthen plant.step"
    if period is not None:
        step = period / max(math.ceil(period / step - 1e-9), 1)
    steps = scenario.duration / step
    if steps > min(MAX_STEPS, MAX_WORK / kind.size(scenario, step)):
        limit = f"{MAX_STEPS:,}" if steps > MAX_STEPS else "fewer for a plant of this size"
        raise InputError(
            f"the plant would need {steps:,.0f} steps of {in_words(step)}, and the limit is "
            f"{limit}. {remedy}, or shorten run.duration."
        )
    return step


def _run(scenario: Scenario, options: Options, plants: list[Plant], grid: np.ndarray) -> History:
    pricing, moments, moves = pricing_of(scenario, options.disturbance), [], []
    choice = None if isinstance(scenario.controller, HovOnly) else scenario.choice
    drivers, (hot_plant, gp_plant) = Drivers(choice, pricing, *plants), plants
    hot, gp = (
        plant.start(float(density) * plant.tub.lane_length)
        for plant, density in zip(plants, initial_state(scenario), strict=False)
    )
    factors = np.column_stack(options.disturbance.speed_factors(grid)).tolist()
    steps = [*_step_means(scenario, options, grid), None]
    started, gp_started, first, gridlock = 0.0, 0.0, hot.vehicles, False
    for time, (hot_factor, gp_factor), step in zip(grid.tolist(), factors, steps, strict=True):
        speeds = hot_factor * hot.speed, gp_factor * gp.speed
        omega, ended = float(time_saving(*speeds)), first + started - hot.vehicles
        density = hot_plant.detector_density(hot)
        pricing.observe(Traffic(time, density, *speeds, omega, started, ended, gp_started))
        kept = hot._replace(inner=None), gp._replace(inner=None)
        moments.append(Moment(time, *kept, pricing.a, pricing.b, pricing.toll))
        if step is None or gridlock:
            break
        share, toll, (hot, gp, _) = drivers.take(hot, gp, omega, step)
        moves.append(Move(*step[1:], share, toll))
        hot_trips, gp_trips = inflows(step.hov * step.span, step.sov * step.span, share)
        started, gp_started = started + hot_trips, gp_started + gp_trips
        gridlock = hot_plant.gridlocked(hot) or gp_plant.gridlocked(gp)
    return History(scenario, options, plants, moments, moves, gridlock)


def _step_means(scenario: Scenario, options: Options, grid: np.ndarray) -> list[Step]:
    """Return each step's length, and its exact mean HOV demand, SOV demand and incident factors."""
    corners = np.clip([*scenario.demand.time, *options.disturbance.corners()], 0, grid[-1])
    pieces = np.union1d(grid, corners)
    middles, firsts = (pieces[:-1] + pieces[1:]) / 2, np.searchsorted(pieces, grid[:-1])
    rates = np.array([*scenario.demand.at(middles), *options.disturbance.speed_factors(middles)])
    means = np.add.reduceat(rates * np.diff(pieces), firsts, axis=1) / np.diff(grid)
    return list(map(Step, np.diff(grid).tolist(), *means.tolist()))
