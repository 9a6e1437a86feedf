"""The generalized bathtub: one speed for all, and any distribution of trip lengths."""

from typing import Any, cast

import numpy as np

from hotcontrol.model.plants import GeneralizedBathtub
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.plants.curves import Curves
from hotcontrol.simulation.plants.plant import Plant, State
from hotcontrol.simulation.plants.trips import Cohorts, TripLengths

_NARROWEST_COHORT = 0.45
"""As a share of the distance covered in one step at free speed."""


class GeneralizedBathtubPlant(Plant):
    """All trips move at V(ρ), and each ends when it has covered its own length."""

    can_gridlock = True

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        super().__init__(scenario, group, step)
        self._curves, self._lengths = Curves.of(self.diagram), _trip_lengths(scenario)
        self._narrowest = _NARROWEST_COHORT * self.diagram.free_speed * step

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        slower = min(scenario.hot.free_speed, scenario.gp.free_speed)
        longest_time = _trip_lengths(scenario).longest / slower / _NARROWEST_COHORT
        return min(scenario.duration, longest_time) / step

    def start(self, vehicles: float) -> State:
        inner = Cohorts.steady(self._lengths, vehicles), vehicles / self.tub.mean_trip
        return State(vehicles, self._speed_of(vehicles), inner, 0.0)

    def advance(self, state: State, started: float, span: float, factor: float) -> State:
        (trips, ending_per_length), odometer = state.inner, state.notes
        # The midpoint rule: the speed is that of the density expected half a step on.
        ending = ending_per_length * factor * state.speed * span
        distance = factor * self._speed_of(state.vehicles + (started - ending) / 2) * span
        trips = trips.moved(distance, started, self._narrowest)
        vehicles = min(trips.under_way(), state.vehicles + started)
        inner = trips, (state.vehicles + started - vehicles) / distance
        return State(vehicles, self._speed_of(vehicles), inner, odometer + distance)

    def columns(
        self, notes: list[Any], time: np.ndarray, speed: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Return the hours that a trip of mean length seems to take as it starts, and does take.

        A trip still under way at the end of the run is finished at the last speed.
        """
        trip, odometer = self.tub.mean_trip, np.array(notes)
        beyond = np.maximum(odometer + trip - odometer[-1], 0)
        arrival = np.interp(odometer + trip, odometer, time) + beyond / speed[-1]
        return {"instantaneous_time": trip / speed, "experienced_time": arrival - time}

    def _speed_of(self, vehicles: float) -> float:
        density, curves = vehicles / self.tub.lane_length, self._curves
        return self._speed(density, float(np.interp(density, curves.density, curves.delayed)))


def _trip_lengths(scenario: Scenario) -> TripLengths:
    return TripLengths.of(cast(GeneralizedBathtub, scenario.plant), scenario.corridor.mean_trip)
