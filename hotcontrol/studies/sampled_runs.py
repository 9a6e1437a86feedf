"""Local stability of the sampled loop as nonlinear runs see it, over the plane of its gains."""

import numpy as np
import pandas as pd

from hotcontrol.linear.point import regular_point
from hotcontrol.linear.sampled_region import SampledRegion
from hotcontrol.linear.switching import SwitchingLoop
from hotcontrol.model.fields import LARGEST
from hotcontrol.scenario.schema import MAX_DURATION
from hotcontrol.studies.axes import changes_for
from hotcontrol.studies.ring import LONGER, ring_runs
from hotcontrol.symbolic.equilibrium import SIDES

GROWTH_BAND = 0.01
"""Runs cannot show a disturbance that grows by less than this share in an update."""
MOST_AMPLIFICATION = 1e4
"""Nor can they judge a stable loop that amplifies more: even their start is then too large."""
GAIN_BAND = 0.01
"""Nor one whose gains, raised by this share, are unstable: it can swing at random for long."""
_UPDATES = 200
_ANGLES = (np.arange(4) + 0.5) * np.pi / 2


def sampled_dots(region: SampledRegion, count: int = 10) -> pd.DataFrame:
    """Judge a grid of gains across `region` by nonlinear runs, `count` each way.

    A row has `k1`, `k2`, the runs' verdict `stable` and `amplification`, the linear verdicts
    `switching` and `each_side`, and `in_band`, which is true where runs cannot judge.
    """
    scenario, point = region.scenario, regular_point(region.scenario, region.omega)
    spaced = np.geomspace if region.logarithmic else np.linspace
    ends = np.minimum([[x[0], x[-1]] for x in (region.k1, region.k2)], LARGEST / 2)  # Valid gains.
    centres = (spaced(low, high, 2 * count + 1)[1::2] for low, high in ends)
    k1, k2 = (grid.ravel() for grid in np.meshgrid(*centres))
    loop = SwitchingLoop.at(point, region.period, scenario.controller.delay_updates)
    loop = loop.with_gains(k1, k2)
    updates = int(min(_UPDATES + 10 * loop.over.delay, MAX_DURATION / LONGER / region.period))

    # At the start λ, and the change that ξ would make in it in a period, lie on a circle.
    density, residual_rate = np.cos(_ANGLES), np.sin(_ANGLES) * point.lane_length / region.period
    stable, peak = np.zeros(len(k1), dtype=bool), np.zeros(len(k1))
    for part in (1 / 32, 1 / 6, 1):  # Most unstable loops show it early, and are slow to run on.
        if (open_ := peak < 10 * MOST_AMPLIFICATION).any():
            changes = changes_for(scenario, {"k1": k1[open_], "k2": k2[open_]})
            stable[open_], peak[open_] = ring_runs(
                scenario, point, changes, density, residual_rate, part * updates * region.period
            )
    stable &= peak < 10 * MOST_AMPLIFICATION

    growth = loop.growth_rate() * region.period
    slope = np.where(density > 0, point.J[SIDES[1]], point.J[SIDES[0]])
    with np.errstate(all="ignore"):  # The unstable loops overflow.
        price = point.H * residual_rate + slope * density
        linear_peak = abs(loop.excess_densities(density, price, LONGER * updates)).max(axis=(0, 2))
    at_limit = loop.with_gains(*(1 + GAIN_BAND) * np.array([k1, k2])).growth_rate(starts=8) >= 0
    fragile = at_limit | (linear_peak > MOST_AMPLIFICATION)
    in_band = np.where(growth < 0, fragile, growth < np.log1p(GROWTH_BAND))
    return pd.DataFrame(
        {
            "k1": k1,
            "k2": k2,
            "stable": stable,
            "amplification": peak,
            "switching": growth < 0,
            "each_side": np.maximum(loop.under.radius(), loop.over.radius()) < 1,
            "in_band": in_band,
        }
    )


def disagreements(dots: pd.DataFrame) -> pd.DataFrame:
    """Return the dots outside the band at which the runs contradict the switching loop."""
    return dots[(dots["stable"] != dots["switching"]) & ~dots["in_band"]]
