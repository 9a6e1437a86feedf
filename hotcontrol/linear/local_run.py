"""A sampled rule on the nonlinear road and drivers, under the linear model's assumptions.

Demand is constant, the toll has no limits, and the GP lanes are those of `Road`. The simulator
cannot do this, as its GP queue grows and it does not give up its rules' memory.
"""

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.linear.road import queue_flow, resting_reading
from hotcontrol.model.bathtub import Bathtub, inflows, pace
from hotcontrol.model.choice import Choice, GeneralizedChoice
from hotcontrol.model.diagrams import Diagram
from hotcontrol.pricing.rule import FLOWS, Reading
from hotcontrol.scenario import Scenario


@dataclass(frozen=True)
class HotLanes:
    """The HOT lanes and the drivers who may choose them."""

    tub: Bathtub
    diagram: Diagram
    choice: Choice

    @classmethod
    def of(cls, scenario: Scenario) -> "HotLanes":
        return cls(scenario.corridor.hot, scenario.hot, scenario.choice)

    def paying_share(
        self, toll: float, omega: float, hov: float, sov: float, density: float
    ) -> float:
        """Return p. Only a generalized lane choice needs the demand and the `density`."""
        if not isinstance(self.choice, GeneralizedChoice):
            return self.choice.share(toll, omega)
        excess, flow = density - self.diagram.critical_density, self.diagram.flow(density)
        low, high = 0.0, 1.0
        for _ in range(52):
            middle = (low + high) / 2
            residual = self.tub.residual_rate(inflows(hov, sov, middle)[0], flow)
            with np.errstate(all="ignore"):
                mismatch = self.choice.mismatch(middle, toll, omega, excess, residual)
            too_many = middle > 0.5 if math.isnan(mismatch) else mismatch > 0
            low, high = (low, middle) if too_many else (middle, high)
        return middle


@dataclass(frozen=True)
class LocalRun:
    """The road about one rest, which needs this `toll`. If ω is frozen, `queue` is None."""

    lanes: HotLanes
    hov: float
    sov: float
    rest: Reading
    toll: float
    queue: float | None
    period: float
    delay: int

    @classmethod
    def at(cls, scenario: Scenario, point: OperatingPoint, frozen: bool) -> "LocalRun":
        rule, regime = scenario.controller, point.equilibrium.regime
        assert rule.update_period is not None
        rest = resting_reading(scenario, point)
        queue = None if frozen else queue_flow(scenario, rest.gp_speed)
        road = HotLanes.of(scenario), regime.hov, regime.sov, rest, point.toll(point.omega), queue
        return cls(*road, rule.update_period, rule.delay_updates)

    def updates(
        self,
        update: Callable[[np.ndarray, np.ndarray], np.ndarray],
        memory: np.ndarray,
        step: float,
        tolerance: float,
    ) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the HOT density and the memory after each period, from a `step` in the density.

        The run ends if the solver stalls, as it can when ω falls to 0.
        """
        rest, waiting = self.rest, deque([self.toll] * self.delay)
        state = np.array([rest.hot_density + step, pace(rest.gp_speed), *rest[-len(FLOWS) :]])
        errors = tolerance * np.array([*state[:2], *[self.sov] * len(FLOWS)])
        while True:
            speed, omega = self._traffic(*state[:2])
            seen = Reading(0, state[0], speed, 1 / (omega + pace(speed)), state[0], *state[2:])
            memory = update(memory, np.array(seen))
            waiting.append(memory[0])
            start, toll = [*state[:2], *[0.0] * len(FLOWS)], waiting.popleft()
            with warnings.catch_warnings(action="ignore", category=ODEintWarning):
                states, found = odeint(
                    self._rates, start, [0, self.period], (toll,),
                    rtol=tolerance, atol=errors, mxstep=2000, full_output=True,
                )  # fmt: skip
            if found["message"] != "Integration successful.":
                return
            state = states[-1]
            yield float(state[0]), memory

    def _traffic(self, density: float, gp_pace: float) -> tuple[float, float]:
        """Return the HOT speed and ω."""
        speed = max(self.lanes.diagram.speed(density), 1e-3 * self.rest.hot_speed)
        return speed, self.rest.omega if self.queue is None else gp_pace - 1 / speed

    def _rates(self, state: np.ndarray, time: float, toll: float) -> list[float]:
        (speed, omega), tub = self._traffic(*state[:2]), self.lanes.tub
        share = self.lanes.paying_share(toll, omega, self.hov, self.sov, state[0])
        (hot, gp), flow = inflows(self.hov, self.sov, share), state[0] * speed
        return [
            tub.density_rate(tub.residual_rate(hot, flow)),
            (gp - self.rest.gp_inflow) / (self.queue or math.inf),
            *(x / self.period for x in (hot, tub.outflow(flow), gp, hot - self.hov)),
        ]
