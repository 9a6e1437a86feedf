"""The generalized bathtub: one speed for all, and any distribution of trip lengths."""

from typing import cast

import numpy as np

from hotcontrol.model.plants import GeneralizedBathtub
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.plants.curves import Curves
from hotcontrol.simulation.plants.plant import Plant
from hotcontrol.simulation.plants.trips import Cohorts, TripLengths

_NARROWEST_COHORT = 0.45
"""As a share of the distance covered in one step at free speed."""


class GeneralizedBathtubPlant(Plant):
    """All trips move at V(ρ), and each ends when it has covered its own length."""

    def __init__(self, scenario: Scenario, group: str, step: float) -> None:
        super().__init__(scenario, group, step)
        self._curves = Curves.of(self.diagram)
        narrowest = _NARROWEST_COHORT * self.diagram.free_speed * step
        self._trips = Cohorts(_trip_lengths(scenario), self.vehicles, narrowest)
        self._odometer = [0.0]
        self.delayed = self._delayed(self.vehicles)
        self._ending_per_length = self.vehicles / self.tub.mean_trip

    @classmethod
    def size(cls, scenario: Scenario, step: float) -> float:
        slower = min(scenario.hot.free_speed, scenario.gp.free_speed)
        longest_time = _trip_lengths(scenario).longest / slower / _NARROWEST_COHORT
        return min(scenario.duration, longest_time) / step

    def advance(self, started: float, span: float, factor: float) -> None:
        # The midpoint rule: the speed is that of the density expected half a step on.
        ending = self._ending_per_length * factor * self.speed * span
        midway = self.vehicles + (started - ending) / 2
        distance = factor * self._speed(midway, self._delayed(midway)) * span
        before = self.vehicles + started
        self.vehicles = min(self._trips.move(distance, started), before)
        self.delayed = self._delayed(self.vehicles)
        self._ending_per_length = (before - self.vehicles) / distance
        self._odometer.append(self._trips.odometer)

    @property
    def gridlocked(self) -> bool:
        return self._stopped

    def columns(self, time: np.ndarray, speed: np.ndarray) -> dict[str, np.ndarray]:
        """Return the hours that a trip of mean length seems to take as it starts, and does take.

        A trip still under way at the end of the run is finished at the last speed.
        """
        trip, odometer = self.tub.mean_trip, np.array(self._odometer)
        beyond = np.maximum(odometer + trip - odometer[-1], 0)
        arrival = np.interp(odometer + trip, odometer, time) + beyond / speed[-1]
        return {"instantaneous_time": trip / speed, "experienced_time": arrival - time}

    def _delayed(self, vehicles: float) -> float:
        length, curves = self.tub.lane_length, self._curves
        return length * float(np.interp(vehicles / length, curves.density, curves.delayed))


def _trip_lengths(scenario: Scenario) -> TripLengths:
    return TripLengths.of(cast(GeneralizedBathtub, scenario.plant), scenario.corridor.mean_trip)
