"""What befalls a run without the controller being told: an incident, noise, and friction."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hotcontrol.model.capacity import Capacity
from hotcontrol.model.demand import Demand
from hotcontrol.model.ops import Value
from hotcontrol.model.scenario import Scenario
from hotcontrol.simulation.loop.state import SAME_TIME

_NOISE_HOURS = 0.25
_NEVER = 1e30
_VALLEY = 0.8
"""Demand has two peaks if it falls to this share of the lower one between them."""


class DayTables(NamedTuple):
    """A table of `Knot` rows and one of `Noise` rows for each day, and each run's day."""

    knots: np.ndarray
    noise: np.ndarray | None
    of_run: Value


@dataclass(frozen=True)
class Disturbance:
    """All but the sizes of noise and the switches may be arrays, with an entry for each run.

    During the incident a lane group's speed at every density, and so its capacity, is multiplied
    by its factor. Detector noise multiplies each sampled reading by a lognormal factor, and
    makes the count of payers Poisson. Demand
    noise does so to each class of demand every 15 minutes, with a mean of 1.

    The last three act on the stepped plants alone. `mean_readings` are means over the last period,
    and miss those who wait to enter. `random_arrivals` vary each step's trips as a Poisson count
    does. `friction` is the share of HOT speed lost beside GP lanes at half their free speed.
    """

    incident_start: Value = 0.0
    incident_end: Value = 0.0
    hot_factor: Value = 1.0
    gp_factor: Value = 1.0
    detector_noise: float = 0.0
    seed: Value = 0
    demand_noise: float = 0.0
    density_bias: Value = 1.0
    mean_readings: bool = False
    random_arrivals: bool = False
    friction: Value = 0.0
    day: Value = -1
    """The number of a drawn day, for messages."""

    def speed_factors(self, scenario: Scenario, time: Value) -> tuple[Value, Value]:
        """Return the factors on HOT and GP speed: the incident's, times those of `[capacity]`."""
        hot, gp = scenario.capacity.at(time + SAME_TIME)
        during = (time >= self.incident_start) & (time < self.incident_end)
        return np.where(during, self.hot_factor * hot, hot), np.where(
            during, self.gp_factor * gp, gp
        )

    def demand(self, scenario: Scenario) -> Demand:
        """Return the demand of a single run, with its noise."""
        if not self.demand_noise:
            return scenario.demand
        time, hov, sov, *_ = self.days(scenario).knots[0].T
        (hov_size, _), (sov_size, _) = scenario.demand.factored()
        return Demand(tuple(hov_size * hov), tuple(sov_size * sov), tuple(time))

    def days(self, scenario: Scenario) -> DayTables:
        """Draw the noise. A run's depends on its seed alone, and not on how long it lasts."""
        demand, period = scenario.demand, scenario.controller.update_period
        hours, updates = scenario.duration, 0
        if self.detector_noise and period is not None:
            updates = int(np.max(hours / period)) + 2
        slots = int(np.max(hours) / _NOISE_HOURS) + 2 if self.demand_noise else 0
        distinct, of_run = np.unique(self.seed if updates or slots else 0, return_inverse=True)
        seeds = tuple(distinct.astype(int).tolist())
        hov, sov = (tuple(shape.tolist()) for _, shape in demand.factored())
        shapes = Demand(hov, sov, tuple(demand.time))
        clock = scenario.standard.peak, scenario.capacity, midday(scenario)
        knots = _knots(shapes, *clock, seeds, slots, self.demand_noise)
        noise = _detector_noise(seeds, updates, self.detector_noise) if updates else None
        return DayTables(knots, noise, of_run if len(seeds) > 1 else 0)


@lru_cache(32)  # A search comes back to the same days many times.
def _knots(
    demand: Demand,
    peaks: tuple[tuple[float, ...], ...],
    capacity: Capacity,
    noon: float,
    seeds: tuple[int, ...],
    slots: int,
    spread: float,
) -> np.ndarray:
    """Return each seed's table, with noise of this `spread` in so many `slots` of its demand."""
    clock, windows = np.arange(slots) * _NOISE_HOURS, np.ravel(peaks)
    time = np.unique([0, *clock, *demand.time, *windows, *capacity.time, noon, _NEVER])
    peak = 2 * (np.searchsorted(windows, time, side="right") % 2) - 1 if windows.size else 0 * time
    columns = [time, *demand.at(time), peak, *capacity.at(time), time == noon]
    knots = np.tile(np.column_stack(columns), (len(seeds), 1, 1))
    if slots:
        place = np.interp(time, clock, np.arange(slots))
        factors = np.exp(spread * _scores(seeds, 1, slots, 2) - spread**2 / 2)
        before = np.minimum(place.astype(int), slots - 2)
        part = (place - before)[:, None]
        knots[:, :, 1:3] *= (1 - part) * factors[:, before] + part * factors[:, before + 1]
    return knots


def midday(scenario: Scenario) -> float:
    """Return the time that parts a day's two peaks, which never comes if it has only one.

    That is the middle of the widest gap in the standard's hours, or else the end of the deepest
    valley in demand. No controller can move it.
    """
    if scenario.standard.peak:
        gaps = np.ravel(scenario.standard.peak)[1:-1].reshape(-1, 2)
        return float(gaps[np.argmax(np.diff(gaps))].mean()) if len(gaps) else _NEVER
    # The runs of a batch share their knots, so their mean demand decides.
    total = sum(np.mean(size) * np.array(shape) for size, shape in scenario.demand.factored())
    total = np.atleast_1d(total)[::-1]
    rim = np.minimum(np.maximum.accumulate(total), np.maximum.accumulate(total[::-1])[::-1])
    deepest = int(np.argmax(rim - total))
    is_valley = total[deepest] < _VALLEY * rim[deepest]
    return float(scenario.demand.time[-1 - deepest]) if is_valley else _NEVER


def _scores(seeds: tuple[int, ...], stream: int, *shape: int) -> np.ndarray:
    return np.array([np.random.default_rng([x, stream]).standard_normal(shape) for x in seeds])


@lru_cache(32)
def _detector_noise(seeds: tuple[int, ...], updates: int, spread: float) -> np.ndarray:
    from scipy.special import ndtr

    scores = _scores(seeds, 0, updates, 7)
    return np.concatenate(
        [np.exp(spread * scores[..., :6]), scores[..., 6:], ndtr(scores[..., 6:])], -1
    )
