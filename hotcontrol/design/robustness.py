"""One report of the linear loop's margins, on each side of the kink and over a range of ω."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from hotcontrol.design.operating import setpoint_sides, side_points
from hotcontrol.errors import InputError
from hotcontrol.linear.loop_margins import loop_margins
from hotcontrol.linear.sampled import loop_is_stable
from hotcontrol.linear.side_loop import SideLoop
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.studies.peak import operating_range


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
        `gain_low` and `gain_high` bound the factors on all four gains that give a stable loop.
        `phase_margin` is in degrees and `delay_margin` in hours. `disk_margin` is the size, from 0
        to 2, of the balanced disk of joint gain and phase changes. An unstable row has only the
        gain interval, and not even that if no factor helps.
    """

    stable: bool
    table: pd.DataFrame
    stable_each_side: bool


def margins(scenario: Scenario, omega: float | Iterable[float] | None = None) -> Margins:
    """Return the gain, phase, delay and disk margins, at the scenario's period and delay.

    Examples
    --------
    >>> margins(load_scenario("commuter")).stable
    False

    Parameters
    ----------
    scenario : Scenario
    omega : float or sequence of floats, optional
        Frozen time savings, in hours per unit length. The default spans a run's operating range.
    """
    law = toll_law(scenario)
    if omega is None:
        low, typical, high = operating_range(scenario)
        omega = sorted({low, typical, (typical * high) ** 0.5, high})
    touching = setpoint_sides(law.setpoint_margin)
    timing, rows = (law.update_period, law.delay_updates), []
    for value in map(float, omega) if isinstance(omega, Iterable) else [omega]:
        points = side_points(scenario, value)
        distinct = {id(point): point for point in points.values()}
        verdicts = {key: loop_is_stable(point, *timing) for key, point in distinct.items()}
        rows += [
            {"omega": value, "side": side, "at_setpoint": side in touching}
            | loop_margins(SideLoop.at(point, side, *timing))._asdict()
            | {"loop_stable": verdicts[id(point)]}
            for side, point in points.items()
        ]
    if not rows:
        raise InputError("omega is empty. Give at least one value, or leave it out.")
    table = pd.DataFrame(rows)
    own = table[table["at_setpoint"]]
    return Margins(bool(own["loop_stable"].all()), table, bool(own["stable"].all()))
