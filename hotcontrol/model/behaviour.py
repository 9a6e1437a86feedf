"""What drivers do beyond the paper: they remember, they switch lanes, and they stay away.

The first two each add a state to the paper's model. The simulator, the linear model, sympy's
derivations and the python-control blocks all take those states from here. To add another, give it
a field of `Added`, and an entry in each method of `Behaviour` that returns one. Its rate must be
linear in the state itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hotcontrol.model import ops
from hotcontrol.model.bathtub import inflows
from hotcontrol.model.fields import SMALLEST
from hotcontrol.model.ops import Value


class Traffic(NamedTuple):
    """Demand and the state of both lane groups. Demand and outflows are in trips per hour."""

    hov: Value
    sov: Value
    omega: Value
    hot_speed: Value
    gp_speed: Value
    hot_outflow: Value
    gp_outflow: Value


class Added(NamedTuple):
    """The added states: the saving ω̂ that drivers go by, and the carpools in the HOT lanes."""

    remembered_saving: Value
    hot_carpools: Value


class Flows(NamedTuple):
    """Each lane group's inflow, net of those who switch out of it, in trips per hour.

    `choosing` counts the solo drivers who choose a lane group, each by the share of a mean trip
    that the choice lasts.
    """

    hot: Value
    gp: Value
    choosing: Value


@dataclass(frozen=True)
class Behaviour:
    """With `memory`, `switches` and `elasticity` at 0, the drivers are the paper's.

    Attributes
    ----------
    free_speed
        That of the GP lanes.
    memory
        τ, the time constant of the saving that drivers go by.
    switches
        D/d, the mean number of times that a solo driver chooses again during a trip.
    elasticity
        ε. GP trips that take 1 % longer are ε % fewer.
    """

    mean_trip: Value
    free_speed: Value
    memory: Value = 0
    switches: Value = 0
    elasticity: Value = 0

    @property
    def causes(self) -> Added:
        """For each added state, the number that brings it into the model if it is not 0."""
        return Added(self.memory, self.switches)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The names of the added states that this model has."""
        return tuple(name for name, x in self.causes._asdict().items() if np.count_nonzero(x != 0))

    def start(self, traffic: Traffic, known: Mapping[str, Value] | None = None) -> Added:
        """Return the added states as if the traffic had long been so, but for any `known`."""
        carpools = ops.minimum(traffic.hov, traffic.hot_outflow) * self.mean_trip
        speed = ops.maximum(traffic.hot_speed, SMALLEST)
        found = Added(traffic.omega, carpools / speed)
        return found._replace(**known) if known else found

    def sizes(self, traffic: Traffic) -> Added:
        """Return the amounts below which an error in a state counts as absolute."""
        return Added(
            0.1 / self.free_speed, 1 + traffic.hot_outflow * self.mean_trip / self.free_speed
        )

    def rates(self, added: Added, traffic: Traffic) -> Added:
        """Return the rates of the added states. Only those of `states` have a meaning."""
        remembering = ops.divide(traffic.omega - added.remembered_saving, self.memory)
        return Added(remembering, traffic.hov - self._carpools_ending(added, traffic))

    def _carpools_ending(self, added: Added, traffic: Traffic) -> Value:
        return added.hot_carpools * traffic.hot_speed / self.mean_trip

    def willing(self, gp_speed: Value) -> Value:
        """Return the share of the trips that would start in the GP lanes, and still do."""
        return ops.power(gp_speed / self.free_speed, self.elasticity)

    def flows(self, added: Added, traffic: Traffic, share: Value) -> Flows:
        """A driver who chooses again pays with the same chance as one who starts a trip."""
        hot, gp = inflows(traffic.hov, traffic.sov, share)
        from_hot = self.switches * (traffic.hot_outflow - self._carpools_ending(added, traffic))
        again = from_hot + self.switches * traffic.gp_outflow
        moving = share * again - from_hot
        return Flows(
            hot + moving,
            self.willing(traffic.gp_speed) * gp - moving,
            (traffic.sov + again) / (1 + self.switches),
        )
