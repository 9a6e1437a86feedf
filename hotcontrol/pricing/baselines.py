"""Pricing rules in use today, against which the paper's law is compared."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import Field

from hotcontrol.model import ops
from hotcontrol.model.fields import NonNegative, Positive, Problem, Time
from hotcontrol.model.ops import Value
from hotcontrol.pricing.rule import Memory, PeriodicRule, Reading, Rule, Site, given_or

SCHEDULE_SLOTS = 24
DAY = 24.0


@dataclass(frozen=True, kw_only=True)
class HovOnly(Rule):
    """No single-occupancy vehicle may enter the HOT lanes, so there is no toll."""

    admits_solo_drivers: ClassVar[bool] = False

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        return memory


@dataclass(frozen=True, kw_only=True)
class FixedToll(Rule):
    """One toll at all times."""

    toll: NonNegative

    def start(self, reading: Reading, site: Site, a: Value, b: Value) -> Memory:
        return super().start(reading, site, 0.0, self.toll)

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        return memory._replace(toll=self.toll)


@dataclass(frozen=True, kw_only=True)
class Schedule(PeriodicRule):
    """Each of `tolls` holds from its entry in `times` to the next, and the day repeats."""

    times: Annotated[tuple[Time, ...], Field(max_length=SCHEDULE_SLOTS)] = field(
        metadata={"slots": SCHEDULE_SLOTS}
    )
    tolls: tuple[NonNegative, ...] = field(metadata={"slots": SCHEDULE_SLOTS})

    def reads(self) -> dict[str, Value]:
        return {"time": 1}

    def toll_at(self, time: Value) -> Value:
        time += 1e-9  # An update that falls on a change must not miss it by round-off.
        clock, toll = time - DAY * ops.floor(time / DAY), self.tolls[-1]
        for start, listed in zip(self.times, self.tolls, strict=True):
            toll = ops.if_positive(clock - start, listed, toll)
        return toll

    def start(self, reading: Reading, site: Site, a: Value, b: Value) -> Memory:
        toll = self.postable(self.toll_at(reading.time))
        return super().start(reading, site, 0.0, 0.0)._replace(toll=toll)

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        return memory._replace(toll=self.toll_at(reading.time))

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield Problem(
            len(self.tolls) != len(self.times),
            "tolls",
            f"has {len(self.tolls)} values, so controller.times must list as many times",
        )
        yield Problem(
            any(later <= earlier for earlier, later in pairwise([*self.times, DAY])),
            "times",
            "must rise from each value to the next, and stay below 24 h",
        )


@dataclass(frozen=True, kw_only=True)
class DensityFeedback(PeriodicRule):
    """At each update the toll moves by gain × (density − target). b holds it before rounding."""

    gain: NonNegative
    target_density: Positive | None = field(default=None, metadata={"absent": 0.0})
    """The default is the critical density."""

    def reads(self) -> dict[str, Value]:
        return {"hot_density": 1}

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        target = given_or(self.target_density, site.critical_density)
        toll = self.within_limits(memory.b + self.gain * (reading.hot_density - target))
        return memory._replace(toll=toll, b=toll)
