"""Join the rows of several files, and drop readings that were not measured."""

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from hotcontrol.data.detectors.layouts import MEASURES
from hotcontrol.data.detectors.stations import DETECTOR
from hotcontrol.errors import InputError
from hotcontrol.model.units import UNITS

TOP_MPH = 120
TOP_LANE_FLOW = 5000

_CHARGES = ["toll", "paying_share"]
_KEY = ["time", *DETECTOR]
_NUMBERS = [*MEASURES, "observed", "postmile", "length", "lanes", *_CHARGES]


def merge(frames: list[pd.DataFrame], where: str) -> tuple[pd.DataFrame, int]:
    """Return one row for each detector and time, and the number of repeats that were merged.

    Files of one quantity each are joined. Repeats that differ, as in the hour that comes twice
    when clocks go back, are averaged.
    """
    numbers = [frame[[name for name in ["time", *_NUMBERS] if name in frame]] for frame in frames]
    rows = pd.concat(numbers, ignore_index=True)
    for name in DETECTOR:
        labels = [pd.Categorical(frame[name]).remove_unused_categories() for frame in frames]
        labels = [label.set_categories(label.categories.astype(object)) for label in labels]
        rows[name] = union_categoricals(labels, sort_categories=True)
    groups = rows.groupby(_KEY, observed=True, dropna=False)
    if groups.ngroups == len(rows):
        return rows.sort_values(_KEY, ignore_index=True), 0
    measures = [name for name in MEASURES if name in rows]
    repeated = int((groups[measures].count().max(axis=1) - 1).clip(lower=0).sum())
    groups = rows.drop_duplicates().groupby(_KEY, observed=True, dropna=False)
    differing = (groups[measures].max() > groups[measures].min()).any(axis=1)
    if differing.mean() > 0.25:
        raise InputError(
            f"{where}: one station has several different readings at the same time. Name what "
            'tells them apart, with --column station="HEADING", lane="HEADING" or date="HEADING".'
        )
    merged = groups.mean()
    if "observed" in rows:
        merged["observed"] = groups["observed"].min()
    return merged.reset_index(), repeated


def clean(
    rows: pd.DataFrame, system: str, min_observed: float, where: str
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the usable readings, and how many were kept and dropped for each reason."""
    faults = {
        "imputed": rows.get("observed", pd.Series(np.nan, rows.index)) < min_observed,
        "missing": rows[["time", "flow", "density"]].isna().any(axis=1),
        "impossible": ~rows["flow"].between(0, TOP_LANE_FLOW)
        | ~rows["density"].between(0, 1000)
        | (rows["speed"] > TOP_MPH * UNITS[system].per_mile),
    }
    keep, counts = pd.Series(True, rows.index), {}
    for reason, faulty in faults.items():
        counts[reason] = int((keep & faulty).sum())
        keep &= ~faulty
    readings = rows.loc[keep, ["time", "group", "station", "length", "lanes", "flow", "density"]]
    for name in _CHARGES:
        if name in rows and (own := rows[name].where(rows["group"] == "hot")).notna().any():
            readings[name] = own
    for group in rows["group"].unique():
        if not (readings["group"] == group).any():
            dropped = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
            raise InputError(
                f"{where}: no usable reading of the {group.upper()} lanes is left ({dropped}). "
                "Check that they have both flow and speed, or lower --min-observed."
            )
    readings["time"] = readings["time"].astype("int64").astype("datetime64[s]")
    return readings.reset_index(drop=True), {"kept": len(readings), **counts}
