"""Where the linear loop is judged: the demand and the two sides of the kink."""

from hotcontrol.linear.lemma.operating_point import OperatingPoint, operating_point
from hotcontrol.linear.loops.linearization import busiest_point
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic.equilibrium import (
    SIDES,
    busiest_equilibrium,
    setpoint_margin,
    setpoint_sides,
    with_margin,
)


def side_points(scenario: Scenario, omega: float) -> dict[str, OperatingPoint]:
    """Return an operating point for each side of the kink.

    A side that does not touch the set-point is linearized at the critical density, and is left
    out if there is no equilibrium there.
    """
    point = busiest_point(scenario, omega)
    points = dict.fromkeys(setpoint_sides(setpoint_margin(scenario)), point)
    if len(points) < len(SIDES):
        at_kink = with_margin(scenario, 0.0)
        if (rest := busiest_equilibrium(at_kink)).obstacle is None:
            points = dict.fromkeys(SIDES, operating_point(at_kink, omega, rest)) | points
    return points
