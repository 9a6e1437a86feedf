"""The root locus of the continuous loop in any one gain."""

import math
from dataclasses import dataclass, replace

import control
import numpy as np

from hotcontrol.errors import InputError, suggest
from hotcontrol.linear.point import OperatingPoint, regular_point
from hotcontrol.linear.systems import loop_in_gains, warn_if_sampled
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic.equilibrium import SIDES

GAIN_NAMES = ("k1", "k2", "k3", "k4")


@dataclass(frozen=True)
class RootLocus:
    """The poles as one gain rises from 0, on each side of the kink.

    `loci` holds python-control's root-locus data, and `poles` the poles at the present gains.
    """

    gain: str
    value: float
    omega: float
    loci: dict[str, control.PoleZeroData]
    poles: dict[str, np.ndarray]


def root_locus(scenario: Scenario, gain: str = "k2", omega: float = math.inf) -> RootLocus:
    """Return the continuous loop's root locus in one gain, with the others as in the scenario.

    Parameters
    ----------
    scenario : Scenario
    gain : {"k1", "k2", "k3", "k4"}
    omega : float
        The frozen time saving, in hours per unit length. K₃ and K₄ need a finite one.
    """
    if gain not in GAIN_NAMES:
        raise InputError(f"gain = {gain!r} is not known. {suggest(gain, GAIN_NAMES)}")
    index = GAIN_NAMES.index(gain)
    if index > 1 and math.isinf(omega):
        raise InputError(f"{gain} moves no pole as ω → ∞. Give a finite omega, such as 0.02.")
    point = regular_point(scenario, omega)
    warn_if_sampled(scenario)
    return RootLocus(
        gain=gain,
        value=point.gains[index],
        omega=omega,
        loci={side: _locus(point, side, index) for side in SIDES},
        poles={side: point.eigenvalues(side) for side in SIDES},
    )


def _locus(point: OperatingPoint, side: str, index: int) -> control.PoleZeroData:
    unit = tuple(1.0 if place == index else gain for place, gain in enumerate(point.gains))
    loop = loop_in_gains(replace(point, gains=unit), side, [index])
    fixed, moving = loop.den[0][0], np.pad(loop.num[0][0], (3 - len(loop.num[0][0]), 0))
    # The default grid cuts the corners where two poles meet, so solve for those gains.
    _, damping, stiffness = np.column_stack([moving, fixed])
    zeros = np.roots(np.polysub(np.polymul(damping, damping), 4 * stiffness))
    meetings = [float(gain.real) for gain in zeros if not gain.imag and gain.real > 0]
    # Go far enough to matter beside the other gain that acts on the same coefficient.
    scale = point.combined_gains[index % 2] * (point.omega if index > 1 else 1)
    top = 2 * max([scale, *meetings]) or 1.0
    near = np.outer(meetings, 1 + np.linspace(-1, 1, 201) ** 3).ravel()
    gains = np.unique([0, point.gains[index], *np.geomspace(top * 1e-6, top, 300), *near])
    return control.root_locus_map(loop, gains)
