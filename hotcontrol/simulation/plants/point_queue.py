"""Vickrey's point queue at a single bottleneck."""

from typing import Any

import numpy as np

from hotcontrol.model.plants import GeneralizedBathtub
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.plants.plant import Plant, State
from hotcontrol.simulation.plants.trips import Cohorts, TripLengths


class PointQueuePlant(Plant):
    """Every trip waits its turn at the bottleneck, and then covers the mean length at free speed.

    The bottleneck passes as many trips an hour as the bathtub completes at capacity.
    """

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        super().__init__(scenario, group, step)
        self._capacity = float(self.tub.outflow(self.diagram.max_flow))

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        slower = min(scenario.hot.free_speed, scenario.gp.free_speed)
        return min(scenario.duration, scenario.corridor.mean_trip / slower) / step

    def start(self, vehicles: float) -> State:
        trip = self.tub.mean_trip
        moving = min(vehicles, self._capacity * trip / self.diagram.free_speed)
        lengths = TripLengths.of(GeneralizedBathtub(trip_lengths="fixed"), trip)
        return self._state(Cohorts.steady(lengths, moving), vehicles - moving)

    def advance(self, state: State, started: float, span: float, factor: float) -> State:
        waiting = state.notes + started
        served = min(waiting, factor * self._capacity * span)
        moving = state.inner.moved(factor * self.diagram.free_speed * span, served)
        return self._state(moving, waiting - served)

    def columns(
        self, notes: list[Any], time: np.ndarray, speed: np.ndarray
    ) -> dict[str, np.ndarray]:
        return {"queue": np.array(notes)}

    def _state(self, moving: Cohorts, queue: float) -> State:
        vehicles = moving.under_way() + queue
        return State(vehicles, self._speed(vehicles, queue), moving, queue)
