"""The toll, one step of a plant at a time."""

import math
from collections import deque
from typing import NamedTuple

from hotcontrol.model.bathtub import inflows
from hotcontrol.model.rules import HovOnly
from hotcontrol.model.toll import TollLaw
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.simulation.controller import TollController
from hotcontrol.simulation.options import Disturbance


class Traffic(NamedTuple):
    """What the plants show at one time. The HOT trips started and ended count from t = 0."""

    time: float
    hot_density: float
    hot_speed: float
    gp_speed: float
    omega: float
    started: float
    ended: float
    gp_started: float


class Step(NamedTuple):
    """The length of a step, and its mean demands and incident factors."""

    span: float
    hov: float
    sov: float
    hot_factor: float
    gp_factor: float


class Pricing:
    """No toll, as under HOV-only operation, and the base of the ways to run one.

    Attributes
    ----------
    toll, a, b
        The posted toll and the controller's states, as of the last `observe`.
    responds_at_once
        Whether `price` depends on the paying share.
    """

    responds_at_once = False

    def __init__(self, scenario: Scenario) -> None:
        self.toll, self.a, self.b = 0.0, scenario.initial.a, scenario.initial.b

    def observe(self, traffic: Traffic) -> None:
        """Take in the traffic at the start of a step."""

    def price(self, share: float, omega: float, step: Step) -> float:
        """Return the toll during the coming step."""
        return self.toll


class SampledPricing(Pricing):
    """A `TollController` that reads detectors, and whose tolls are posted after the delay."""

    def __init__(self, scenario: Scenario, disturbance: Disturbance) -> None:
        super().__init__(scenario)
        self._controller, rule = TollController(scenario), scenario.controller
        self._period, self._delay = rule.update_period or math.inf, rule.delay_updates
        self._noise = disturbance.detector_factors(scenario).tolist() or [[1.0] * 4]
        self._waiting: deque[float] = deque()
        self._last: Traffic | None = None
        self._due = 0.0

    def observe(self, traffic: Traffic) -> None:
        if traffic.time < self._due:
            return
        controller, last = self._controller, self._last
        by_density, by_hot, by_gp, by_inflow = self._noise[controller.updates % len(self._noise)]
        speeds, flows = (by_hot * traffic.hot_speed, by_gp * traffic.gp_speed), {}
        if last is None:
            self._waiting.extend([controller.opening_toll(*speeds)] * self._delay)
        else:
            flows["hot_inflow"] = by_inflow * (traffic.started - last.started) / self._period
            flows["gp_inflow"] = by_inflow * (traffic.gp_started - last.gp_started) / self._period
            flows["hot_outflow"] = (traffic.ended - last.ended) / self._period
        self._waiting.append(controller.update(by_density * traffic.hot_density, *speeds, **flows))
        self.toll, self.a, self.b = self._waiting.popleft(), controller.a, controller.b
        self._last, self._due = traffic, (controller.updates - 1e-7) * self._period


class ContinuousPricing(Pricing):
    """The paper's continuous law.

    Sampling it at the plant's step would not do: the paper's gains are unstable at a period of a
    few seconds. So drivers respond to the toll that their own response brings by the step's end,
    which is the backward Euler method and stable at any step.
    """

    responds_at_once = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._law = toll_law(scenario)
        self._setpoint = self._law.setpoint(scenario.hot.critical_density)
        self._last: Traffic | None = None
        self._tub = scenario.corridor.hot
        self._error = self._outflow = 0.0

    def observe(self, traffic: Traffic) -> None:
        law, last, omega = self._law, self._last or traffic, traffic.omega
        self._error = traffic.hot_density - self._setpoint
        if span := traffic.time - last.time:
            self._outflow = (traffic.ended - last.ended) / span
            residual_rate = self._outflow - (traffic.started - last.started) / span
            mean_error = (last.hot_density + traffic.hot_density) / 2 - self._setpoint
            rate_a, rate_b = law.guarded_rates(mean_error, residual_rate, omega)
            self.a, self.b = self.a + span * rate_a, self.b + span * rate_b
        else:
            self._outflow = self._tub.outflow(traffic.hot_density * traffic.hot_speed)
        self.a, self.b = law.unwound(self.a, self.b, omega)
        self.toll, self._last = law.within_limits(law.price(self.a, self.b, omega)), traffic

    def price(self, share: float, omega: float, step: Step) -> float:
        law, span = self._law, step.span
        residual_rate = self._outflow - inflows(step.hov, step.sov, share)[0]
        rate_a, rate_b = law.rates(self._error, residual_rate)
        return law.within_limits(law.price(self.a + span * rate_a, self.b + span * rate_b, omega))


def pricing_of(scenario: Scenario, disturbance: Disturbance) -> Pricing:
    rule = scenario.controller
    if isinstance(rule, HovOnly):
        return Pricing(scenario)
    if isinstance(rule, TollLaw) and rule.update_period is None:
        return ContinuousPricing(scenario)
    return SampledPricing(scenario, disturbance)
