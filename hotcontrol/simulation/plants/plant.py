"""The interface between the closed loop and a traffic model."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hotcontrol.model.bathtub import Bathtub
from hotcontrol.model.diagrams import Diagram
from hotcontrol.scenario import Scenario

STANDSTILL = 2e-6
"""The least speed, as a share of the free speed. At no speed at all ω would be infinite."""
_DEFAULT_STEP = 10 / 3600
_LEAST_STEPS_IN_A_TRIP = 5


def wanted_step(scenario: Scenario) -> float:
    return getattr(scenario.plant, "step", None) or _DEFAULT_STEP


class State(NamedTuple):
    """The traffic of one lane group at one time.

    Attributes
    ----------
    vehicles
        Trips under way, those that wait in a queue included.
    speed
        The distance they cover over the time they spend, leaving out any incident.
    inner
        Whatever else the plant needs for its next step.
    notes
        The little that is kept of every step, for `Plant.columns`.
    """

    vehicles: float
    speed: float
    inner: Any
    notes: Any


class Plant(ABC):
    """A model of one lane group, "hot" or "gp". The two meet only through the lane choice.

    No method changes the plant or a state, because the loop may try a step several times.
    """

    can_gridlock = False
    """Whether traffic that has stopped at the jam density can never move again."""

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        self.tub: Bathtub = getattr(scenario.corridor, group)
        self.diagram: Diagram = getattr(scenario, group)

    @abstractmethod
    def start(self, vehicles: float) -> State:
        """Return the state at t = 0."""

    @abstractmethod
    def advance(self, state: State, started: float, span: float, factor: float) -> State:
        """Return the state after `span` hours, at most a step, in which `started` trips start.

        An incident multiplies every speed and capacity by `factor`.
        """

    @abstractmethod
    def columns(
        self, notes: list[Any], time: np.ndarray, speed: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the plant's own columns, from the notes, time and speed of each state."""

    @classmethod
    def longest_step(cls, scenario: Scenario) -> float:
        """Return the longest step that the plant's settings allow."""
        fastest = max(scenario.hot.free_speed, scenario.gp.free_speed)
        trip_time = scenario.corridor.mean_trip / fastest
        return min(wanted_step(scenario), trip_time / _LEAST_STEPS_IN_A_TRIP)

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        """Return the most numbers that one step works on, so that a huge run can be refused."""
        return 1

    def detector_density(self, state: State) -> float:
        """Return the density that the controller is told."""
        return state.vehicles / self.tub.lane_length

    def gridlocked(self, state: State) -> bool:
        stopped = state.speed <= STANDSTILL * self.diagram.free_speed
        return stopped and self.can_gridlock and self.diagram.gridlock_density < np.inf

    def _speed(self, vehicles: float, delayed: float) -> float:
        """Return v from δ and δ·(1 − v/u_f). So free flow is exact, and round-off gives no ω."""
        moving = 1 - delayed / vehicles if vehicles > 0 else 1.0
        return self.diagram.free_speed * max(moving, STANDSTILL)
