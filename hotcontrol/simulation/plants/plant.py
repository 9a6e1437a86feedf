"""The interface between the closed loop and a traffic model."""

from abc import ABC, abstractmethod

import numpy as np

from hotcontrol.model.bathtub import Bathtub
from hotcontrol.model.diagrams import Diagram
from hotcontrol.scenario.scenario import Scenario, initial_state
from hotcontrol.scenario.schema import GROUPS

STANDSTILL = 2e-6
"""The least speed, as a share of the free speed. At no speed at all ω would be infinite."""
_DEFAULT_STEP = 10 / 3600
_LEAST_STEPS_IN_A_TRIP = 5


class Plant(ABC):
    """The traffic of one lane group, "hot" or "gp". The two meet only through the lane choice.

    Attributes
    ----------
    vehicles
        Trips under way, those that wait in a queue included.
    delayed
        δ·(1 − v/u_f): the vehicle-hours that they lose in each hour, incidents aside.
    """

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        self.tub: Bathtub = getattr(scenario.corridor, group)
        self.diagram: Diagram = getattr(scenario, group)
        self.vehicles = float(initial_state(scenario)[GROUPS.index(group)]) * self.tub.lane_length
        self.delayed = 0.0

    @abstractmethod
    def advance(self, started: float, span: float, factor: float) -> None:
        """Move on by `span` hours, at most one step, over which `started` trips start evenly.

        An incident multiplies every speed and capacity by `factor`.
        """

    @abstractmethod
    def columns(self, time: np.ndarray, speed: np.ndarray) -> dict[str, np.ndarray]:
        """Return the plant's own columns, given the time and speed before and after each step."""

    @classmethod
    def longest_step(cls, scenario: Scenario) -> float:
        """Return the longest step that the plant's settings allow."""
        fastest = max(scenario.hot.free_speed, scenario.gp.free_speed)
        trip_time = scenario.corridor.mean_trip / fastest
        wanted = getattr(scenario.plant, "step", None) or _DEFAULT_STEP
        return min(wanted, trip_time / _LEAST_STEPS_IN_A_TRIP)

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        """Return the most numbers that one step works on, so that a huge run can be refused."""
        return 1

    @property
    def speed(self) -> float:
        """The distance that all vehicles cover over the time they spend, queues included."""
        return self._speed(self.vehicles, self.delayed)

    @property
    def detector_density(self) -> float:
        """The density that the controller is told."""
        return self.vehicles / self.tub.lane_length

    @property
    def gridlocked(self) -> bool:
        """Whether traffic has stopped for good."""
        return False

    @property
    def _stopped(self) -> bool:
        return self.speed <= STANDSTILL * self.diagram.free_speed

    def _speed(self, vehicles: float, delayed: float) -> float:
        # Working from the delayed share makes free flow exact, so round-off cannot give ω a sign.
        moving = 1 - delayed / vehicles if vehicles > 0 else 1.0
        return self.diagram.free_speed * max(moving, STANDSTILL)
