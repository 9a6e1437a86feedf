"""The road near its equilibrium, as a sampled rule's detectors see it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.model.bathtub import inflows, pace
from hotcontrol.pricing.rule import Reading
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.drivers import evaluate

STATES = ("excess_density", "gp_pace", "hot_inflow", "hot_outflow", "paying_inflow")
"""The flows are means over the period so far, or at an update over the last one."""


class Lanes(NamedTuple):
    """The HOT lanes on one side. `residual` and `rate` give ξ and dλ/dt from (λ, p, carpools)."""

    residual: np.ndarray
    rate: np.ndarray
    share: np.ndarray
    """p from (u/ω, λ). Under UE and logit the second entry is 0: drivers see only the toll."""

    @classmethod
    def at(cls, scenario: Scenario, point: OperatingPoint, side: str) -> "Lanes":
        pole, gain = point.plant(side)
        rest = point.equilibrium
        # ξ as a function of λ and p, from p(ξ, λ); carpools enter as payers do.
        share = rest.relations[side].share
        by_density, by_residual = (
            evaluate(share.diff(x), rest.values) for x in (sym.excess_density, sym.residual_rate)
        )
        residual = np.array([-by_density, 1, 1 / rest.regime.sov]) / by_residual
        rate = scenario.corridor.hot.density_rate(residual)
        return cls(residual, rate, np.array([gain, pole - rate[0]]) / rate[1])


@dataclass(frozen=True, eq=False)
class Road:
    """Departures from rest on one side of the kink, with the drivers' answer to the road in them.

    The inputs are the change in p that the toll makes, which is `by_price` times that in u/ω, and
    extra carpools. `rates` gives the `STATES`' rates from them and the inputs, `residual` gives ξ
    and `share` p. `readings` gives a `Reading`'s departure from `resting`, from the states.
    """

    rates: np.ndarray
    residual: np.ndarray
    share: np.ndarray
    readings: np.ndarray
    resting: np.ndarray
    by_price: float

    @classmethod
    def at(cls, scenario: Scenario, point: OperatingPoint, side: str, frozen: bool) -> "Road":
        """Unless ω is `frozen`, the GP lanes are a queue that discharges at a constant rate.

        The queue's steady growth is left out, so it answers only a change in its inflow.
        """
        rest, lanes = point.equilibrium, Lanes.at(scenario, point, side)
        density, gp_pace, inflow, outflow, paid, by_toll, carpools = np.eye(len(STATES) + 2)
        resting = resting_reading(scenario, point)
        speed, gp_speed = resting.hot_speed, resting.gp_speed
        flow_slope = scenario.corridor.hot.steady_flow(lanes.residual[0])
        speed_change = (flow_slope - speed) / rest.density * density
        pace_change = -speed_change / speed**2
        gp_change = pace_change if frozen else gp_pace

        price_change = -point.A * (gp_change - pace_change) / point.omega
        share = by_toll + lanes.share @ [price_change, density]
        paying, sources = rest.regime.sov * share, np.array([density, share, carpools])
        queue = math.inf if frozen else queue_flow(scenario, gp_speed)
        counted = np.array([paying + carpools, lanes.residual[0] * density, paying])
        period = scenario.controller.update_period or math.inf
        rates = np.vstack([lanes.rate @ sources, -paying / queue, counted / period])

        gp_reading = -(gp_speed**2) * gp_change
        changes = Reading(
            0 * density, density, speed_change, gp_reading, density, inflow, outflow, -paid, paid
        )
        readings = np.array(changes)[:, : len(STATES)]
        return cls(
            rates, lanes.residual @ sources, share, readings, np.array(resting), lanes.share[0]
        )

    def held(self, hours: float, *, recount: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices of the states and of the inputs over a time with the inputs held."""
        size = len(STATES)
        flow = expm(np.pad(self.rates, ((0, 2), (0, 0))) * hours)[:size]
        if recount:
            flow[:, STATES.index("hot_inflow") : size] = 0
        return flow[:, :size], flow[:, size:]


def resting_reading(scenario: Scenario, point: OperatingPoint) -> Reading:
    """Return what the detectors show at the equilibrium."""
    rest, regime = point.equilibrium, point.equilibrium.regime
    speed, (hot, gp) = (
        float(scenario.hot.speed(rest.density)),
        inflows(regime.hov, regime.sov, rest.share),
    )
    gp_speed = 1 / (pace(speed) + point.omega)
    return Reading(0.0, rest.density, speed, gp_speed, rest.density, hot, hot, gp, hot - regime.hov)


def queue_flow(scenario: Scenario, speed: float) -> float:
    """Return L₂·Q₂ at this GP speed. One more vehicle in the queue adds its inverse to the pace."""
    diagram, flow = scenario.gp, scenario.gp.max_flow
    if speed < diagram.free_speed:
        densest = min(diagram.gridlock_density, 2 * flow / speed)
        flow = speed * brentq(lambda density: diagram.speed(density) - speed, 0, densest)
    return float(scenario.corridor.gp.lane_length * flow)
