"""Join the rows of several files, and drop readings that were not measured."""

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.field.detectors.identity import told_apart
from hotcontrol.field.detectors.layouts import MEASURES
from hotcontrol.field.detectors.screening import screen
from hotcontrol.field.detectors.stations import DETECTOR, detector_name
from hotcontrol.model.ops import Value
from hotcontrol.model.units import UNITS
from hotcontrol.support.findings import Finding, note, refusal
from hotcontrol.support.tables.options import some

TOP_MPH = 120
TOP_LANE_FLOW = 5000

_CHARGES = ["toll", "paying_share"]
_KEY = ["time", *DETECTOR]
_NUMBERS = [*MEASURES, "observed", "postmile", "length", "lanes", *_CHARGES, "offset", "row"]


def merge(frames: list[pd.DataFrame], where: str, as_received: bool) -> tuple[pd.DataFrame, int]:
    """Return one row for each detector and time, and the number of repeats that were merged.

    Files of one quantity each are joined. Repeats that differ, as in the hour that comes twice
    when clocks go back, are averaged. Rows taken `as_received` keep their order and their repeats.
    """
    present = [name for name in ["time", *_NUMBERS] if any(name in frame for frame in frames)]
    rows = pd.DataFrame(
        {name: _joined_numbers(frames, name) for name in present}
        | {name: _joined_labels([frame[name] for frame in frames]) for name in DETECTOR},
        copy=False,
    )
    rows = told_apart(rows)
    if as_received and len({frozenset(MEASURES).intersection(frame) for frame in frames}) == 1:
        return rows, 0
    groups = rows.groupby(_KEY, observed=True, dropna=False)
    if groups.ngroups == len(rows):
        return rows.sort_values(_KEY, ignore_index=True), 0
    measures = [name for name in MEASURES if name in rows]
    repeated = int((groups[measures].count().max(axis=1) - 1).clip(lower=0).sum())
    if repeated:
        groups = rows.drop_duplicates().groupby(_KEY, observed=True, dropna=False)
    differing = (groups[measures].max() > groups[measures].min()).any(axis=1)
    if differing.mean() > 0.25:
        raise refusal(
            "several-readings",
            "{where}: one station has several different readings at the same time.",
            "Name what tells them apart, with `columns.station=HEADING`, `columns.lane=HEADING` "
            "or `columns.date=HEADING`.",
            "Files of one day or station each need the date or the station number in their names.",
            where=where,
        )
    merged = groups.mean()
    if "observed" in rows:
        merged["observed"] = groups["observed"].min()
    return merged.reset_index(), repeated


def _joined_numbers(frames: list[pd.DataFrame], name: str) -> np.ndarray:
    pieces = [frame[name] if name in frame else np.full(len(frame), np.nan) for frame in frames]
    return np.concatenate([np.asarray(piece, float) for piece in pieces])


def _joined_labels(pieces: list[pd.Series]) -> pd.Categorical:
    alike = [x.cat.rename_categories(x.cat.categories.astype(object)) for x in pieces]
    return pd.api.types.union_categoricals(alike, sort_categories=True).remove_unused_categories()


def _remedy(rows: pd.DataFrame, faults: dict[str, pd.Series]) -> Finding:
    """Name the commonest reason for which these rows were dropped."""
    if faults["imputed"][rows.index].mean() > 0.5:
        advice = "Export other days, or lower `min_observed`."
        return note("imputed", "Most were not observed.", advice)
    if faults["missing"][rows.index].mean() <= 0.5:
        advice = "Check the columns and their units."
        return note("impossible", "Most are negative or beyond any road.", advice)
    name = rows[["time", "lanes", "flow", "speed"]].isna().mean().idxmax()
    stations = some(rows.loc[rows[name].isna(), "station"].unique())
    said = "The {name} is blank{at}.", "Add it, or name its column with `columns.{name}=HEADING`."
    return note("blank", *said, name=name, at=f" at {stations}" if stations else "")


def is_impossible(flow: Value, density: Value, mph: Value) -> Value:
    """Tell the readings of a lane that no road gives."""
    return (flow < 0) | (flow > TOP_LANE_FLOW) | (density < 0) | (density > 1000) | (mph > TOP_MPH)


def clean(
    rows: pd.DataFrame,
    system: str,
    interval: float,
    min_observed: float,
    screened: bool,
    where: str,
) -> tuple[pd.DataFrame, dict[str, int], list[Finding]]:
    """Return the usable readings, how many were kept and dropped for each reason, and notes."""
    per_mile = UNITS[system].per_mile
    faults = {
        "imputed": rows.get("observed", pd.Series(np.nan, rows.index)) < min_observed,
        "missing": rows[["time", "flow", "density"]].isna().any(axis=1),
        "impossible": is_impossible(rows["flow"], rows["density"], rows["speed"] / per_mile),
    }
    keep, counts = pd.Series(True, rows.index), {}
    for reason, faulty in faults.items():
        counts[reason] = int((keep & faulty).sum())
        keep &= ~faulty
    notes = [] if keep.all() else _silent(rows, keep)
    notes += _speed_cap(rows.loc[keep & (rows["flow"] > 0), "speed"], UNITS[system].speed)
    counts["screened"] = 0
    if screened:
        faulty, found = screen(rows[keep], interval, per_mile)
        keep[faulty.index[faulty]] = False
        counts["screened"] = int(faulty.sum())
        if found:
            notes += [
                *found,
                note("screened", "`screen=False` keeps the readings that were screened out."),
            ]
    for group in rows["group"].unique():
        if not (keep & (rows["group"] == group)).any():
            dropped = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
            remedy = _remedy(rows[rows["group"] == group], faults)
            raise InputError(
                f"{where}: no usable reading of the {group.upper()} lanes is left ({dropped}).",
                *(notes if counts["screened"] else [remedy]),
            )
    readings = rows.loc[keep, ["time", "group", "station", "length", "lanes", "flow", "density"]]
    for name in _CHARGES:
        if name in rows and (own := rows[name].where(rows["group"] == "hot")).notna().any():
            readings[name] = own
    readings["time"] = readings["time"].astype("int64").astype("datetime64[s]")
    return readings.reset_index(drop=True), {"kept": len(readings), **counts}, notes


def _silent(rows: pd.DataFrame, keep: pd.Series) -> list[Finding]:
    usable = keep.groupby([rows[name] for name in DETECTOR], observed=True).any()
    silent = ", ".join(detector_name(*key) for key in usable.index[~usable])
    statement = "Every reading is imputed, missing or impossible at: {detectors}."
    return [note("silent-detectors", statement, detectors=silent)] if silent else []


def _speed_cap(speeds: pd.Series, unit: str) -> list[Finding]:
    capped = np.isclose(speeds, speeds.max())
    if capped.sum() < len(speeds) / 4 or speeds.nunique() < 20:
        return []
    statement = (
        "The speeds are capped: {share:.0%} of them are {cap:.4g} {unit}, and none is higher. The "
        "free speed is then that cap, and delay counts from it."
    )
    return [note("speed-cap", statement, share=capped.mean(), cap=speeds.max(), unit=unit)]
