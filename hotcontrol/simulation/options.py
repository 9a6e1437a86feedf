"""How a run is integrated, and what disturbs it."""

from dataclasses import dataclass, field

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.model.ops import Value
from hotcontrol.scenario import Scenario

SINGLE_RUN_TOLERANCE = 1e-10
SWEEP_TOLERANCE = 2e-6
MAX_EULER_STEPS = 50_000_000


@dataclass(frozen=True)
class Disturbance:
    """An incident and detector noise, neither of which the controller is told about.

    During the incident a lane group's speed at every density, and so its capacity, is multiplied
    by its factor. Noise multiplies each sampled reading by a seeded lognormal factor.
    """

    incident_start: float = 0.0
    incident_end: float = 0.0
    hot_factor: float = 1.0
    gp_factor: float = 1.0
    detector_noise: float = 0.0
    seed: int = 0

    def corners(self) -> tuple[float, float]:
        return self.incident_start, self.incident_end

    def speed_factors(self, time: Value) -> tuple[Value, Value]:
        """Return the factors on HOT and GP speed."""
        during = (time >= self.incident_start) & (time < self.incident_end)
        return np.where(during, self.hot_factor, 1.0), np.where(during, self.gp_factor, 1.0)

    def detector_factors(self, scenario: Scenario) -> np.ndarray:
        """Return, for each update, the factors on HOT density, HOT speed, GP speed and inflow."""
        period = scenario.controller.update_period
        if not self.detector_noise or period is None:
            return np.empty((0, 4))
        updates = int(np.max(scenario.duration / period)) + 2
        return np.random.default_rng(self.seed).lognormal(0, self.detector_noise, (updates, 4))


@dataclass(frozen=True)
class Options:
    """Settings of the simulator.

    Attributes
    ----------
    tolerance
        The error allowed in each step, relative to the density or to ρc if that is larger.
    euler_step
        A fixed forward-Euler step in hours, in place of the adaptive method.
    frozen_omega
        Hold ω at this value and the GP lanes at their initial density, as the linear model does.
    """

    tolerance: float = SWEEP_TOLERANCE
    euler_step: float | None = None
    frozen_omega: Value | None = None
    disturbance: Disturbance = field(default_factory=Disturbance)

    def check(self, scenario: Scenario) -> None:
        """Refuse settings that cannot work, or that would take too long on `scenario`."""
        if not 1e-14 <= self.tolerance <= 1e-2:
            raise InputError(f"tolerance is {self.tolerance}. Choose one from 1e-14 to 1e-2.")
        if self.euler_step is not None and not (
            0 < np.max(scenario.duration) / MAX_EULER_STEPS <= self.euler_step < np.inf
        ):
            raise InputError(
                f"{scenario.source}: the Euler step must be positive and give at most "
                f"{MAX_EULER_STEPS:,} steps over run.duration. Lengthen the step."
            )
