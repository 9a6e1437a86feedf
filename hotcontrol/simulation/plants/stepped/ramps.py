"""Where trips join and leave the road of the cell transmission model."""

from dataclasses import dataclass

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.model.bathtub import Corridor
from hotcontrol.model.plants import MAX_RAMPS, CellTransmission
from hotcontrol.simulation.plants.stepped.trips import require_mean_trip

_SECTIONS_IN_A_TRIP = 4


@dataclass(frozen=True)
class Interchanges:
    """The road as sections, each of which starts with an off-ramp and then an on-ramp.

    The first interchange stands for both ends of the corridor. All traffic leaves there, unless
    the mean trip is longer than the corridor, which then has to be a loop.

    Attributes
    ----------
    edges
        The position of each interchange, and then the corridor's length.
    entry_shares
        The share of all trips that start at each.
    exit_shares
        The share of the traffic reaching each that leaves there.
    """

    edges: np.ndarray
    entry_shares: np.ndarray
    exit_shares: np.ndarray

    @classmethod
    def of(cls, settings: CellTransmission, corridor: Corridor) -> "Interchanges":
        edges = _edges(settings, corridor)
        ramps, loop = len(edges) - 2, corridor.mean_trip > corridor.length
        _require_count(settings.entry_shares, "entry_shares", ramps + 1, "the upstream end and ")
        _require_count(settings.exit_shares, "exit_shares", ramps, "")

        def built(exits: np.ndarray) -> Interchanges:
            # By default each on-ramp replaces what has just left, so all sections carry one flow.
            entries = np.array(settings.entry_shares or exits)
            return cls(edges, entries / entries.sum(), exits)

        def sharing(share: float) -> Interchanges:
            return built(np.array([share if loop else 1.0, *[share] * ramps]))

        if settings.exit_shares:
            given = built(np.array([1.0, *settings.exit_shares]))
            require_mean_trip(given.mean_trip, corridor.mean_trip, "the plant's ramps and shares")
            return given
        least = 1e-3 * corridor.length / corridor.mean_trip / (ramps + 1) if loop else 0.0
        shortest, longest = sharing(1.0).mean_trip, sharing(least).mean_trip
        trip = float(np.clip(corridor.mean_trip, shortest, longest))
        key = "ramps and entry_shares" if settings.entry_shares else "ramps"
        require_mean_trip(trip, corridor.mean_trip, f"at best, plant.{key}")
        from scipy.optimize import brentq  # Slow to import, and no other plant needs it.

        return sharing(brentq(lambda x: sharing(x).mean_trip - trip, least, 1.0, xtol=1e-30))

    @property
    def is_loop(self) -> bool:
        return bool(self.exit_shares[0] < 1)

    @property
    def mean_trip(self) -> float:
        return float(self.flows() @ np.diff(self.edges))

    def flows(self) -> np.ndarray:
        """Return each section's steady flow when one trip starts in each hour."""
        flows, staying = [0.0], 1 - self.exit_shares
        for entering, stays in zip(self.entry_shares, staying, strict=True):
            flows.append(flows[-1] * stays + entering)
        still_on = np.cumprod(staying)
        return np.array(flows[1:]) + still_on * flows[-1] / (1 - still_on[-1])


def _edges(settings: CellTransmission, corridor: Corridor) -> np.ndarray:
    ramps, length = settings.ramps, corridor.length
    if isinstance(ramps, tuple):
        if ramps[-1] >= length:
            raise InputError(
                f"plant.ramps has a position of {ramps[-1]:g}, which is not inside "
                f"corridor.length = {length:g}. The two ends are not listed as ramps."
            )
        if len(ramps) > MAX_RAMPS:
            raise InputError(f"plant.ramps lists more than {MAX_RAMPS:,} positions. Merge some.")
        return np.array([0.0, *ramps, length])
    if ramps is None:
        sections = round(_SECTIONS_IN_A_TRIP * length / corridor.mean_trip)
        ramps = min(max(sections - 1, 0), MAX_RAMPS)
    return np.linspace(0, length, int(ramps) + 2)


def _require_count(values: tuple[float, ...], key: str, count: int, first: str) -> None:
    if values and len(values) != count:
        raise InputError(
            f"plant.{key} has {len(values)} values and needs {count}: one for {first}each ramp. "
            "Change it, or plant.ramps."
        )
