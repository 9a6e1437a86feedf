"""A differentiated rule and the rule itself, each answering the same small disturbance."""

import math
from collections import deque
from itertools import islice

import numpy as np
from scipy.integrate import solve_ivp

from hotcontrol.linear.blocks import paying_share
from hotcontrol.linear.linearization import freezes_omega, rule_loop
from hotcontrol.linear.point import OperatingPoint, regular_point
from hotcontrol.linear.road import Road, queue_flow
from hotcontrol.linear.rule_growth import small_step_response
from hotcontrol.linear.rule_loop import resting_memory
from hotcontrol.model.bathtub import inflows, pace
from hotcontrol.pricing.rule import Memory, Reading
from hotcontrol.scenario.scenario import Scenario, hot_site
from hotcontrol.studies.response import Response, step_sizes
from hotcontrol.studies.verdict import Stability
from hotcontrol.symbolic.equilibrium import SIDES, setpoint_margin
from hotcontrol.symbolic.update import unlimited


def rule_response(scenario: Scenario, result: Stability) -> Response:
    """Compare the two at the ω of `result`, for a rule other than the paper's law."""
    point, frozen = regular_point(scenario, result.omega), freezes_omega(scenario)
    period, delay = scenario.controller.update_period, scenario.controller.delay_updates
    assert period is not None and result.sampled_growth_rate is not None
    updates = math.ceil(
        np.clip(7 / max(abs(result.sampled_growth_rate) * period, 1e-9), delay + 4, 40)
    )
    if setpoint_margin(scenario):
        linear = rule_loop(scenario, point, SIDES[1], frozen).free_response(updates)
    else:
        linear = np.array([1, *islice(small_step_response(scenario, point, frozen, 1), updates)])
    runs = {size: _nonlinear(scenario, point, frozen, size, updates) for size in step_sizes(linear)}
    return Response(
        True, bool(result.stable_sampled), period * np.arange(updates + 1), linear, runs
    )


def _nonlinear(
    scenario: Scenario, point: OperatingPoint, frozen: bool, size: float, updates: int
) -> np.ndarray:
    """Run the rule's own code on the nonlinear HOT lanes and drivers, from its resting memory.

    The simulator cannot do this, as its rules start afresh and its GP queue grows.
    """
    rule, site, tub = unlimited(scenario.controller), hot_site(scenario), scenario.corridor.hot
    road, regime, period = (
        Road.at(scenario, point, SIDES[1], frozen),
        point.equilibrium.regime,
        rule.update_period,
    )
    rest, memory = Reading(*road.resting), Memory.of(resting_memory(scenario, point, road))
    queue, step = queue_flow(scenario, rest.gp_speed), size * scenario.hot.critical_density

    def paces(density: float, gp_pace: float) -> tuple[float, float]:
        hot = pace(max(scenario.hot.speed(density), 1e-3 * rest.hot_speed))
        return hot, hot + point.omega if frozen else gp_pace

    def rates(_: float, state: np.ndarray, toll: float) -> list[float]:
        hot, gp = paces(*state[:2])
        share = paying_share(scenario, toll, gp - hot, regime.hov, regime.sov, state[0])
        hot_in, gp_in = inflows(regime.hov, regime.sov, share)
        flow = scenario.hot.flow(state[0])
        counts = np.array([hot_in, tub.outflow(flow), gp_in, hot_in - regime.hov]) / period
        return [
            tub.density_rate(tub.residual_rate(hot_in, flow)),
            (gp_in - rest.gp_inflow) / queue,
            *counts,
        ]

    state = np.array([rest.hot_density + step, pace(rest.gp_speed), *rest[-4:]])
    waiting, densities = deque([memory.toll] * rule.delay_updates), [state[0]]
    for _ in range(updates):
        hot, gp = paces(*state[:2])
        memory = rule.update(
            memory, Reading(0, state[0], 1 / hot, 1 / gp, state[0], *state[2:]), site
        )
        waiting.append(memory.toll)
        start = [*state[:2], 0, 0, 0, 0]
        state = solve_ivp(
            rates, (0, period), start, "LSODA", args=[waiting.popleft()], rtol=1e-12, atol=1e-13
        ).y[:, -1]
        densities.append(state[0])
    return (np.array(densities) - rest.hot_density) / step
