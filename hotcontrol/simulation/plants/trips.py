"""Trips of many lengths that all move at one speed, as they do in a bathtub."""

from dataclasses import dataclass
from typing import NamedTuple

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


class Cohorts(NamedTuple):
    """The trips under way, grouped by how far they have come.

    With z the distance that a vehicle would have covered since t = 0, and S the share of trips
    longer than a distance, δ(t) = ∫ e(s)·S(z(t) − z(s)) ds. The trips of a cohort started evenly
    between two values of z.

    Attributes
    ----------
    covered
        From 0 up, the distance covered by the trips at each boundary between cohorts.
    starts_per_length
        The trips that each cohort began with, over its width.
    """

    lengths: TripLengths
    covered: np.ndarray
    starts_per_length: np.ndarray

    @classmethod
    def steady(cls, lengths: TripLengths, vehicles: float) -> "Cohorts":
        """Return the trips that a constant inflow at a constant speed keeps under way."""
        rate = vehicles / lengths.limited_mean[-1]
        return cls(lengths, np.array([0.0, lengths.longest]), np.array([rate]))

    def moved(self, distance: float, started: float, narrowest: float = 0.0) -> "Cohorts":
        """Return the trips after all move on by a positive `distance` while others start.

        New trips join the last cohort until it is `narrowest` wide, which bounds the number of
        cohorts in a jam.
        """
        lengths, covered, rates = self
        live = covered.searchsorted(lengths.longest)
        joined = int(live > 1 and covered[1] < narrowest)
        rate = (started + joined * rates[0] * covered[1]) / (distance + covered[joined])
        covered = np.concatenate(([0.0], covered[joined : live + 1] + distance))
        return Cohorts(lengths, covered, np.concatenate(([rate], rates[joined:live])))

    def under_way(self) -> float:
        limited = np.interp(self.covered, self.lengths.distance, self.lengths.limited_mean)
        return float(self.starts_per_length.dot(limited[1:] - limited[:-1]))
