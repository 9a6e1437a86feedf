"""A sampled rule on the nonlinear road and drivers, under the linear model's assumptions.

Demand is constant, the toll has no limits, and the GP lanes are a queue with no steady growth.
The simulator cannot do this, as its GP queue grows and it does not give up its rules' memory.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from hotcontrol.linear.local.bottleneck import Bottleneck
from hotcontrol.linear.local.freeway import (
    Freeway,
    drivers_of,
    equilibrium_reading,
    equilibrium_traffic,
    queue_flow,
)
from hotcontrol.linear.symbolic.equilibrium import PricedEquilibrium
from hotcontrol.model import ops
from hotcontrol.model.bathtub import pace
from hotcontrol.model.behaviour import Traffic
from hotcontrol.model.ops import Value
from hotcontrol.model.rules.rule import FLOWS, Reading, delayed
from hotcontrol.model.rules.unrolled import Formula, unrolled
from hotcontrol.model.scenario import Scenario

_CLEARING = 2e-3
"""The last of a queue leaves with this time constant in hours, so the outflow never jumps."""


@dataclass(frozen=True)
class LocalRun:
    """The road about one equilibrium, which needs this `toll`. If ω is frozen, `queue` is None.

    The state is the HOT density and the GP pace; then, for a road with a bottleneck, the HOT queue
    and the lags, as departures from equilibrium; then the added states; and last what is counted.
    """

    road: Freeway
    traffic: Traffic
    steady: Reading
    toll: float
    queue: float | None
    period: float
    delay: int
    bottleneck: Bottleneck | None

    @classmethod
    def at(cls, scenario: Scenario, point: PricedEquilibrium, frozen: bool) -> "LocalRun":
        rule = scenario.controller
        assert rule.update_period is not None
        steady = equilibrium_reading(scenario, point, frozen)
        queue = None if frozen else queue_flow(scenario, steady.gp_speed)
        freeway = replace(Freeway.of(scenario), drivers=drivers_of(scenario, frozen))
        road = freeway, equilibrium_traffic(scenario, point), steady, point.toll(point.omega), queue
        bottleneck = Bottleneck.at(scenario, steady.hot_density)
        return cls(*road, rule.update_period, rule.delay_updates, bottleneck)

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
        steady, bottleneck = self.steady, self.bottleneck
        waiting: Sequence[float] = [self.toll] * self.delay
        lags = 0 if bottleneck is None else bottleneck.hot.order - 1 + bottleneck.gp.order
        means = [steady.hot_density, pace(steady.hot_speed), pace(steady.gp_speed)]
        counted, solo = [*steady[-len(FLOWS) :], *means], self.traffic.sov
        state = np.array([steady.hot_density + step, means[-1], 0, *[0] * lags])
        drivers = self.road.drivers
        added = [getattr(drivers.start(self.traffic), name) for name in drivers.states]
        sizes = [*means[::2], steady.hot_density, *[solo] * lags, *np.add(added, means[-1])]
        errors = tolerance * np.array([*sizes, *[solo] * len(FLOWS), *means])
        state = np.append(state, added)
        rates: Formula = self._rates
        if not self.road.choice.needs_state:  # Its search for the share cannot be unrolled.
            rates = unrolled(rates, 1 + len(errors))
        while True:
            flows, means = counted[: len(FLOWS)], counted[len(FLOWS) :]
            density, *paces = self._traffic(state) if bottleneck is None else means
            seen = Reading(0, density, 1 / paces[0], 1 / paces[1], density, *flows)
            memory = update(memory, np.array(seen))
            start, (toll, waiting) = [*state, *[0.0] * len(counted)], delayed(memory[0], waiting)
            with warnings.catch_warnings(action="ignore", category=ODEintWarning):
                states, found = odeint(
                    lambda x, _, toll: rates([toll, *x.tolist()]),
                    start, [0, self.period], (float(toll),),
                    rtol=tolerance, atol=errors, mxstep=2000, full_output=True,
                )  # fmt: skip
            if found["message"] != "Integration successful.":
                return
            state, counted = states[-1, : len(state)], list(states[-1, len(state) :])
            yield float(state[0]), memory

    def _traffic(self, state: np.ndarray) -> tuple[float, float, float]:
        """Return the HOT density, and the paces of the HOT and the GP lanes."""
        density, gp_pace, queue = state[:3]
        if self.bottleneck is None:
            hot_pace = 1 / ops.maximum(self.road.hot.speed(density), 1e-3 * self.steady.hot_speed)
        else:
            hot_pace = 1 / self.steady.hot_speed + self.bottleneck.pace(queue)
        follows = self.queue is None and not self.road.choice.memory
        return density, hot_pace, hot_pace + self.steady.omega if follows else gp_pace

    def _rates(self, row: Sequence[Value]) -> list[Value]:
        """Return the state's rates. `row` is the toll and then the state."""
        toll, state = row[0], np.array(row[1:])
        density, hot_pace, gp_pace = seen = self._traffic(state)
        road, end = self.road, len(state) - len(FLOWS) - len(seen)
        added = list(state[end - len(road.drivers.states) : end])
        outflow = road.hot.outflow(density)
        traffic = self.traffic._replace(
            omega=gp_pace - hot_pace,
            hot_speed=1 / hot_pace,
            gp_speed=1 / gp_pace,
            hot_outflow=outflow,
        )
        hot, gp, _ = road.choose(toll, traffic, added, density)[1]
        gp_arrivals, lags = gp - self.steady.gp_inflow, [0.0]
        if self.bottleneck is not None:
            outflow, gp_arrivals, lags = self._through(self.bottleneck, state, hot, gp)
        return [
            road.hot.rate(hot, outflow),
            gp_arrivals / (self.queue or math.inf),
            *lags,
            *road.added_rates(traffic, added),
            *(x / self.period for x in (hot, outflow, gp, hot - traffic.hov, *seen)),
        ]

    def _through(
        self, bottleneck: Bottleneck, state: np.ndarray, hot_inflow: float, gp_inflow: float
    ) -> tuple[float, float, list[float]]:
        """Return the HOT outflow, the extra GP arrivals, and the queue's and lags' rates."""
        steady, queue, split = self.steady, state[2], 2 + bottleneck.hot.order
        hot = bottleneck.on_their_way(state[0] - steady.hot_density, queue, state[3:split])
        gp = state[split : split + bottleneck.gp.order]
        extra = ops.minimum(
            bottleneck.room,
            hot.sum() + bottleneck.lane_length * (bottleneck.queue + queue) / _CLEARING,
        )
        rates = [
            (hot.sum() - extra) / bottleneck.lane_length,
            *bottleneck.hot.rates(hot, hot_inflow - steady.hot_inflow)[1:],
            *bottleneck.gp.rates(gp, gp_inflow - steady.gp_inflow),
        ]
        return steady.hot_outflow + extra, gp.sum(), rates
