"""The metrics of a run, from the totals that any plant keeps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hotcontrol.model import ops
from hotcontrol.model.ops import Value
from hotcontrol.model.rules import HovOnly
from hotcontrol.scenario import Scenario
from hotcontrol.simulation.engine import layout as at


@dataclass(frozen=True)
class Metrics:
    """The outcome of one run. The peak is the time during which GP density is above critical.

    A value that does not apply is None: the peak's metrics in a run with no peak, and the toll's
    under HOV-only operation. A run that gridlocks ends there, and so do its totals.

    Attributes
    ----------
    status
        "ok", "gridlock", or "failed" if the integration broke down.
    speed_compliance
        Share of the peak with the HOT lanes at 45 mph or more.
    utilisation
        Mean HOT flow over capacity in the peak.
    total_delay
        Vehicle-hours lost against free-flow speed.
    revenue
        Dollars; negative tolls count against it.
    max_toll, toll_volatility
        The highest toll, and the sum of its rises and falls per hour, per unit length.
    hot_trips, gp_trips
        Trips completed.
    peak_duration, gridlock_time
        Hours.
    """

    status: str
    speed_compliance: float | None
    utilisation: float | None
    total_delay: float
    revenue: float
    max_toll: float | None
    hot_trips: float
    gp_trips: float
    toll_volatility: float | None
    peak_duration: float
    gridlock_time: float | None

    @classmethod
    def from_columns(cls, columns: dict[str, np.ndarray]) -> "Metrics":
        """Return the first run of `outcome_columns`."""
        first = {name: columns[name][:1].tolist()[0] for name in cls.__annotations__}
        known: dict[str, Any] = {name: None if x != x else x for name, x in first.items()}
        return cls(**known)


def outcome_columns(scenario: Scenario, results: np.ndarray) -> dict[str, np.ndarray]:
    """Return the metrics and the final state of each row of `results`, with NaN for None."""
    got = results.T
    status = got[at.STATUS].astype(int)
    peak = np.where(got[at.PEAK_TIME] > 0, got[at.PEAK_TIME], np.nan)
    tolled: Value = np.nan if isinstance(scenario.controller, HovOnly) else 1.0
    most_trips = peak * scenario.corridor.hot.outflow(scenario.hot.max_flow)
    critical = scenario.hot.critical_density
    return {
        "status": np.array(at.STATUSES, dtype=object)[status],
        "speed_compliance": np.minimum(got[at.COMPLIANT_TIME] / peak, 1),
        "utilisation": np.minimum(got[at.PEAK_TRIPS] / most_trips, 1),
        "total_delay": np.maximum(got[at.TOTAL_DELAY], 0),
        "revenue": got[at.REVENUE],
        "max_toll": got[at.MAX_TOLL] * tolled,
        "hot_trips": got[at.HOT_TRIPS],
        "gp_trips": got[at.GP_TRIPS],
        "toll_volatility": ops.divide(got[at.TOLL_VARIATION], got[at.NOW]) * tolled,
        "peak_duration": got[at.PEAK_TIME],
        "gridlock_time": np.where(status == at.GRIDLOCK, got[at.NOW], np.nan),
        "final_hot_density": got[at.HOT_DENSITY],
        "final_gp_density": got[at.GP_DENSITY],
        "final_a": got[at.A],
        "final_b": got[at.B],
        "max_excess_density": got[at.MAX_DENSITY] - critical,
        "min_excess_density": got[at.MIN_DENSITY] - critical,
        "max_omega": got[at.MAX_OMEGA],
    }
