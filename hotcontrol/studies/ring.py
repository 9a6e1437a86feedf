"""Local stability as nonlinear runs see it, from a ring of starts around the equilibrium."""

import math
from typing import NamedTuple

import numpy as np

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.model.ops import Value
from hotcontrol.scenario import Scenario
from hotcontrol.scenario.schema import MAX_DURATION
from hotcontrol.simulation.batch import run_batch
from hotcontrol.simulation.local import CONTINUOUS, local_changes, local_options
from hotcontrol.studies.switched import Switched, switched

BAND = 0.04
"""The width, in damping ratio, of the band at the exact bound in which runs cannot judge."""

_STARTS = 8
_SIZES = np.array([1e-7, 1e-9])
"""The radii of the two rings, over the critical density."""
_RADIANS = np.array([30.0, 90.0])
"""How long each ring is run, times the natural frequency. The smaller ring runs for longer, so
that slow growth raises its peak."""


class RingVerdict(NamedTuple):
    """Whether the peak of |λ| shrinks with the disturbance, and that peak over the disturbance."""

    stable: bool
    amplification: float


def band_depth(loop: Switched) -> Value:
    """Return a quantity that is 0 or more where runs cannot judge the loop.

    That is a stable loop that amplifies over 10⁴-fold, as it does when one side is within `BAND`
    of an unstable node; or an unstable spiral within `BAND` of the bound, which grows too slowly.
    """
    from_node = 1 + np.minimum(loop.under, loop.over)
    amplifying = np.minimum(loop.margin, BAND - from_node)
    creeping = np.minimum(np.minimum(-loop.margin, loop.margin + BAND), from_node)
    return np.maximum(amplifying, creeping)


def ring_verdict(scenario: Scenario, point: OperatingPoint) -> RingVerdict:
    """Judge the continuous loop with ω frozen, by runs from two rings, one 100 times the other.

    A run's last value would mislead: an unstable loop can leave the equilibrium and come back.
    The linear model supplies only the scales of time and of ξ.
    """
    frequency = float(switched(point).frequency)
    if not frequency > 0:
        return RingVerdict(False, math.nan)
    critical = scenario.hot.critical_density
    angle = np.tile(np.arange(_STARTS) * 2 * np.pi / _STARTS, 2)
    size = np.repeat(_SIZES, _STARTS) * critical
    start = size * np.cos(angle), size * np.sin(angle) * frequency * point.lane_length
    duration = np.repeat(_RADIANS, _STARTS) / max(frequency, _RADIANS[1] / MAX_DURATION)
    changes = local_changes(point, *start) | CONTINUOUS | {"run.duration": duration}
    runs = run_batch(scenario, changes, local_options(point.omega, 1e-13))
    rest = point.equilibrium.density - critical
    peaks = np.maximum(runs["max_excess_density"] - rest, rest - runs["min_excess_density"])
    large, small = (peaks / size).reshape(2, _STARTS).max(axis=1)
    return RingVerdict(bool(small < 3 * large and all(runs["status"] == "ok")), float(small))
