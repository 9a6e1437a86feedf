"""What all pricing rules share: the reading they get, the memory they keep and the toll limits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from pydantic import Field

from hotcontrol.model import ops
from hotcontrol.model.bathtub import time_saving
from hotcontrol.model.fields import Duration, NonNegative, Parameters, Positive, Problem
from hotcontrol.model.ops import Value

MAX_DELAY_UPDATES = 100
NEEDS_SAMPLING = "needs a sampled controller. Set controller.update_period, or remove it"


class Site(NamedTuple):
    """What a rule knows of the HOT lanes. It knows nothing of the drivers."""

    lane_length: Value
    mean_trip: Value
    critical_density: Value
    capacity: Value
    per_mile: Value
    """Units of length in a mile."""


class Reading(NamedTuple):
    """One set of measurements. Flows are means over the last period, in trips per hour."""

    time: Value
    hot_density: Value
    hot_speed: Value
    gp_speed: Value
    has_flows: Value = 0.0
    """Positive when the flows below were measured."""
    hot_inflow: Value = 0.0
    hot_outflow: Value = 0.0
    total_inflow: Value = 0.0
    """Trips that start in all the lanes; 0 when they were not counted."""

    @property
    def omega(self) -> Value:
        return time_saving(self.hot_speed, self.gp_speed)


class Memory(NamedTuple):
    """What a sampled rule carries from one update to the next.

    The fields after `hot_density` are last values, from which the extended law takes trends.
    """

    toll: Value
    a: Value
    b: Value
    hot_density: Value
    step_a: Value = 0.0
    step_b: Value = 0.0
    residual_rate: Value = 0.0
    gp_pace: Value = 0.0
    total_inflow: Value = 0.0


def rounded(value: Value, step: Value, lift: float = 0.5) -> Value:
    """Round half up to a multiple of `step`, or down if `lift` is 0. A step of 0 does nothing."""
    # The 1e-9 keeps an exact half, or an exact multiple, from falling to the step below.
    steps = ops.floor(ops.divide(value, step) + lift + 1e-9)
    return ops.if_positive(step, ops.multiply(steps, step), value)


@dataclass(frozen=True, kw_only=True)
class Rule(Parameters):
    """A pricing rule.

    A field that may be None names, as ``absent``, the number that has the same effect. The
    compiled simulator passes that number, so one compiled form serves both.
    """

    update_period: Duration | None = field(default=None, metadata={"absent": float("inf")})
    delay_updates: Annotated[int, Field(ge=0, le=MAX_DELAY_UPDATES)] = 0
    min_toll: NonNegative | None = field(default=None, metadata={"absent": float("-inf")})
    max_toll: NonNegative | None = field(default=None, metadata={"absent": float("inf")})
    max_step: Positive | None = field(default=None, metadata={"absent": float("inf")})
    rounding: NonNegative = 0.0

    def start(self, reading: Reading, site: Site, a: Value, b: Value) -> Memory:
        """Return the memory before the first update. Its toll stands until another is posted."""
        return Memory(self.within_limits(b), a, b, reading.hot_density)

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        """Return the next memory, with the toll that the rule asks for before any limit."""
        raise NotImplementedError

    def update(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        """Return the next memory, with the toll to post."""
        wanted = self.propose(memory, reading, site)
        toll = rounded(self.within_limits(wanted.toll), self.rounding)
        if self.max_step is not None:
            step = rounded(self.max_step, self.rounding, lift=0.0)
            toll = ops.clip(toll, memory.toll - step, memory.toll + step)
        return wanted._replace(toll=self.within_limits(toll), hot_density=reading.hot_density)

    def within_limits(self, toll: Value) -> Value:
        return ops.clip(toll, self.min_toll, self.max_toll)

    def problems(self) -> Iterator[Problem]:
        if self.min_toll is not None and self.max_toll is not None:
            yield Problem(
                self.min_toll > self.max_toll, "min_toll", "is above max_toll. Swap or change them"
            )
        if self.max_step is not None:
            yield Problem(
                self.max_step < self.rounding,
                "max_step",
                "is below rounding, so the toll could never move. Raise it",
            )
        if self.update_period is None:
            yield Problem(self.delay_updates > 0, "delay_updates", NEEDS_SAMPLING)
            yield Problem(self.max_step is not None, "max_step", NEEDS_SAMPLING)
            yield Problem(self.rounding > 0, "rounding", NEEDS_SAMPLING)
