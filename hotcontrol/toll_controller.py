"""A pricing rule as an object that takes detector readings and returns tolls."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.pricing.guards import LANE_FLOW, checks, closure_check, respond
from hotcontrol.pricing.rule import ABSENT, Memory, Reading
from hotcontrol.scenario.scenario import Scenario, detector_limits, hot_site, rule_name

STATE_FORMAT = 1
_SHARED_MEMORY = Memory._fields[: Memory._fields.index("closed")]
_NO_TOLL = "the reading gives no finite toll"


class TollController:
    """The scenario's pricing rule, for a real road or for your own simulator.

    Call `update` once in each update period, the first at t = 0. It uses the `[controller]`
    table and the size of the road, and knows nothing of demand or of the drivers.

    Examples
    --------
    >>> controller = TollController(load_scenario("commuter"))
    >>> controller.update(hot_density=15, hot_speed=105, gp_speed=80)
    0.02
    >>> controller.update(hot_density=math.nan, hot_speed=105, gp_speed=80), controller.flag
    (0.02, 'hot_density is missing')

    Attributes
    ----------
    toll, a, b : float
        The last toll returned, per unit length, and the two states of the toll law.
    hov_only : bool
        Whether the sign is to read "HOV only". The toll is then the cap, if there is one.
    value_of_time : float or None
        The adaptive rule's estimate of the drivers' mean, in dollars an hour.
    flag : str or None
        Why the last reading was refused, or None if it was used.
    updates : int
        The number of calls of `update` so far.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._rule, self._site = scenario.controller, hot_site(scenario)
        if self._rule.is_continuous:
            raise InputError(
                f"{scenario.source}: a TollController works in steps, and "
                'controller.update_period is missing. Add it, as in update_period = "3 min".'
            )
        name = rule_name(scenario)
        self._header = {"format": STATE_FORMAT, "rule": name, "units": scenario.units.name}
        self._limits = detector_limits(scenario)
        self._initial = scenario.initial
        self._memory: Memory | None = None
        self.flag: str | None = None
        self.updates = 0
        self._gap = True
        self._closed = False

    @property
    def hov_only(self) -> bool:
        return self._closed or not self._rule.admits_solo_drivers

    @property
    def value_of_time(self) -> float | None:
        estimate = self._rule.value_of_time_in(self._memory or self._start(Reading()))
        return None if estimate is None else float(estimate)

    @property
    def toll(self) -> float:
        if self._closed and self._rule.max_toll is not None:
            return float(self._rule.max_toll)
        return self._memory.toll if self._memory else self.opening_toll()

    @property
    def a(self) -> float:
        return self._memory.a if self._memory else self._initial.a

    @property
    def b(self) -> float:
        return self._memory.b if self._memory else self._initial.b

    def opening_toll(self, hot_speed: float = 1.0, gp_speed: float = 1.0) -> float:
        """Return the toll that stands until the first computed one is posted.

        Under the paper's law it is a(0)·ω(0) + b(0), within the limits. ω(0) is 0 by default.
        """
        return float(self._start(Reading(hot_speed=hot_speed, gp_speed=gp_speed)).toll)

    def update(
        self,
        hot_density: float | None = None,
        hot_speed: float | None = None,
        gp_speed: float | None = None,
        *,
        hot_inflow: float | None = None,
        hot_outflow: float | None = None,
        gp_inflow: float | None = None,
        time: float | None = None,
        highest_density: float | None = None,
        paying_inflow: float | None = None,
    ) -> float:
        """Return the toll for this reading. Posting it late is the caller's delay.

        A missing or absurd reading returns the last toll, sets `flag` and leaves a and b alone.
        Only what the rule reads is checked, so a schedule needs no reading at all.

        Parameters
        ----------
        hot_density, hot_speed, gp_speed : float
            Corridor averages in the scenario's units. The density is per lane.
        hot_inflow, hot_outflow : float, optional
            Trips per hour that started and ended in the HOT lanes over the last period. Unless
            both are given, ξ comes from the change in density.
        gp_inflow : float, optional
            Trips per hour that started in the GP lanes. The adaptive rule uses it, and so does
            `demand_feedforward`.
        paying_inflow : float, optional
            The part of `hot_inflow` that paid. Only the adaptive rule uses it.
        time : float, optional
            Hours since midnight, for a schedule. The default counts update periods from 0.
        highest_density : float, optional
            The density at the densest HOT detector, for MnDOT's rule. The default is the average.
        """
        optional = {
            "time": self.updates * (self._rule.update_period or 0.0) if time is None else time,
            "highest_density": highest_density,
            "hot_inflow": hot_inflow,
            "hot_outflow": hot_outflow,
            "gp_inflow": gp_inflow,
            "paying_inflow": paying_inflow,
        }
        given = {"hot_density": hot_density, "hot_speed": hot_speed, "gp_speed": gp_speed}
        given |= {name: value for name, value in optional.items() if value is not None}
        reading = Reading(**{name: _measurement(value) for name, value in given.items()})
        memory = (self._memory or self._start(Reading()))._replace(closed=float(self._closed))
        history = {"started": float(self._memory is not None), "unbroken": float(not self._gap)}
        with np.errstate(all="ignore"):
            response = respond(self._rule, memory, reading, self._site, self._limits, **history)
            self.flag = self._objection(reading) or (None if response.used else _NO_TOLL)
        self._gap, self._closed = not response.used, bool(response.after.closed)
        if response.used:
            self._memory = Memory.of(map(float, response.after.numbers()))
        self.updates += 1
        return self.toll

    def state(self) -> dict[str, Any]:
        """Return everything that changes, as plain data for `json.dump`."""
        memory: dict[str, Any] | None = None
        if self._memory:
            memory = dict(zip(_SHARED_MEMORY, self._memory, strict=False))
            memory |= {"own": list(self._memory.own)} if self._memory.own else {}
        status = {"updates": self.updates, "flag": self.flag, "gap": self._gap}
        return {**self._header, **status, "hov_only": self._closed, "memory": memory}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from a saved `state`. The gains and limits may have changed since.

        Raises
        ------
        InputError
            If the state is damaged, or is for another rule or unit system. Nothing changes then.
        """
        remedy = "Restore what `state()` returned, or start a new controller."
        if not isinstance(state, Mapping) or not state.keys() >= {
            *self._header,
            "updates",
            "flag",
            "memory",
        }:
            raise InputError(f"This is not a saved controller state. {remedy}")
        for key, expected in self._header.items():
            if state[key] != expected:
                raise InputError(
                    f"The saved state has {key} = {state[key]!r}, and this controller needs "
                    f"{expected!r}. {remedy}"
                )
        saved, updates, flag, memory = state["memory"], state["updates"], state["flag"], None
        if type(updates) is not int or not 0 <= updates < 2**53 or not isinstance(flag, str | None):
            raise InputError(f"The saved state's updates or flag is damaged. {remedy}")
        gap, closed = (
            state.get("gap", flag is not None or saved is None),
            state.get("hov_only", False),
        )
        if not isinstance(gap, bool) or not isinstance(closed, bool):
            raise InputError(f"The saved state's gap or hov_only is damaged. {remedy}")
        if saved is not None:
            memory = self._recalled(saved if isinstance(saved, Mapping) else {})
            if not all(map(math.isfinite, memory.numbers())):
                raise InputError(f"The saved state's memory is damaged. {remedy}")
            memory = memory._replace(toll=float(self._rule.within_limits(memory.toll)))
        self._memory, self.updates, self.flag = memory, updates, flag
        self._gap, self._closed = gap, closed and self._rule.allow_hov_only

    def _start(self, reading: Reading) -> Memory:
        return self._rule.start(reading, self._site, self._initial.a, self._initial.b)

    def _recalled(self, saved: Mapping[str, Any]) -> Memory:
        """Return a saved memory, with NaN for whatever is damaged."""
        memory = Memory(*(_number(saved.get(name)) for name in _SHARED_MEMORY))  # type: ignore[arg-type]
        # A state with no numbers of the rule's own starts them from its last density.
        fresh = self._start(Reading(hot_density=memory.hot_density)).own
        own = saved.get("own", fresh)
        numbers = list(map(_number, own)) if isinstance(own, list | tuple) else [math.nan]
        if all(map(math.isfinite, numbers)):
            numbers = list(map(float, self._rule.recalled(numbers, self._site)))
        return memory._replace(own=tuple(numbers) if len(numbers) == len(fresh) else (math.nan,))

    def _objection(self, reading: Reading) -> str | None:
        known = self._rule, reading, self._limits
        for check in (*checks(*known), closure_check(*known)):
            if check.passed:
                continue
            if math.isnan(check.value):
                return f"{check.name} is missing"
            if check.name == LANE_FLOW:
                return f"{LANE_FLOW} is {check.value:g} veh/h, far above a lane's capacity"
            return (
                f"{check.name} is {check.value:g}, outside {max(check.low, 0):g} to {check.high:g}"
            )
        return None


def _measurement(value: Any) -> float:
    """Return a float that cannot be taken for the mark of an absent one."""
    return float(np.maximum(_number(value), ABSENT / 4))


def _number(value: Any) -> float:
    """Return a float, or NaN for anything that is not a number."""
    value = value[()] if getattr(value, "shape", None) == () else value
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan
