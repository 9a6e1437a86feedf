"""One report of the linear loop's margins, on each side of the kink and over a range of ω."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from hotcontrol.design.operating import side_points
from hotcontrol.errors import InputError
from hotcontrol.linear.linearization import is_stable, side_loop
from hotcontrol.linear.loop_margins import loop_margins
from hotcontrol.scenario import Scenario
from hotcontrol.studies.peak import operating_range
from hotcontrol.symbolic.equilibrium import setpoint_margin, setpoint_sides, with_margin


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


def margins(scenario: Scenario, omega: float | Iterable[float] | None = None) -> Margins:
    """Return the gain, phase, delay and disk margins, for the scenario's rule, period and delay.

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
    touching = setpoint_sides(margin := setpoint_margin(scenario))
    if omega is None:
        low, typical, high = operating_range(scenario)
        omega = sorted({low, typical, (typical * high) ** 0.5, high})
    at_kink, rows = with_margin(scenario, 0.0) if margin else scenario, []
    for value in map(float, omega) if isinstance(omega, Iterable) else [omega]:
        verdicts: dict[bool, bool] = {}
        for side, point in side_points(scenario, value).items():
            own = side in touching
            judged = scenario if own else at_kink
            if own not in verdicts:
                verdicts[own] = is_stable(judged, point)
            rows.append(
                {"omega": value, "side": side, "at_setpoint": own}
                | loop_margins(side_loop(judged, point, side))._asdict()
                | {"loop_stable": verdicts[own]}
            )
    if not rows:
        raise InputError("omega is empty. Give at least one value, or leave it out.")
    table = pd.DataFrame(rows)
    near = table[table["at_setpoint"]]
    return Margins(bool(near["loop_stable"].all()), table, bool(near["stable"].all()))
