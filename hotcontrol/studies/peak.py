"""The time saving ω that a scenario's peak produces."""

from typing import NamedTuple

import numpy as np

from hotcontrol.model.bathtub import pace
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.single import Run, simulate


class OmegaRange(NamedTuple):
    """The 10th, 50th and 90th percentiles of ω over the time when it is worth paying for.

    `measured` is False when a run has no such time. The values are then those of GP lanes at
    two thirds, a half and a third of their free speed.
    """

    low: float
    typical: float
    high: float
    measured: bool


def omega_range(run: Run) -> OmegaRange:
    """Return the range of ω while the GP lanes are congested and the HOT lanes are faster."""
    table, gp = run.table, run.scenario.gp
    free_pace = float(pace(gp.free_speed))
    omega = table["omega"][
        (table["gp_density"] > gp.critical_density) & (table["omega"] > 1e-3 * free_pace)
    ]
    if omega.empty:
        return OmegaRange(free_pace / 2, free_pace, 2 * free_pace, False)
    low, typical, high = map(float, np.quantile(omega, [0.1, 0.5, 0.9]))
    return OmegaRange(low, typical, high, True)


def peak_omegas(scenario: Scenario) -> OmegaRange:
    """Return the range of ω in a run of `scenario` on the bathtub."""
    return omega_range(simulate(scenario.replace({"plant": None})))
