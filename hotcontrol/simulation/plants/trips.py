"""Trips of many lengths that all move at one speed, as they do in a bathtub."""

from dataclasses import dataclass

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.model.plants import GeneralizedBathtub
from hotcontrol.model.value_of_time import Distribution, Exponential, Lognormal

_NEGLIGIBLE = 1e-7
_MEAN_TOLERANCE = 0.01


@dataclass(frozen=True)
class TripLengths:
    """A distribution as a table of E[min(length, x)], whose slope is the share longer than x."""

    distance: np.ndarray
    limited_mean: np.ndarray

    @classmethod
    def of(cls, settings: GeneralizedBathtub, mean: float) -> "TripLengths":
        if settings.trip_lengths == "exponential":
            return cls._smooth(Exponential(1.0), mean)
        if settings.trip_lengths == "lognormal":
            return cls._smooth(Lognormal(1.0, settings.sigma or 0.5), mean)
        lengths = np.array(settings.lengths or [mean])
        shares = np.array(settings.shares or np.ones_like(lengths))
        require_mean_trip(np.average(lengths, weights=shares), mean, "plant.lengths and shares")
        distance, place = np.unique([0.0, *lengths], return_inverse=True)
        longer = 1 - np.cumsum(np.bincount(place[1:], shares / shares.sum()))[:-1]
        return cls._scaled(distance, np.maximum(longer, 0), mean)

    @classmethod
    def _smooth(cls, distribution: Distribution, mean: float) -> "TripLengths":
        distance = np.append(0, np.geomspace(1e-4, 1e5, 8000))
        longer = distribution.survival((distance[:-1] + distance[1:]) / 2)
        kept = np.count_nonzero(longer > _NEGLIGIBLE)
        return cls._scaled(distance[: kept + 1], longer[:kept], mean)

    @classmethod
    def _scaled(cls, distance: np.ndarray, longer: np.ndarray, mean: float) -> "TripLengths":
        limited = np.append(0, np.cumsum(longer * np.diff(distance)))
        return cls(distance * (mean / limited[-1]), limited * (mean / limited[-1]))

    @property
    def longest(self) -> float:
        return float(self.distance[-1])


def require_mean_trip(implied: float, mean_trip: float, keys: str) -> None:
    """Refuse a plant whose trips disagree with the mean that the controller and revenue use."""
    if abs(implied - mean_trip) > _MEAN_TOLERANCE * mean_trip:
        raise InputError(
            f"{keys} give a mean trip of {implied:.4g}, but corridor.mean_trip is {mean_trip:g}. "
            "Change one to match the other."
        )


class Cohorts:
    """The trips under way, grouped by where an odometer stood when they started.

    With z the distance that a vehicle would have covered since t = 0, and S the share of trips
    longer than a distance, δ(t) = ∫ e(s)·S(z(t) − z(s)) ds. The trips of one cohort start evenly
    between two readings of z. Those under way at t = 0 have the lengths of a steady state.

    Parameters
    ----------
    narrowest
        A cohort takes in new trips until it is this wide, which bounds their number in a jam.
    """

    def __init__(self, lengths: TripLengths, vehicles: float, narrowest: float) -> None:
        self._lengths, self._narrowest = lengths, narrowest
        self.odometer = 0.0
        self._edges, self._starts_per_length = np.zeros(64), np.zeros(64)
        self._edges[0] = -lengths.longest
        self._starts_per_length[0] = vehicles / lengths.limited_mean[-1]
        self._oldest, self._count = 0, 1

    def move(self, distance: float, started: float) -> float:
        """Move all trips on by a positive distance while others start. Return those under way."""
        self._admit(distance, started)
        edges, lengths = self._edges, self._lengths
        while edges[self._oldest + 1] < self.odometer - lengths.longest:
            self._oldest += 1
        covered = self.odometer - edges[self._oldest : self._count + 1]
        limited = np.interp(covered, lengths.distance, lengths.limited_mean)
        rates = self._starts_per_length[self._oldest : self._count]
        return float(rates.dot(limited[:-1] - limited[1:]))

    def _admit(self, distance: float, started: float) -> None:
        begun = self._edges[self._count - 1]
        if self._count > 1 and self.odometer - begun < self._narrowest:
            started += self._starts_per_length[self._count - 1] * (self.odometer - begun)
        else:
            self._count, begun = self._count + 1, self.odometer
            if self._count == len(self._edges):
                self._edges = np.pad(self._edges, (0, self._count))
                self._starts_per_length = np.pad(self._starts_per_length, (0, self._count))
        self.odometer += distance
        self._edges[self._count] = self.odometer
        self._starts_per_length[self._count - 1] = started / (self.odometer - begun)
