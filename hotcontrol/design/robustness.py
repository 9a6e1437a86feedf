"""One report of the linear loop's margins, on each side of the kink and over a range of ω."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.design.operating import setpoint_sides, side_points
from hotcontrol.errors import InputError
from hotcontrol.linear.loop_margins import loop_margins
from hotcontrol.linear.side_loop import SideLoop
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.studies.peak import operating_range


@dataclass(frozen=True, eq=False)
class Margins:
    """The result of `margins`.

    Attributes
    ----------
    stable
        Whether the loop is stable in every row that is at the set-point.
    table
        A row for each `omega` and `side`. `at_setpoint` is false for a side that a set-point
        margin keeps away from; it acts only when the density crosses the critical one.
        `gain_low` and `gain_high` bound the factors on all four gains that give a stable loop.
        `phase_margin` is in degrees and `delay_margin` in hours. `disk_margin` is the size, from 0
        to 2, of the balanced disk of joint gain and phase changes. An unstable row has only the
        gain interval, and not even that if no factor helps.
    """

    stable: bool
    table: pd.DataFrame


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
    rows = [
        {"omega": value, "side": side, "at_setpoint": side in touching}
        | loop_margins(SideLoop.at(point, side, law.update_period, law.delay_updates))._asdict()
        for value in (map(float, omega) if isinstance(omega, Iterable) else [omega])
        for side, point in side_points(scenario, value).items()
    ]
    if not rows:
        raise InputError("omega is empty. Give at least one value, or leave it out.")
    table = pd.DataFrame(rows)
    return Margins(bool(np.all(table["stable"][table["at_setpoint"]])), table)
