"""Daganzo's cell transmission model, with ramps and bottlenecks."""

from typing import Any, cast

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.model.plants import CellTransmission
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.plants.curves import Curves
from hotcontrol.simulation.plants.plant import STANDSTILL, Plant, State
from hotcontrol.simulation.plants.ramps import Interchanges

_WORK_OF_A_CELL = 4
"""Against one cohort of the generalized bathtub."""
_MOST_APPARENT_FLOW = 2.0
"""A worst density is reported up to this many capacities over the corridor's speed. Much beyond
that, `TollController` would take the reading for a detector fault and hold its toll."""


class CellTransmissionPlant(Plant):
    """Godunov's scheme for the kinematic wave model, on the lane group's own diagram.

    Traffic leaves first in, first out, so a queue blocks the off-ramps that it reaches. At a merge
    the ramp may take its priority share of the room downstream, and whatever the mainline leaves.
    Trips that cannot join wait on the ramp, which holds any number.

    The inner state is each cell's density, and the queue on the ramp at its upstream end. `edges`
    holds the position of each cell's upstream end, and then the corridor's length.
    """

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        super().__init__(scenario, group, step)
        settings, corridor = cast(CellTransmission, scenario.plant), scenario.corridor
        road, lanes = Interchanges.of(settings, corridor), self.tub.lane_length / corridor.length
        self._road, self._curves, self.can_gridlock = road, Curves.of(self.diagram), road.is_loop
        self._worst_feedback = settings.feedback == "worst_section"
        priority = settings.ramp_priority
        self._priority = 1 / (lanes + 1) if priority is None else priority
        self.edges = _cut(_fixed_points(scenario), step * _fastest_wave(scenario))
        self._lanes, self._lengths = lanes, np.diff(self.edges)
        self._space = lanes * self._lengths
        self._section_lengths = lanes * np.diff(road.edges)
        self._sections = self._nearest(road.edges[:-1])
        self._connect(road)
        self._limit = np.full(len(self._lengths), np.inf)
        if ratios := getattr(settings, f"{group}_capacity_ratios"):
            before = self._nearest(np.array(settings.bottlenecks)) - 1
            self._limit[before] = np.array(ratios) * self.diagram.max_flow

    @classmethod
    def longest_step(cls, scenario: Scenario) -> float:
        """Return a step in which no wave crosses a whole cell."""
        shortest_cell = np.diff(_fixed_points(scenario)).min()
        return min(super().longest_step(scenario), shortest_cell / _fastest_wave(scenario))

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        return _WORK_OF_A_CELL * scenario.corridor.length / (step * _fastest_wave(scenario))

    def start(self, vehicles: float) -> State:
        """Spread the first vehicles as the sections' flows are, or evenly if that jams one."""
        mean, road = vehicles / self.tub.lane_length, self._road
        counts = np.diff([*self._sections, len(self._lengths)])
        shape = np.repeat(road.flows() * road.edges[-1] / road.mean_trip, counts)
        free = mean * shape.max() <= self.diagram.critical_density
        return self.state(mean * (shape if free else np.ones_like(shape)), np.zeros_like(shape))

    def state(self, density: np.ndarray, queue: np.ndarray) -> State:
        """Return the state with these cell densities and ramp queues."""
        curves, sections = self._curves, self._sections
        delayed = np.interp(density, curves.density, curves.delayed)
        queues = queue[sections]
        held = np.add.reduceat(density * self._space, sections) + queues
        delayed = np.add.reduceat(delayed * self._space, sections) + queues
        vehicles = sum(held.tolist())
        speed = self._speed(vehicles, sum(delayed.tolist()))
        return State(vehicles, speed, (density, queue), (held, delayed, sum(queues.tolist())))

    def advance(self, state: State, started: float, span: float, factor: float) -> State:
        # Flows are per lane, before the incident's factor, which shortens the step instead.
        (density, queue), curves, hours = state.inner, self._curves, span * factor
        sending = np.minimum(np.interp(density, curves.density, curves.sending), self._limit)
        room = np.interp(density, curves.density, curves.receiving)
        arriving = sending[self._upstream]
        waiting = (queue + self._entering * started) / (self._lanes * hours)
        offered = np.maximum(self._priority * room, room - arriving * self._staying)
        joining = np.minimum(waiting, offered)
        passing = np.minimum(arriving, (room - joining) * self._per_stayer + self._unblocked)
        net = passing * self._staying + joining - passing[self._downstream]
        queue = (waiting - joining) * (self._lanes * hours)
        return self.state(density + net * hours / self._lengths, queue)

    def detector_density(self, state: State) -> float:
        if not self._worst_feedback:
            return super().detector_density(state)
        worst = float(np.max(state.notes[0] / self._section_lengths))
        return min(worst, _MOST_APPARENT_FLOW * self.diagram.max_flow / state.speed)

    def columns(
        self, notes: list[Any], time: np.ndarray, speed: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the vehicles on ramps, and the worst of the sections between interchanges."""
        held, delayed, queue = (np.array(series) for series in zip(*notes, strict=True))
        held = np.maximum(held, 1e-300)
        slowest = np.maximum(1 - np.max(delayed / held, axis=1), STANDSTILL)
        overall = np.maximum(1 - delayed.sum(axis=1) / held.sum(axis=1), STANDSTILL)
        return {
            "queue": queue,
            "worst_density": np.max(held / self._section_lengths, axis=1),
            "worst_speed": speed * slowest / overall,
        }

    def _nearest(self, positions: np.ndarray) -> np.ndarray:
        return np.rint(np.interp(positions, self.edges, np.arange(len(self.edges)))).astype(int)

    def _connect(self, road: Interchanges) -> None:
        """Describe the upstream end of each cell. Most have no ramp."""
        cells = np.arange(len(self._lengths))
        self._upstream, self._downstream = np.roll(cells, 1), np.roll(cells, -1)
        self._entering, self._staying = np.zeros(len(cells)), np.ones(len(cells))
        self._entering[self._sections] = road.entry_shares
        self._staying[self._sections] = 1 - road.exit_shares
        # Where everybody leaves, the cell beyond holds nobody back.
        self._unblocked = np.where(self._staying > 0, 0.0, np.inf)
        self._per_stayer = 1 / (self._staying + self._unblocked)


def _fastest_wave(scenario: Scenario) -> float:
    diagrams = scenario.hot, scenario.gp
    return max(max(x.free_speed, Curves.of(x).fastest_backward_wave()) for x in diagrams)


def _fixed_points(scenario: Scenario) -> np.ndarray:
    """Return the positions at which a cell has to end: the ends, ramps and bottlenecks."""
    settings, length = cast(CellTransmission, scenario.plant), scenario.corridor.length
    if settings.bottlenecks and settings.bottlenecks[-1] > length:
        raise InputError(
            f"plant.bottlenecks has a position of {settings.bottlenecks[-1]:g}, beyond "
            f"corridor.length = {length:g}. Measure positions from the upstream end."
        )
    points = np.union1d(Interchanges.of(settings, scenario.corridor).edges, settings.bottlenecks)
    return points[np.append(True, np.diff(points) > 1e-12 * length)]


def _cut(points: np.ndarray, shortest: float) -> np.ndarray:
    """Cut the road between each two points into as many equal cells as are long enough."""
    counts = np.maximum(np.floor(np.diff(points) / shortest * (1 + 1e-12)), 1)
    places = np.append(0, np.cumsum(counts))
    return np.interp(np.arange(places[-1] + 1), places, points)
