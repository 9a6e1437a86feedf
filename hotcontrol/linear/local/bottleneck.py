"""A road with one entry and a bottleneck at its far end, near an equilibrium.

Vehicles count towards the density as they enter. They reach the bottleneck a free-flow trip later,
and only then can they leave or slow the traffic down. That time is the transport lag.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hotcontrol.model.ops import Value
from hotcontrol.model.scenario import Scenario
from hotcontrol.model.scenario.features import has_transport_lag

_LEAST_ORDER, _MOST_ORDER = 4, 16


@dataclass(frozen=True)
class TransportLag:
    """A delay of `time` hours, as Padé's approximant of this order.

    The states are the Legendre coefficients of the inflow over that time. So the first is its
    mean, and their sum is the flow that now arrives. Each may be a number or a row of a matrix.
    """

    time: float
    order: int

    @classmethod
    def of(cls, time: float, period: float) -> "TransportLag":
        """Choose an order that follows the delay up to the fastest swing that updates can make."""
        return cls(time, min(math.ceil(_LEAST_ORDER + 2 * time / period), _MOST_ORDER))

    def rates(self, states: np.ndarray, inflow: Value) -> np.ndarray:
        matrix, inputs = self._matrices
        return matrix @ states + np.multiply.outer(inputs, np.asarray(inflow))

    @cached_property
    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        row, column = np.indices((self.order, self.order))
        size = (2 * row + 1) / self.time
        return size * np.where(row < column, -1, -((-1.0) ** (row - column))), (
            size * (-1.0) ** row
        )[:, 0]


@dataclass(frozen=True)
class Bottleneck:
    """Both lane groups' lags, and the HOT lanes' `flow` per lane and `queue` at equilibrium.

    The queue is counted as a density, and is 0 if the set-point leaves the bottleneck `room`, in
    trips per hour. The arguments of the methods are departures from equilibrium.
    """

    hot: TransportLag
    gp: TransportLag
    lane_length: float
    flow: float
    queue: float
    room: float

    @classmethod
    def at(cls, scenario: Scenario, density: float) -> "Bottleneck | None":
        """Return None if the scenario's plant is another."""
        if not has_transport_lag(scenario):
            return None
        hot, tub, period = scenario.hot, scenario.corridor.hot, scenario.controller.update_period
        assert period is not None
        hot_lag, gp_lag = (
            TransportLag.of(tub.mean_trip / x.free_speed, period) for x in (hot, scenario.gp)
        )
        flow, queued = float(hot.flow(density)), density > hot.flow_limit / hot.free_speed
        queue = density - flow / hot.free_speed if queued else 0.0
        room = 0.0 if queued else float(tub.outflow(hot.flow_limit - flow))
        return cls(hot_lag, gp_lag, tub.lane_length, flow, queue, room)

    def on_their_way(self, density: Value, queue: Value, later: np.ndarray) -> np.ndarray:
        """Return the HOT lag's states, given all but the first: vehicles not queued are moving."""
        return np.array([self.lane_length * (density - queue) / self.hot.time, *later])

    def pace(self, queue: Value) -> Value:
        """Return the time per unit length that the queue adds to a trip."""
        return queue / self.flow
