"""Pack a scenario into flat arrays and call the compiled simulator."""

import math
from typing import Any

import numpy as np

from hotcontrol.model.bathtub import Bathtub
from hotcontrol.model.choice import GeneralizedChoice
from hotcontrol.model.diagrams import Diagram
from hotcontrol.model.ops import Value
from hotcontrol.model.rule import Rule
from hotcontrol.model.rules import HovOnly
from hotcontrol.model.toll import TollLaw
from hotcontrol.scenario.scenario import Scenario, initial_state
from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.cache import entry_point
from hotcontrol.simulation.options import Options

GRIDLOCK_FRACTION = 1 - 1e-5
"""A lane group is gridlocked at this share of jam density. At jam density ω is infinite."""


def integrate(
    scenario: Scenario,
    options: Options,
    wanted: np.ndarray | None = None,
    times: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return one row of results for each run, and for a single run its rows at `times`.

    Any number in `scenario` may be an array with one entry for each run. `wanted` is then a mask
    of the runs to make.
    """
    runs = 1 if wanted is None else int(wanted.sum())
    parameters, places, columns = np.zeros(at.PARAMETERS), [], []
    for place, value in _parameters(scenario, options).items():
        if isinstance(value, np.ndarray) and value.ndim:
            places.append(place)
            columns.append(value[wanted])
        else:
            parameters[place] = value
    stops = np.append([] if times is None else times, math.inf)
    noise = options.disturbance.detector_factors(scenario)
    rows, results = np.empty((len(stops), at.ROW_WIDTH)), np.empty((runs, at.RESULTS))
    buffers = [
        np.ascontiguousarray(buffer, dtype=float)
        for buffer in (
            *(parameters, places, np.transpose(columns), np.empty(at.WORK)),
            *(_timetable(scenario, options), noise, stops, rows, results),
        )
    ]
    choice = scenario.choice
    entry = entry_point(choice if isinstance(choice, GeneralizedChoice) else None)
    entry(runs, len(places), len(noise), *(buffer.ctypes.data for buffer in buffers))
    return results, rows[: int(results[:1, at.ROWS_WRITTEN].sum())]


def _timetable(scenario: Scenario, options: Options) -> np.ndarray:
    demand, disturbance = scenario.demand, options.disturbance
    end = 2 * np.max(scenario.duration) + 1
    times = np.unique([0.0, *demand.time, *disturbance.corners(), max(end, demand.time[-1])])
    shapes = [np.interp(times, demand.time, shape) for _, shape in demand.factored()]
    return np.column_stack([times, *shapes, *disturbance.speed_factors(times)])


def _parameters(scenario: Scenario, options: Options) -> dict[int, Value]:
    rule, corridor = scenario.controller, scenario.corridor
    (hov, _), (sov, _) = scenario.demand.factored()
    drivers = scenario.choice.drivers
    generalized = isinstance(drivers, GeneralizedChoice)
    return {
        **_group(at.HOT, scenario.hot, corridor.hot),
        **_group(at.GP, scenario.gp, corridor.gp),
        at.MEAN_TRIP: corridor.mean_trip,
        at.HOT_CAPACITY: scenario.hot.max_flow,
        at.HOV_SIZE: hov,
        at.SOV_SIZE: sov,
        at.DURATION: scenario.duration,
        at.COMPLIANT_SPEED: scenario.units.compliant_speed,
        at.PER_MILE: scenario.units.per_mile,
        at.FROZEN_OMEGA: math.nan if options.frozen_omega is None else options.frozen_omega,
        at.TOLERANCE: options.tolerance,
        at.EULER_STEP: options.euler_step or 0,
        at.MODE: _mode(rule),
        at.PERIOD: math.inf if rule.update_period is None else rule.update_period,
        at.DELAY: rule.delay_updates,
        at.RULE: at.RULE_KINDS.index(type(rule)),
        at.CHOICE: at.GENERALIZED if generalized else at.CHOICE_KINDS.index(type(drivers)),
        **dict(enumerate(initial_state(scenario), at.INITIAL)),
        **({} if generalized else _fields(drivers, at.CHOICE_FIELDS)),
        **_fields(rule, at.RULE_FIELDS),
    }


def _mode(rule: Rule) -> int:
    if isinstance(rule, HovOnly):
        return at.CLOSED
    if not isinstance(rule, TollLaw) or rule.update_period is not None:
        return at.SAMPLED
    return at.UNLIMITED if rule.min_toll is None and rule.max_toll is None else at.LIMITED


def _group(start: int, diagram: Diagram, tub: Bathtub) -> dict[int, Value]:
    gridlock = diagram.gridlock_density * GRIDLOCK_FRACTION
    edges = [np.minimum(branch.start, gridlock) for branch in diagram.branches()]
    return {
        start + at.LANE_LENGTH: tub.lane_length,
        start + at.FREE_SPEED: diagram.free_speed,
        start + at.FIRST_CASE: at.DIAGRAM_KINDS.index(type(diagram)) * at.MAX_BRANCHES,
        start + at.LAST_BRANCH: len(edges) - 1,
        **dict(enumerate([*edges, gridlock], start + at.EDGES)),
        **_fields(diagram, start + at.DIAGRAM_FIELDS),
    }


def _fields(parameters: Any, start: int) -> dict[int, Value]:
    values: list[Value] = []
    for field, width in at.slots(parameters):
        value = getattr(parameters, field.name)
        if value is None:
            value = field.metadata["absent"]
        entries = list(value) if isinstance(value, tuple) else [value]
        values += entries + entries[-1:] * (width - len(entries))  # The last entry is repeated.
    return dict(enumerate(values, start))
