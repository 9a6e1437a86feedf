"""How a small disturbance grows under any sampled rule whose set-point is on the kink.

The rule may have kinks of its own there, so its update is iterated as it stands.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.linear.rest import learnt_memory, resting_memory
from hotcontrol.linear.road import Road
from hotcontrol.linear.update import Update
from hotcontrol.scenario.scenario import Scenario, hot_site
from hotcontrol.symbolic.equilibrium import SIDES

_START = 1e-7
"""The step in density, over the set-point."""
_LEAST, _MOST = 1e-3, 1e4
"""A run ends once it has shrunk or grown this much, short of round-off and of curvature."""
_SUBSTEPS = 32


def growth_rate(scenario: Scenario, point: OperatingPoint, frozen: bool, updates: int) -> float:
    """Return the faster exponential rate, in 1/h, after a step up and a step down in density."""
    period = scenario.controller.update_period
    assert period is not None
    rates = []
    for sign in (1, -1):
        sizes = [1.0]
        for density in islice(small_step_response(scenario, point, frozen, sign), updates):
            sizes.append(abs(density))
            if len(sizes) > 8 and (sizes[-1] > _MOST or max(sizes[len(sizes) * 2 // 3 :]) < _LEAST):
                break
        # Peaks are compared, since a swing passes through 0. The first third is the transient.
        third = len(sizes) // 3
        early, late = (max(*part, 1e-12) for part in (sizes[-2 * third : -third], sizes[-third:]))
        rates.append(np.log(late / early) / (third * period))
    return float(max(rates))


def small_step_response(
    scenario: Scenario, point: OperatingPoint, frozen: bool, sign: int
) -> Iterator[float]:
    """Yield λ at each update after a tiny step in it, over the size of that step."""
    step, period = _START * point.equilibrium.density, scenario.controller.update_period
    assert period is not None
    roads = [Road.at(scenario, point, side, frozen) for side in SIDES]
    whole = [road.held(period) for road in roads]
    parts = [road.held(period / _SUBSTEPS, recount=False) for road in roads]
    update = Update.of(scenario.controller, hot_site(scenario))
    memory, state = (
        resting_memory(scenario, point, learnt_memory(scenario, point, frozen)),
        sign * step * np.eye(len(roads[0].states))[0],
    )
    resting, waiting = memory[0], deque([memory[0]] * scenario.controller.delay_updates)
    while True:
        side = int(state[0] > 0)
        memory = update(memory, roads[side].resting + roads[side].readings @ state)
        waiting.append(memory[0])
        share = roads[side].by_price * (waiting.popleft() - resting) / point.omega
        following = whole[side][0] @ state + whole[side][1][:, 0] * share
        if (following[0] > 0) != side:
            following = state * roads[side].lasting
            for _ in range(_SUBSTEPS):
                matrix, inputs = parts[int(following[0] > 0)]
                following = matrix @ following + inputs[:, 0] * share
        state = following
        yield float(state[0] / step)
