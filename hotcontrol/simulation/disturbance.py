"""What befalls a run without the controller being told: an incident, and noise."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hotcontrol.model.demand import Demand
from hotcontrol.model.ops import Value
from hotcontrol.scenario import Scenario

_NOISE_HOURS = 0.25
_NEVER = 1e30


class Days(NamedTuple):
    """A table of `Knot` rows and one of `Noise` rows for each day, and each run's day."""

    knots: np.ndarray
    noise: np.ndarray | None
    of_run: Value


@dataclass(frozen=True)
class Disturbance:
    """All but the two sizes of noise may be arrays, with an entry for each run of a batch.

    During the incident a lane group's speed at every density, and so its capacity, is multiplied
    by its factor. Detector noise multiplies each sampled reading by a lognormal factor. Demand
    noise does so to each class of demand every 15 minutes, with a mean of 1.
    """

    incident_start: Value = 0.0
    incident_end: Value = 0.0
    hot_factor: Value = 1.0
    gp_factor: Value = 1.0
    detector_noise: float = 0.0
    seed: Value = 0
    demand_noise: float = 0.0

    def speed_factors(self, time: Value) -> tuple[Value, Value]:
        """Return the factors on HOT and GP speed."""
        during = (time >= self.incident_start) & (time < self.incident_end)
        return np.where(during, self.hot_factor, 1.0), np.where(during, self.gp_factor, 1.0)

    def demand(self, scenario: Scenario) -> Demand:
        """Return the demand of a single run, with its noise."""
        time, *shapes = self.days(scenario).knots[0].T
        sizes = (size for size, _ in scenario.demand.factored())
        hov, sov = (tuple(size * shape) for size, shape in zip(sizes, shapes, strict=True))
        return replace(scenario.demand, time=tuple(time), hov=hov, sov=sov, scale=1.0)

    def days(self, scenario: Scenario) -> Days:
        """Draw the noise. A run's depends on its seed alone, and not on how long it lasts."""
        demand, period = scenario.demand, scenario.controller.update_period
        noisy = bool(self.detector_noise) and period is not None
        seeds, of_run = np.unique(
            self.seed if noisy or self.demand_noise else 0, return_inverse=True
        )
        slots = int(np.max(scenario.duration) / _NOISE_HOURS) + 2 if self.demand_noise else 1
        clock = np.arange(slots) * _NOISE_HOURS
        time = np.unique([*clock, *demand.time, _NEVER])
        shapes = [np.interp(time, demand.time, shape) for _, shape in demand.factored()]
        knots = np.tile(np.column_stack([time, *shapes]), (len(seeds), 1, 1))
        updates = int(np.max(scenario.duration / period)) + 2 if noisy and period is not None else 0
        noise, spread = np.empty((len(seeds), updates, 4)), self.demand_noise
        for day, seed in enumerate(seeds.astype(int)):
            if noisy:
                noise[day] = np.random.default_rng(seed).lognormal(
                    0, self.detector_noise, (updates, 4)
                )
            if spread:
                drawn = np.random.default_rng([seed, 1]).lognormal(
                    -(spread**2) / 2, spread, (slots, 2)
                )
                knots[day, :, 1:] *= np.transpose([np.interp(time, clock, x) for x in drawn.T])
        return Days(knots, noise if noisy else None, of_run if len(seeds) > 1 else 0)
