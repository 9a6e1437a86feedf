"""Vickrey's point queue at a single bottleneck."""

import numpy as np

from hotcontrol.model.plants import GeneralizedBathtub
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.plants.plant import Plant
from hotcontrol.simulation.plants.trips import Cohorts, TripLengths


class PointQueuePlant(Plant):
    """Every trip waits its turn at the bottleneck, and then covers the mean length at free speed.

    The bottleneck passes as many trips an hour as the bathtub completes at capacity.
    """

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        super().__init__(scenario, group, step)
        self._capacity = float(self.tub.outflow(self.diagram.max_flow))
        trip = self.tub.mean_trip
        moving = min(self.vehicles, self._capacity * trip / self.diagram.free_speed)
        lengths = TripLengths.of(GeneralizedBathtub(trip_lengths="fixed"), trip)
        self._moving = Cohorts(lengths, moving, narrowest=0.0)
        self.delayed = self.vehicles - moving
        self._queue = [self.delayed]

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        slower = min(scenario.hot.free_speed, scenario.gp.free_speed)
        return min(scenario.duration, scenario.corridor.mean_trip / slower) / step

    def advance(self, started: float, span: float, factor: float) -> None:
        waiting = self.delayed + started
        served = min(waiting, factor * self._capacity * span)
        moving = self._moving.move(factor * self.diagram.free_speed * span, served)
        self.delayed = waiting - served
        self.vehicles = self.delayed + moving
        self._queue.append(self.delayed)

    def columns(self, time: np.ndarray, speed: np.ndarray) -> dict[str, np.ndarray]:
        return {"queue": np.array(self._queue)}
