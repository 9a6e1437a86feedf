"""Find the units of a table's columns from their headings, and ask when they do not say."""

from collections.abc import Sequence

import numpy as np

from hotcontrol.errors import InputError
from hotcontrol.model.units import KM_PER_MILE
from hotcontrol.tables.headings import hours_in, is_per_lane

FLOW_UNITS = ("veh/h", "count", "veh/h/lane", "count/lane")
BUSY_LANE = (700, 3300)
"""The range, in veh/h, of a freeway lane's flow at its busiest."""

_KM = {
    "mi mile miles mph": KM_PER_MILE,
    "km kph kmh kmph kilometre kilometres kilometer kilometers": 1.0,
    "m metre metres meter meters": 1e-3,
    "ft feet": KM_PER_MILE / 5280,
}


def km_in(unit: Sequence[str]) -> float | None:
    """Return the unit of length that a heading's words name, in kilometres."""
    return next((km for names, km in _KM.items() if set(names.split()) & set(unit)), None)


def system_of(unit: Sequence[str]) -> str | None:
    """Return ``"us"`` or ``"metric"`` if a heading's words say which."""
    km = km_in(unit)
    return None if km is None else "metric" if km in (1.0, 1e-3) else "us"


def length_factor(unit: Sequence[str], system: str) -> float:
    """Return what turns a heading's unit of length into the system's; 1 if it names none."""
    km = km_in(unit)
    return 1.0 if km is None else km / (KM_PER_MILE if system == "us" else 1)


def stated_flow_unit(unit: Sequence[str], interval: float) -> tuple[float | None, bool]:
    """Return the hours over which a heading says vehicles were counted, and whether per lane."""
    return hours_in(unit) or (interval if "count" in unit else None), is_per_lane(unit)


def likely_flow_span(per_lane: np.ndarray, interval: float, where: str) -> float:
    """Decide from its size whether a flow is per hour or per interval, or ask."""
    peak = np.nanquantile(per_lane, 0.99) if np.isfinite(per_lane).any() else 0.0
    spans = {span for span in (1.0, interval) if BUSY_LANE[0] <= peak / span <= BUSY_LANE[1]}
    if len(spans) != 1:
        raise InputError(
            f"{where} does not say whether flow is per hour or per interval, or for one lane or "
            f"all, and its size does not show it. Give --flow-unit: {', '.join(FLOW_UNITS)}."
        )
    return spans.pop()
