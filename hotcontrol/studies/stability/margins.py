"""One report of the linear loop's margins, on each side of the kink and over a range of ω."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.linear.frequency.loop_margins import LoopMargins, loop_margins
from hotcontrol.linear.local.steady_state import NoEquilibrium
from hotcontrol.linear.loops.linearization import (
    Loop,
    busiest_point,
    is_stable,
    side_loop,
    side_loops,
    side_points,
)
from hotcontrol.linear.symbolic.equilibrium import (
    setpoint,
    setpoint_margin,
    setpoint_sides,
    with_margin,
)
from hotcontrol.model.scenario import Scenario
from hotcontrol.model.scenario.features import covers
from hotcontrol.studies.stability.operating_range import OmegaRange, operating_range
from hotcontrol.support.runtime.parallel import parallel_map

THIN_GAIN, THIN_PHASE = 1.5, 30.0
"""Margins below these are thin: a factor on the gain, and degrees."""


@dataclass(frozen=True, eq=False)
class Margins:
    """The result of `margins`.

    Attributes
    ----------
    stable
        Whether the loop, as it switches between the sides of the set-point, is stable at every ω.
    stable_each_side
        Whether each of those sides is stable on its own, which is the bound to design to.
    table
        A row for each `omega` and `side`. `at_setpoint` is false for a side that a set-point
        margin keeps away from; it acts only when the density crosses the critical one.
        `loop_stable` is the switching loop's verdict: at the set-point, or for such a side at the
        critical density. `stable` and the margins are those of the side on its own.
        `gain_low` and `gain_high` bound the factors on the loop's gain that keep it stable: on
        all four gains of the paper's law, and for any rule on the drivers' answer to its toll.
        `phase_margin` is in degrees and `delay_margin` in hours. `disk_margin` is the size, from 0
        to 2, of the balanced disk of joint gain and phase changes. An unstable row has only the
        gain interval, and not even that if no factor helps. `gain_crossover` and `phase_crossover`
        are the frequencies, in radians per hour, of the phase margin and of `gain_high`.
    """

    stable: bool
    table: pd.DataFrame
    stable_each_side: bool


@covers(warns="plant capacity")
def margins(scenario: Scenario, omega: float | Iterable[float] | None = None) -> Margins:
    """Return the gain, phase, delay and disk margins, for the scenario's rule, period and delay.

    The loop has the drivers' memory. On a point queue with a `bottleneck_ratio`, that of a sampled
    rule also has the free-flow trip as a transport lag, and readings that are means over a period.

    Examples
    --------
    >>> margins(load_scenario("commuter")).stable
    False

    Parameters
    ----------
    scenario : Scenario
    omega : float or sequence of floats, optional
        Time savings, in hours per unit length. The default spans a run's operating range, less any
        at which the rule does not rest at its set-point.
    """
    setpoint(scenario)  # Refuse a rule that has none before any run.
    if omega is None:
        return margins_at(scenario, operating_range(scenario))
    return margins_at(scenario, map(float, omega) if isinstance(omega, Iterable) else [omega])


def margins_at(scenario: Scenario, omegas: OmegaRange | Iterable[float]) -> Margins:
    """An ω at which the rule has no equilibrium is left out of a range, and else is an error."""
    given = not isinstance(omegas, OmegaRange)

    def rows_at(value: float) -> list[dict[str, Any]] | NoEquilibrium:
        try:
            return _rows(scenario, value)
        except NoEquilibrium as error:
            return error

    found = parallel_map(rows_at, omegas.spanned() if isinstance(omegas, OmegaRange) else omegas)
    failures = [x for x in found if isinstance(x, NoEquilibrium)]
    if not found:
        raise InputError("omega is empty. Give at least one value, or leave it out.")
    if failures and (given or failures == found):
        raise failures[0 if given else -1]
    table = pd.DataFrame(row for rows in found if isinstance(rows, list) for row in rows)
    near = table[table["at_setpoint"]]
    return Margins(bool(near["loop_stable"].all()), table, bool(near["stable"].all()))


def least_margins(found: Margins | Iterable[LoopMargins]) -> tuple[float, float]:
    """Return the least gain margin, up or down, and the least phase margin at the set-point."""
    rows = list(
        found.table.query("at_setpoint").itertuples() if isinstance(found, Margins) else found
    )
    if not (rows and all(x.stable for x in rows)):
        return 0.0, 0.0
    gain = min(min(x.gain_high, 1 / max(x.gain_low, 1e-9)) for x in rows)
    return float(gain), float(min(x.phase_margin for x in rows))


def setpoint_margins(scenario: Scenario) -> Iterator[LoopMargins]:
    """Yield the margins at the set-point over the operating range, with no switching verdicts.

    The highest ω comes first, as its margins tend to be the thinnest.
    """
    for omega in operating_range(scenario).spanned()[::-1]:
        with suppress(InputError):  # A rule may have no equilibrium at some time savings.
            point = busiest_point(scenario, omega)
            for side in setpoint_sides(setpoint_margin(scenario)):
                yield loop_margins(side_loop(scenario, point, side))


def _rows(scenario: Scenario, omega: float) -> list[dict[str, Any]]:
    touching, rows = setpoint_sides(setpoint_margin(scenario)), list[dict[str, Any]]()
    judged: dict[bool, tuple[dict[str, Loop], bool]] = {}
    for side, point in side_points(scenario, omega).items():
        own = side in touching
        if own not in judged:
            there = scenario if own else with_margin(scenario, 0.0)
            try:
                loops = side_loops(there, point)
                judged[own] = loops, is_stable(there, point, loops)
            except NoEquilibrium:
                if own:
                    raise
                continue
        loops, stable = judged[own]
        labels = {"omega": omega, "side": side, "at_setpoint": own}
        rows.append(labels | loop_margins(loops[side])._asdict() | {"loop_stable": stable})
    return rows
