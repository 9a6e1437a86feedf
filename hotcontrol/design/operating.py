"""Where the linear loop is judged: the demand and the two sides of the kink."""

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.linear.point import OperatingPoint, operating_point
from hotcontrol.scenario.scenario import Scenario, toll_law
from hotcontrol.symbolic.equilibrium import SIDES, Equilibrium, equilibrium

_LEAST_ROOM = 0.05


def busiest_equilibrium(scenario: Scenario) -> Equilibrium:
    """Return the equilibrium at the highest demand.

    If carpools fill the lanes then, take the highest demand at which they leave some room.
    """
    rest = equilibrium(scenario)
    if rest.obstacle is None:
        return rest
    times = np.union1d(
        scenario.demand.corners(scenario.duration), np.linspace(0, scenario.duration, 200)
    )
    hov, sov = scenario.demand.at(times)
    room = scenario.corridor.hot.outflow(scenario.hot.flow(rest.density))
    total = np.where(hov < (1 - _LEAST_ROOM) * room, hov + sov, 0)
    return equilibrium(scenario, float(times[np.argmax(total)])) if total.max() > room else rest


def setpoint_sides(margin: float) -> tuple[str, ...]:
    """Return the sides of the kink that touch a set-point with this margin."""
    return SIDES if margin == 0 else SIDES[:1] if margin > 0 else SIDES[1:]


def side_points(scenario: Scenario, omega: float) -> dict[str, OperatingPoint]:
    """Return an operating point for each side of the kink.

    A side that does not touch the set-point is linearized at the critical density, and is left
    out if there is no equilibrium there.
    """
    touching = setpoint_sides(toll_law(scenario).setpoint_margin)
    point = operating_point(scenario, omega, busiest_equilibrium(scenario))
    if point.H == 0:
        raise InputError(
            f"{scenario.source}: with this lane choice the loop has no limit as ω grows. "
            "Give a finite omega, such as 0.02."
        )
    points = dict.fromkeys(touching, point)
    if len(points) < len(SIDES):
        at_kink = scenario.replace({"controller.setpoint_margin": None})
        if (rest := busiest_equilibrium(at_kink)).obstacle is None:
            points = dict.fromkeys(SIDES, operating_point(at_kink, omega, rest)) | points
    return points
