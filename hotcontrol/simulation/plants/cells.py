"""Daganzo's cell transmission model, with ramps and bottlenecks."""

from typing import cast

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.model.plants import CellTransmission
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.plants.curves import Curves
from hotcontrol.simulation.plants.plant import STANDSTILL, Plant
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

    Attributes
    ----------
    edges
        The position of each cell's upstream end, and then the corridor's length.
    density, queue
        Each cell's density, and the vehicles on the ramp at its upstream end.
    """

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        super().__init__(scenario, group, step)
        settings, corridor = cast(CellTransmission, scenario.plant), scenario.corridor
        road, lanes = Interchanges.of(settings, corridor), self.tub.lane_length / corridor.length
        self._curves, self._is_loop = Curves.of(self.diagram), road.is_loop
        self._worst_feedback = settings.feedback == "worst_section"
        priority = settings.ramp_priority
        self._priority = 1 / (lanes + 1) if priority is None else priority
        self.edges = _cut(_fixed_points(scenario), step * _fastest_wave(scenario))
        self._lanes, self._lengths = lanes, np.diff(self.edges)
        self._section_lengths = lanes * np.diff(road.edges)
        self._sections = self._nearest(road.edges[:-1])
        self._connect(road)
        self._limit = np.full(len(self._lengths), np.inf)
        if ratios := getattr(settings, f"{group}_capacity_ratios"):
            before = self._nearest(np.array(settings.bottlenecks)) - 1
            self._limit[before] = np.array(ratios) * self.diagram.max_flow
        self.density, self.queue = self._steady_density(road), np.zeros_like(self._lengths)
        self._history: list[tuple[np.ndarray, np.ndarray, float]] = []
        self._count()

    @classmethod
    def longest_step(cls, scenario: Scenario) -> float:
        """Return a step in which no wave crosses a whole cell."""
        shortest_cell = np.diff(_fixed_points(scenario)).min()
        return min(super().longest_step(scenario), shortest_cell / _fastest_wave(scenario))

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        return _WORK_OF_A_CELL * scenario.corridor.length / (step * _fastest_wave(scenario))

    def advance(self, started: float, span: float, factor: float) -> None:
        # Flows are per lane and per hour of `span`, before the incident's factor.
        curves, hours = self._curves, span * factor
        sending = np.minimum(np.interp(self.density, curves.density, curves.sending), self._limit)
        room = np.interp(self.density, curves.density, curves.receiving)
        arriving = sending[self._upstream]
        waiting = self.queue + self._entering * started
        to_flow = 1 / (self._lanes * hours)
        offered = np.maximum(self._priority * room, room - arriving * self._staying)
        joining = np.minimum(waiting * to_flow, offered)
        passing = np.minimum(arriving, (room - joining) * self._per_stayer + self._unblocked)
        net = passing * self._staying + joining - passing[self._downstream]
        self.density = self.density + net * hours / self._lengths
        self.queue = np.maximum(waiting * to_flow - joining, 0) / to_flow
        self._count()

    @property
    def detector_density(self) -> float:
        if not self._worst_feedback:
            return super().detector_density
        worst = float(np.max(self._history[-1][0] / self._section_lengths))
        return min(worst, _MOST_APPARENT_FLOW * self.diagram.max_flow / self.speed)

    @property
    def gridlocked(self) -> bool:
        return self._is_loop and self._stopped

    def columns(self, time: np.ndarray, speed: np.ndarray) -> dict[str, np.ndarray]:
        """Return the vehicles on ramps, and the worst of the sections between interchanges."""
        vehicles, delayed, queue = (np.array(series) for series in zip(*self._history, strict=True))
        moving = 1 - np.max(delayed / np.maximum(vehicles, 1e-300), axis=1)
        undisturbed = 1 - delayed.sum(axis=1) / np.maximum(vehicles.sum(axis=1), 1e-300)
        return {
            "queue": queue,
            "worst_density": np.max(vehicles / self._section_lengths, axis=1),
            "worst_speed": speed
            * np.maximum(moving, STANDSTILL)
            / np.maximum(undisturbed, STANDSTILL),
        }

    def _count(self) -> None:
        curves, space = self._curves, self._lanes * self._lengths
        delayed = np.interp(self.density, curves.density, curves.delayed)
        queues = self.queue[self._sections]
        vehicles = np.add.reduceat(self.density * space, self._sections) + queues
        delayed = np.add.reduceat(delayed * space, self._sections) + queues
        self.vehicles, self.delayed = sum(vehicles.tolist()), sum(delayed.tolist())
        self._history.append((vehicles, delayed, sum(queues.tolist())))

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

    def _steady_density(self, road: Interchanges) -> np.ndarray:
        """Spread the first vehicles as the sections' flows are, or evenly if that jams one."""
        mean = self.vehicles / self.tub.lane_length
        counts = np.diff([*self._sections, len(self._lengths)])
        shape = np.repeat(road.flows() * road.edges[-1] / road.mean_trip, counts)
        free = mean * shape.max() <= self.diagram.critical_density
        return mean * (shape if free else np.ones_like(shape))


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
