"""What all pricing rules share: the reading they get, the memory they keep and the toll limits."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, TypeVar, get_args

from pydantic import Field

from hotcontrol.model import ops
from hotcontrol.model.bathtub import Bathtub, time_saving
from hotcontrol.model.fields import Duration, NonNegative, Number, Positive, Problem, Time, Variant
from hotcontrol.model.ops import Value
from hotcontrol.model.rules import clock

T = TypeVar("T")
MAX_DELAY_UPDATES = 100
MAX_MEMORY = 88
"""The numbers of a `Memory` that the compiled simulator has room for."""
PRICES = 1.0, 1e4
"""The range, in dollars an hour, of a price that a rule moves by its logarithm."""
Margin = Annotated[Number, Field(gt=-1, lt=1)]
"""The share of the critical density by which a set-point lies below it."""
ABSENT = -1e30
SAMPLED_DENSITIES = 0.0, 0.6, 1.0, 1.3
"""The shares of the critical density at which a `Site` gives the HOT lanes' speed."""
REOPENING = 1.1
"""Closed lanes reopen at this times the speed at which they close, unless another is given."""
NEEDS_SAMPLING = "needs a sampled controller. Set controller.update_period, or remove it"
NEEDS_PERIOD = 'is missing, and this rule needs it. Add it, as in update_period = "3 min"'
LIMITS = (
    *("min_toll", "max_toll", "max_step", "rounding", "trip_step"),
    *("allow_hov_only", "tolling_hours"),
)
"""The keys that stand between the toll that a rule asks for and the sign."""
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_ROADSIDE = {"compiled": False}
"""Marks a key that the compiled simulator has no use for."""


class Site(NamedTuple):
    """What a rule knows of the road. It knows nothing of demand or of the drivers."""

    lane_length: Value
    mean_trip: Value
    critical_density: Value
    capacity: Value
    per_mile: Value
    """Units of length in a mile."""
    standard_speed: Value
    gp_capacity: Value
    """In trips per hour."""
    gp_free_speed: Value
    free_speed: Value
    light_speed: Value
    critical_speed: Value
    dense_speed: Value
    setpoint: Value
    setpoint_speed: Value
    """The density that the rule aims at, or the critical one, and the diagram's speed there."""
    queue_slowness: Value
    """On a road with one entry and a bottleneck, the free speed over the queue's. Else 0."""
    posted: Value = 1.0
    """0 in a shadow trial, in which drivers never see the rule's tolls and closures."""

    @property
    def hot_capacity(self) -> Value:
        """The trips an hour that the diagram allows."""
        return Bathtub(self.lane_length, self.mean_trip).outflow(self.capacity)


class Reading(NamedTuple):
    """One set of measurements. Flows are means over the last period, in trips per hour.

    The defaults stand in for what a rule does not read. The fields from `highest_density` on are
    optional, and `ABSENT` when they were not measured.
    """

    time: Value = 0.0
    hot_density: Value = 0.0
    hot_speed: Value = 1.0
    gp_speed: Value = 1.0
    highest_density: Value = ABSENT
    """That of the densest HOT detector."""
    hot_inflow: Value = ABSENT
    hot_outflow: Value = ABSENT
    gp_inflow: Value = ABSENT
    paying_inflow: Value = ABSENT

    @property
    def omega(self) -> Value:
        return time_saving(self.hot_speed, self.gp_speed)


FLOWS = ("hot_inflow", "hot_outflow", "gp_inflow", "paying_inflow")


def if_measured(values: Sequence[Value], result: Value, otherwise: Value) -> Value:
    """Return `result` unless one of `values` is `ABSENT`."""
    for value in values:
        result = ops.if_positive(ABSENT / 2 - value, otherwise, result)
    return result


class Memory(NamedTuple):
    """What a sampled rule carries from one update to the next.

    `toll` and `hot_density` are those of the last update. `a` and `b` are the toll's two parts in
    u = a·ω + b, as far as the rule has them, and start from the scenario's `[initial]`. `closed` is
    1 when the sign is to read "HOV only". `own` holds whatever else the rule keeps, and never
    changes its length.
    """

    toll: Value
    a: Value
    b: Value
    hot_density: Value
    closed: Value = 0.0
    own: tuple[Value, ...] = ()

    def numbers(self) -> tuple[Value, ...]:
        return *self[:-1], *self.own

    @classmethod
    def of(cls, numbers: Iterable[Value]) -> "Memory":
        """Undo `numbers`."""
        values, shared = tuple(numbers), len(cls._fields) - 1
        return cls._make([*values[:shared], values[shared:]])

    def where(self, test: Value, otherwise: "Memory") -> "Memory":
        """Return this memory if `test` is positive, and else the other."""
        pairs = zip(self.numbers(), otherwise.numbers(), strict=True)
        return Memory.of(ops.if_positive(test, *pair) for pair in pairs)


def delayed(sign: T, waiting: Sequence[T]) -> tuple[T, Sequence[T]]:
    """Queue a new sign. Return the one that goes up now, and those that wait, the newest first.

    A sign may be a toll, a row of a matrix, or anything else.
    """
    queue = sign, *waiting
    return queue[-1], queue[:-1]


def given_or(setting: Value | None, default: Value) -> Value:
    """Return a positive setting, or `default` for one that is None, or 0 in compiled code."""
    return default if setting is None else ops.if_positive(setting, setting, default)


def rounded(value: Value, step: Value, lift: float = 0.5) -> Value:
    """Round half up to a multiple of `step`, or down if `lift` is 0. A step of 0 does nothing."""
    # The 1e-9 keeps an exact half, or an exact multiple, from falling to the step below.
    steps = ops.floor(ops.divide(value, step) + lift + 1e-9)
    return ops.if_positive(step, ops.multiply(steps, step), value)


@dataclass(frozen=True, kw_only=True)
class Rule(Variant):
    """A pricing rule, which answers for itself whatever the rest of the package asks of it.

    A subclass lists what it `reads`, and writes `propose`. With a `setpoint` it gets the linear
    analysis too. Its methods use arithmetic and `ops`, so that they run on floats and on symbols.

    A field that may be None names, as ``absent``, the number that has the same effect. The
    compiled simulator passes that number, so one compiled form serves both.
    """

    update_period: Duration | None = field(default=None, metadata={"absent": float("inf")})
    delay_updates: Annotated[int, Field(ge=0, le=MAX_DELAY_UPDATES)] = 0
    min_toll: NonNegative | None = field(default=None, metadata={"absent": float("-inf")})
    max_toll: NonNegative | None = field(default=None, metadata={"absent": float("inf")})
    max_step: Positive | None = field(default=None, metadata={"absent": float("inf")})
    rounding: NonNegative = 0.0
    allow_hov_only: Annotated[bool, Field(strict=True)] = False
    close_below: Positive | None = field(default=None, metadata={"absent": 0.0})
    reopen_above: Positive | None = field(default=None, metadata={"absent": 0.0})
    trip_step: Positive | None = field(default=None, metadata=_ROADSIDE)
    tolling_hours: clock.Windows = field(default=clock.ALL_DAY, metadata={"slots": clock.EDGES})
    fallback_after: Duration = field(default=0.25, metadata=_ROADSIDE)
    fallback_times: tuple[Time, ...] = field(default=(), metadata=_ROADSIDE)
    fallback_tolls: tuple[NonNegative, ...] = field(default=(), metadata=_ROADSIDE)
    tolling_days: tuple[Weekday, ...] = field(default=WEEKDAYS, metadata=_ROADSIDE)
    holidays: tuple[date, ...] = field(default=(), metadata=_ROADSIDE)
    max_trip_toll: Positive | None = field(default=None, metadata=_ROADSIDE)

    name: ClassVar[str]
    """The value of `controller.rule` that selects it."""
    admits_solo_drivers: ClassVar[bool] = True
    learns_drivers: ClassVar[bool] = False
    """Whether `Memory.a` is the rule's own estimate of what drivers will pay for an hour saved."""
    has_continuous_form: ClassVar[bool] = False
    has_own_setpoint: ClassVar[bool] = False
    """Whether its code fixes the density that it aims at, so that no key can move it."""
    own_names: ClassVar[tuple[str, ...]] = ()
    """The keys of `Memory.own` in a saved state. With none, it is saved as one list."""
    refinements: ClassVar[dict[str, Any]] = {
        "max_step": None,
        "rounding": 0,
        "tolling_hours": clock.ALL_DAY,
    }
    """Keys that are seldom used, with the values that turn them off."""

    @property
    def is_continuous(self) -> bool:
        """Whether the toll changes all the time, and not at updates."""
        return False

    @property
    def is_called(self) -> bool:
        """Whether each toll comes from Python, for which the simulator must stop."""
        return False

    @property
    def reports_failure(self) -> bool:
        """Whether `Memory.own` starts with 0, or with 1 + the time of a toll that was no number."""
        return False

    def traced(self) -> "Rule":
        """Return the rule to compile, or to keep for later. For a user's, that is its trace."""
        return self

    def table(self) -> dict[str, Any]:
        """Return the `[controller]` table that gives this rule."""
        table: dict[str, Any] = {"rule": self.name}
        for key in fields(self):
            if (value := getattr(self, key.name)) != key.default:
                table[key.name] = list(value) if isinstance(value, tuple) else value
        if (edges := table.get("tolling_hours")) and isinstance(edges[0], float):
            table["tolling_hours"] = [edges[n : n + 2] for n in range(0, len(edges), 2)]
        if self.trip_step is not None:  # `for_trips_of` has put it there too.
            table.pop("rounding", None)
        return table

    @property
    def has_limit(self) -> bool:
        """Whether its linear loop can have a limit as ω grows."""
        return False

    @property
    def gains(self) -> tuple[Value, ...]:
        """K₁ to K₄ if the rule is the paper's law, whose loop has a closed form. Else empty."""
        return ()

    @property
    def compensation(self) -> tuple[Value, Value]:
        """The `delay_compensation` and the `residual_lead` of that closed form."""
        return 0.0, 0.0

    @property
    def freezes_omega(self) -> bool:
        """Whether the linear analysis holds ω constant.

        A rule that counts the GP inflow expects the queue to answer it, so its ω must be free.
        """
        return "gp_inflow" not in self.reads()

    def setpoint(self, critical_density: Value) -> Value | None:
        """Return the HOT density that the rule aims at, or None if it aims at none."""
        return None

    def why_no_setpoint(self) -> str:
        """Finish the sentence that refuses a linear analysis of this rule."""
        if self.reads().keys() - {"time"}:
            return "aims at no set-point, so it has no equilibrium to linearize about"
        return "does not answer the traffic, so there is no feedback loop to analyse"

    def aimed_at(self, margin: float, critical_density: float) -> dict[str, float]:
        """Return the keys that put the set-point this share below the critical density."""
        return {"setpoint_margin": margin}

    def caveats(self) -> Iterator[str]:
        """Yield a sentence for each part of the rule that a linear model leaves out."""
        if keys := [key for key in ("rounding", "max_step") if getattr(self, key)]:
            names = " and ".join(keys)
            yield f"The linear model leaves out {names}, which can keep the toll swinging."
        if self.allow_hov_only:
            yield "The linear model leaves out closing the lanes to solo drivers."

    def unlimited(self) -> Self:
        """Return the rule with its `LIMITS` turned off, and with no fallback schedule."""
        keys = *LIMITS, "fallback_times", "fallback_tolls"
        return replace(self, **{key: getattr(Rule, key) for key in keys})

    def for_trips_of(self, length: Value) -> Self:
        """Return the rule with `trip_step` as its rounding, and limits that are whole steps.

        Its cap keeps a trip of this length within `max_trip_toll`.
        """
        step = self.rounding if self.trip_step is None else self.trip_step / length
        whole, low, high = (self.trip_step is not None) * step, self.min_toll, self.max_toll
        if self.trip_step is not None:
            low = None if low is None else 0.0 - rounded(-low, step, lift=0.0)
            high = None if high is None else rounded(high, step, lift=0.0)
        if self.max_trip_toll is not None:
            high = ops.clip(rounded(self.max_trip_toll / length, whole, lift=0.0), None, high)
            low = None if low is None else ops.minimum(low, high)
        return replace(self, rounding=step, min_toll=low, max_toll=high)

    def tolling(self, time: Value, updates_later: Value = 0) -> Value:
        """Return 1 within the `tolling_hours`, and else 0."""
        if self.tolling_hours == clock.ALL_DAY:
            return 1
        period = ops.minimum(self.update_period, clock.DAY)  # With no updates it is infinite.
        return clock.within(self.tolling_hours, time + updates_later * period)

    def reads(self) -> dict[str, Value]:
        """Return the fields of a `Reading` that the rule uses, each with a value that is positive
        if it does so under these settings. No other field is checked, or shown to the rule.
        """
        return {}

    def start(self, reading: Reading, site: Site, a: Value, b: Value) -> Memory:
        """Return the memory before the first update. Its toll stands until another is posted.

        `reading` is the first one, and `a` and `b` are the scenario's initial values.
        """
        return Memory(self.postable(b), a, b, reading.hot_density)

    def resume(self, memory: Memory, reading: Reading) -> Memory:
        """Return the memory to go on from after refused readings, which break any trend."""
        return memory

    def recalled(self, own: Sequence[float], site: Site) -> Sequence[float]:
        """Return a saved memory's own numbers in today's layout."""
        return own

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        """Return the next memory, with the toll that the rule asks for before any limit.

        Parameters
        ----------
        memory : Memory
            What the last update returned, with its toll as the limits left it.
        reading : Reading
            This update's measurements. Those that the rule `reads` have passed their range checks.
            A flow is `ABSENT` if it was not counted, as at the first update and after a gap.
        site : Site
            The size, the diagram and the speed standard of the road.
        """
        raise NotImplementedError

    def update(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        """Return the next memory, with the toll to post."""
        wanted = self.propose(memory, reading, site)
        toll = self.after(memory.toll, wanted.toll)
        return wanted._replace(toll=toll, hot_density=reading.hot_density)

    def after(self, last: Value, wanted: Value) -> Value:
        """Return the toll nearest to `wanted` that may follow the `last`."""
        toll = self.postable(wanted)
        if self.max_step is None:
            return toll
        # The last toll may be a floor or a cap that is no multiple of the rounding.
        lowest = -rounded(self.max_step - last, self.rounding, lift=0.0)
        highest = rounded(last + self.max_step, self.rounding, lift=0.0)
        return self.within_limits(ops.clip(toll, lowest, highest))

    def value_of_time_in(self, memory: Memory) -> Value | None:
        """Return the rule's estimate of the drivers' mean value of time, if it makes one."""
        return None

    def watched_speed(self, memory: Memory, reading: Reading) -> Value:
        """Return the HOT speed by which the lanes are closed and reopened, after an update."""
        return reading.hot_speed

    def closes(self, closed: Value, speed: Value, site: Site) -> Value:
        """Return 1 if solo drivers are to be kept out, and else 0."""
        low = given_or(self.close_below, site.standard_speed)
        # Lanes must be able to reopen on a road that is never much faster than its standard.
        usual = ops.minimum(REOPENING * low, (low + site.free_speed) / 2)
        level = ops.if_positive(closed, ops.maximum(given_or(self.reopen_above, usual), low), low)
        return self.allow_hov_only * ops.if_positive(level - speed, 1.0, 0.0)

    def postable(self, toll: Value) -> Value:
        """Return `toll` rounded. The floor and the cap hold even if they are not multiples."""
        return self.within_limits(rounded(self.within_limits(toll), self.rounding))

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
        if self.close_below is not None and self.reopen_above is not None:
            yield Problem(
                self.close_below > self.reopen_above,
                "close_below",
                "is above reopen_above. Swap them",
            )
        if self.trip_step is not None:
            yield Problem(self.rounding > 0, "trip_step", "and rounding do one job. Remove one")
        yield from clock.schedule_problems(self.fallback_times, self.fallback_tolls, "fallback_")
        if self.update_period is None:
            yield Problem(self.trip_step is not None, "trip_step", NEEDS_SAMPLING)
            yield Problem(self.tolling_hours != clock.ALL_DAY, "tolling_hours", NEEDS_SAMPLING)
            yield Problem(
                self.allow_hov_only and self.admits_solo_drivers, "allow_hov_only", NEEDS_SAMPLING
            )
            yield Problem(self.delay_updates > 0, "delay_updates", NEEDS_SAMPLING)
            yield Problem(self.max_step is not None, "max_step", NEEDS_SAMPLING)
            yield Problem(self.rounding > 0, "rounding", NEEDS_SAMPLING)


@dataclass(frozen=True, kw_only=True)
class PeriodicRule(Rule):
    """A rule that cannot do without an update period."""

    def problems(self) -> Iterator[Problem]:
        yield Problem(self.update_period is None, "update_period", NEEDS_PERIOD)
        yield from super().problems()
