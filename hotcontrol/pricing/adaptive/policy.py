"""Learn the drivers, predict the period in which the toll will stand, and invert their curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Annotated, NamedTuple, cast

from pydantic import Field

from hotcontrol.model import ops
from hotcontrol.model.bathtub import pace
from hotcontrol.model.fields import Duration, Fraction, Number, Positive, Problem
from hotcontrol.model.ops import Value
from hotcontrol.pricing.adaptive.drivers import PAIRS, Drivers, State
from hotcontrol.pricing.adaptive.forecast import Forecast, gp_sensitivity
from hotcontrol.pricing.adaptive.traffic import Traffic
from hotcontrol.pricing.rule import FLOWS, Memory, PeriodicRule, Reading, Site, given_or

MAX_DELAY = 4
_FEWEST, _FEW, _MOST = 0.002, 0.04, 0.6
"""The rule prices for a paying share from `_FEW` to `_MOST`, where its curve can be trusted. Lanes
that have room for hardly more may be priced for half of that room, down to `_FEWEST`."""
_AVERAGING_HOURS = 1.0


class Beliefs(NamedTuple):
    """The adaptive rule's own memory.

    `tolls` and `closed` are its earlier signs, the latest first. `speed` is that foreseen in the
    HOT lanes once the last toll has stood. `seen` is 0 until a whole period has been watched.
    `value_of_time` is a running mean over the `hours_learnt` that had a clear time saving.
    """

    traffic: Traffic
    drivers: Drivers
    tolls: tuple[Value, ...]
    closed: tuple[Value, ...]
    value_of_time: Value
    hours_learnt: Value = 0.0
    speed: Value = 0.0
    seen: Value = 0.0

    def numbers(self) -> tuple[Value, ...]:
        filtered = *self.traffic, *self.drivers.state, *self.drivers.covariance
        return *filtered, *self.tolls, *self.closed, *self[4:]

    @classmethod
    def of(cls, memory: Memory) -> "Beliefs":
        numbers = iter(memory.own)
        sizes = len(Traffic._fields), len(State._fields), len(PAIRS), MAX_DELAY, MAX_DELAY
        traffic, state, covariance, tolls, closed = (tuple(islice(numbers, n)) for n in sizes)
        return cls(Traffic(*traffic), Drivers(State(*state), covariance), tolls, closed, *numbers)


@dataclass(frozen=True, kw_only=True)
class Adaptive(PeriodicRule):
    """Prices for the inflow that brings the HOT density to its set-point.

    Attributes
    ----------
    setpoint_margin
        The share of the critical density by which the set-point lies below it.
    response_time
        The time in which it sets out to close a gap in density. The default is one period.
    detector_error
        The relative standard deviation that it expects of a reading.
    value_of_time, carpool_share
        First guesses at the drivers' mean, and at the carpools' share of all traffic.
    """

    setpoint_margin: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    response_time: Duration | None = field(default=None, metadata={"absent": 0.0})
    detector_error: Annotated[Positive, Field(ge=1e-3, le=1)] = 0.03
    value_of_time: Annotated[Positive, Field(ge=1, le=1e4)] = 30.0
    carpool_share: Annotated[Fraction, Field(le=0.95)] = 0.1

    def setpoint(self, critical_density: Value) -> Value:
        return critical_density * (1 - self.setpoint_margin)

    def reads(self) -> dict[str, Value]:
        return dict.fromkeys(("hot_density", "hot_speed", "gp_speed", *FLOWS), 1)

    def value_of_time_in(self, memory: Memory) -> Value:
        return Beliefs.of(memory).value_of_time

    def watched_speed(self, memory: Memory, reading: Reading) -> Value:
        """Close the lanes before they slow down, and only if no toll that can be posted will do."""
        return Beliefs.of(memory).speed

    def start(self, reading: Reading, site: Site, a: Value, b: Value) -> Memory:
        traffic, signs = Traffic(carpool_share=self.carpool_share), (0.0,) * MAX_DELAY
        drivers = Drivers.guessed(self.value_of_time, site)
        own = Beliefs(traffic, drivers, signs, signs, self.value_of_time).numbers()
        return self.resume(
            Memory(self.postable(0.0), 0.0, 0.0, reading.hot_density, own=own), reading
        )

    def resume(self, memory: Memory, reading: Reading) -> Memory:
        beliefs = Beliefs.of(memory)
        beliefs = beliefs._replace(
            traffic=beliefs.traffic._replace(density=reading.hot_density, trend=0.0),
            drivers=beliefs.drivers.restarted(pace(reading.gp_speed), self.detector_error),
            tolls=(memory.toll,) * MAX_DELAY,
            closed=(memory.closed,) * MAX_DELAY,
            seen=0.0,
        )
        return memory._replace(own=beliefs.numbers())

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        old, period = Beliefs.of(memory), cast(Value, self.update_period)
        tolls, closed = (memory.toll, *old.tolls), (memory.closed, *old.closed)
        new, paying = self._learn(old, reading, site, self._shown(tolls), self._shown(closed))
        state, sensitivity = new.drivers.state, gp_sensitivity(new.drivers.state, site)

        waiting = Forecast(
            site, new.traffic, state, sensitivity, period, 0, self.delay_updates * period
        )
        admitted = waiting.share_at(self._waiting(tolls), ops.clip(paying, 0.1, 0.9))
        ahead = waiting.then((1 - self._waiting(closed)) * admitted)
        gap = self.setpoint(site.critical_density) - ahead.traffic.density
        rise = gap * ops.minimum(period / given_or(self.response_time, period), 1.0)
        least = ops.clip(ahead.share_for(0.0) / 2, _FEWEST, _FEW)
        wanted = ops.clip(ahead.share_for(rise), least, _MOST)
        toll = state.toll(wanted, ahead.outcome(wanted).omega)

        density = ahead.outcome(ahead.share_at(self.after(memory.toll, toll), wanted)).density
        speed = 1 / new.traffic.pace(site, density).value
        new = new._replace(tolls=tolls[:-1], closed=closed[:-1], speed=speed, seen=1.0)
        a = state.price(wanted)  # The toll is a·ω + b, as in the paper, at the ω foreseen.
        return memory._replace(toll=toll, a=a, b=state.toll(wanted, 0.0), own=new.numbers())

    def _learn(
        self, old: Beliefs, reading: Reading, site: Site, toll: Value, closed: Value
    ) -> tuple[Beliefs, Value]:
        """Return the beliefs after a period under this sign, and the share who paid in it."""
        period, noise = self.update_period, self.detector_error
        traffic, last = old.traffic.updated(reading, site, period, noise, closed, old.seen)
        change = ops.if_positive(old.traffic.demand, traffic.gp_inflow - old.traffic.gp_inflow, 0.0)
        kick = old.seen * gp_sensitivity(old.drivers.state, site) * change
        drivers = old.drivers.advanced(old.seen * period, kick, self.value_of_time, site)
        drivers, taught = drivers.after_pace(pace(reading.gp_speed), noise).after_period(
            last,
            traffic.pace(site, last.density),
            toll,
            period,
            noise,
            site,
            old.seen * (1 - closed),
        )
        hours = ops.minimum(old.hours_learnt + taught * period, _AVERAGING_HOURS)
        surprise = drivers.state.base + drivers.state.spread - old.value_of_time
        mean = old.value_of_time + taught * period / ops.maximum(hours, period) * surprise
        new = old._replace(traffic=traffic, drivers=drivers, value_of_time=mean, hours_learnt=hours)
        return new, last.payers / last.solo

    def _shown(self, signs: Sequence[Value]) -> Value:
        """Return the sign that stood during the last period."""
        found = signs[0]
        for age, sign in enumerate(signs):
            found = ops.if_positive(self.delay_updates - age + 0.5, sign, found)
        return found

    def _waiting(self, signs: Sequence[Value]) -> Value:
        """Return the mean of the signs that will stand before the new one."""
        due = (
            ops.if_positive(self.delay_updates - age - 0.5, x, 0.0) for age, x in enumerate(signs)
        )
        return sum(due) / ops.maximum(self.delay_updates, 1)

    def problems(self) -> Iterator[Problem]:
        yield from super().problems()
        yield Problem(
            self.delay_updates > MAX_DELAY,
            "delay_updates",
            f"is above {MAX_DELAY}, the most that the adaptive rule looks ahead. Lengthen "
            "update_period and lower it",
        )
