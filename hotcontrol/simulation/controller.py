"""A pricing rule as an object that takes detector readings and returns tolls."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from hotcontrol.errors import InputError
from hotcontrol.model.rule import Memory, Reading
from hotcontrol.model.rules import RULES
from hotcontrol.model.toll import TollLaw
from hotcontrol.scenario.scenario import Scenario, hot_site

STATE_FORMAT = 1
_SPEED_RANGE = (1e-3, 2.0)
"""Plausible speeds, as shares of the free speed."""
_MOST_FLOW = 3.0
"""The most plausible density × speed, as a share of capacity."""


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
    flag : str or None
        Why the last reading was refused, or None if it was used.
    updates : int
        The number of calls of `update` so far.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._rule, self._site = scenario.controller, hot_site(scenario)
        if isinstance(self._rule, TollLaw) and self._rule.update_period is None:
            raise InputError(
                f"{scenario.source}: a TollController works in steps, and "
                'controller.update_period is missing. Add it, as in update_period = "3 min".'
            )
        name = next(name for name, kind in RULES.items() if kind is type(self._rule))
        self._header = {"format": STATE_FORMAT, "rule": name, "units": scenario.units.name}
        self._ranges = _plausible_ranges(scenario)
        self._initial = scenario.initial
        self._memory: Memory | None = None
        self.flag: str | None = None
        self.updates = 0

    @property
    def toll(self) -> float:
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
        return float(self._start(Reading(0.0, 0.0, hot_speed, gp_speed)).toll)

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
    ) -> float:
        """Return the toll for this reading. Posting it late is the caller's delay.

        A missing or absurd reading returns the last toll, sets `flag` and leaves a and b alone.

        Parameters
        ----------
        hot_density, hot_speed, gp_speed : float
            Corridor averages in the scenario's units. The density is per lane.
        hot_inflow, hot_outflow : float, optional
            Trips per hour that started and ended in the HOT lanes over the last period. Unless
            both are given, ξ comes from the change in density.
        gp_inflow : float, optional
            Trips per hour that started in the GP lanes. Only `demand_feedforward` uses it.
        time : float, optional
            Hours since midnight, for a schedule. The default counts update periods from 0.
        """
        flows = {"hot_inflow": hot_inflow, "hot_outflow": hot_outflow, "gp_inflow": gp_inflow}
        given = {"hot_density": hot_density, "hot_speed": hot_speed, "gp_speed": gp_speed}
        given |= {
            name: value for name, value in (flows | {"time": time}).items() if value is not None
        }
        values = {name: _number(value) for name, value in given.items()}
        unbroken = self._memory is not None and self.flag is None
        self.flag = self._objection(values)
        if self.flag is None:
            self._advance(self._reading(values, unbroken), unbroken)
        self.updates += 1
        return self.toll

    def state(self) -> dict[str, Any]:
        """Return everything that changes, as plain data for `json.dump`."""
        memory = self._memory._asdict() if self._memory else None
        return {**self._header, "updates": self.updates, "flag": self.flag, "memory": memory}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Carry on from a saved `state`. The gains and limits may have changed since.

        Raises
        ------
        InputError
            If the state is damaged, or is for another rule or unit system. Nothing changes then.
        """
        remedy = "Restore what `state()` returned, or start a new controller."
        if not isinstance(state, Mapping) or not state.keys() >= self.state().keys():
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
        if saved is not None:
            saved = saved if isinstance(saved, Mapping) else {}
            memory = Memory(*(_number(saved.get(name)) for name in Memory._fields))
            if not all(map(math.isfinite, memory)):
                raise InputError(f"The saved state's memory is damaged. {remedy}")
            memory = memory._replace(toll=float(self._rule.within_limits(memory.toll)))
        self._memory, self.updates, self.flag = memory, updates, flag

    def _start(self, reading: Reading) -> Memory:
        return self._rule.start(reading, self._site, self._initial.a, self._initial.b)

    def _reading(self, values: dict[str, float], unbroken: bool) -> Reading:
        values = {"time": self.updates * (self._rule.update_period or 0.0), **values}
        gp_inflow = values.pop("gp_inflow", None)
        # Flows cover one period. After a gap only the density knows what happened in between.
        if unbroken and "hot_inflow" in values:
            values["has_flows"] = float("hot_outflow" in values)
            values["total_inflow"] = 0.0 if gp_inflow is None else gp_inflow + values["hot_inflow"]
        return Reading(**values)

    def _advance(self, reading: Reading, unbroken: bool) -> None:
        memory = self._memory or self._start(reading)
        if not unbroken:  # A change over a gap is not one period's trend.
            memory = memory._replace(gp_pace=self._start(reading).gp_pace)
        memory = self._rule.update(memory, reading, self._site)
        if all(map(math.isfinite, memory)):
            self._memory = Memory(*map(float, memory))
        else:
            self.flag = "the reading gives no finite toll"

    def _objection(self, values: Mapping[str, float]) -> str | None:
        for name, value in values.items():
            low, high = self._ranges[name]
            if math.isnan(value):
                return f"{name} is missing"
            if not low <= value <= high:
                return f"{name} is {value:g}, outside {max(low, 0):g} to {high:g}"
        flow = values["hot_density"] * values["hot_speed"]
        if flow > _MOST_FLOW * self._site.capacity:
            return f"hot_density × hot_speed is {flow:g} veh/h, far above a lane's capacity"
        return None


def _number(value: Any) -> float:
    """Return a float, or NaN for anything that is not a number."""
    value = value[()] if getattr(value, "shape", None) == () else value
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def _plausible_ranges(scenario: Scenario) -> dict[str, tuple[float, float]]:
    hot, gp, corridor = scenario.hot, scenario.gp, scenario.corridor
    slowest, fastest = _SPEED_RANGE
    # A diagram with residual flow has no top density: it holds the queue of waiting vehicles too.
    densest = min(1.5 * hot.gridlock_density, 100 * hot.critical_density)
    most_trips = 10 * (corridor.hot.outflow(hot.max_flow) + corridor.gp.outflow(gp.max_flow))
    round_off = -1e-9
    return {
        "hot_density": (round_off, densest),
        "hot_speed": (slowest * hot.free_speed, fastest * hot.free_speed),
        "gp_speed": (slowest * gp.free_speed, fastest * gp.free_speed),
        **dict.fromkeys(
            ("hot_inflow", "hot_outflow", "gp_inflow"), (round_off * most_trips, most_trips)
        ),
        "time": (0.0, 1e9),
    }
