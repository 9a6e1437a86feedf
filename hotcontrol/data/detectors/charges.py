"""The toll of a lane that is already priced, and the share of its vehicles that pay."""

import numpy as np

from hotcontrol.tables.headings import hours_in
from hotcontrol.tables.table import Table
from hotcontrol.tables.times import read_times


def charges_in(table: Table, flow: str) -> dict[str, np.ndarray]:
    """Return whichever of `toll` and `paying_share` a table gives; `flow` is the lane's column."""
    found = {}
    if "toll" in table:
        cents = {"cent", "cents"} & set(table.unit("toll"))
        found["toll"] = table.numbers("toll") / (100 if cents else 1)
        if (negative := found["toll"] < 0).any():
            raise table.error("toll", negative, "is negative. Correct the cell, or leave it blank.")
    if "paying_share" in table:
        found["paying_share"] = table.fractions("paying_share")
    elif "paying_flow" in table and flow in table:
        found["paying_share"] = _share(table, flow)
    return found


def _share(table: Table, flow: str) -> np.ndarray:
    """Divide payers by all vehicles. A heading that names no span of time has the other's."""
    paying, total = table.numbers("paying_flow"), table.numbers(flow)
    own, other = hours_in(table.unit("paying_flow")), hours_in(table.unit(flow))
    if "count" in table.unit("paying_flow") and not own:
        own = _step(table)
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


def _step(table: Table) -> float | None:
    steps = np.diff(np.unique(read_times(table).seconds))
    return float(np.nanmedian(steps)) / 3600 if steps.size else None
