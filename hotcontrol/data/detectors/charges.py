"""The toll of a lane that is already priced, and the share of its vehicles that pay."""

import numpy as np
import pandas as pd

from hotcontrol.data.units import dollars, km_in
from hotcontrol.errors import InputError
from hotcontrol.tables.headings import hours_in, is_per_lane
from hotcontrol.tables.table import Table
from hotcontrol.tables.times import read_times


def charges_in(table: Table, flow: str) -> dict[str, np.ndarray]:
    """Return whichever of `toll` and `paying_share` a table gives; `flow` is the lane's column."""
    found = {}
    if "toll" in table:
        found["toll"] = dollars(table, bool(km_in(table.unit("toll"))))
    if "paying_share" in table:
        found["paying_share"] = table.fractions("paying_share")
    elif "paying_flow" in table and flow in table:
        found["paying_share"] = _share(table, flow)
    return found


def whole_tolls(rows: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Return the sum of the tolled zones' tolls at each row's time, and notes.

    It is NaN at a time when one of those zones has none.
    """
    by_zone = rows.groupby(["time", "station"], observed=True)["toll"].mean().dropna()
    zones = by_zone.index.get_level_values("station").unique()
    whole = rows["time"].map(by_zone.groupby("time").sum(min_count=max(len(zones), 1)))
    several = len(zones) > 0 and rows["station"].nunique() > 1
    return whole, [
        f"The toll is the sum over the zones that have one: {', '.join(zones)}."
    ] * several


def _share(table: Table, flow: str) -> np.ndarray:
    """Divide payers by all vehicles. A heading that names no span of time has the other's."""
    paying, total = table.measured("paying_flow"), table.measured(flow)
    own, other = _span(table, "paying_flow"), _span(table, flow)
    if is_per_lane(table.unit(flow)) != is_per_lane(table.unit("paying_flow")):
        raise InputError(
            f"{table.path}: only one of '{table.columns['paying_flow'].heading}' and "
            f"'{table.columns[flow].heading}' is per lane. Give both in the same unit."
        )
    if own and other:
        paying = paying * other / own
    share = paying / np.where(total > 0, total, np.nan)
    # Toll readers and loops never agree exactly, so only a habit of excess is an error.
    if (share < 0).any() or np.mean(share > 1.05) > 0.1:
        raise table.error(
            "paying_flow",
            (share < 0) | (share > 1.05),
            f"is not between 0 and '{table.columns[flow].heading}'. Give both in the same unit.",
        )
    return np.minimum(share, 1)


def _span(table: Table, name: str) -> float | None:
    """Return the hours over which a heading says that vehicles were counted."""
    unit = table.unit(name)
    if hours_in(unit) or not {"count", "transactions", "trips"} & set(unit):
        return hours_in(unit)
    steps = np.diff(np.unique(read_times(table, series=True).seconds))
    return float(np.nanmedian(steps)) / 3600 if steps.size else None
