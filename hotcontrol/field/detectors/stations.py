"""Each station's place, length and lanes."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.support.findings import (
    Finding,
    not_used,
    note,
    refusal,
    warning,
)
from hotcontrol.support.tables.options import some

_TIDAL = 1.2
"""The ratio of one peak's flow to the other's at which a station has a busier end of the day."""
DETECTOR = ["group", "station", "lane"]

# Stations further apart than this many miles, and this many usual spacings, are not one corridor.
_BREAK, _NOTABLE_GAP, _SPACINGS = 5, 2, 5


def detector_name(group: str, station: str, lane: str) -> str:
    """Return a name such as ``GP 1202160 lane 2``."""
    number = lane_number(lane)
    parts = ["HOV" if group == "hot" else "GP", station, f"lane {number}" if number else ""]
    return " ".join(filter(None, parts))


def lane_number(lane: str) -> str:
    """Return the ``2`` of ``lane 2``, or nothing."""
    return found[0] if (found := re.search(r"[1-9]\d*$|0$", lane)) else ""


def is_single_lane(lanes: pd.Series | pd.Index) -> bool:
    """Tell whether the files have a row for each numbered lane."""
    return any(map(lane_number, lanes.unique()))


def single_lanes(lanes: pd.Series | pd.Index) -> np.ndarray:
    """Mark what is of one lane. Beside numbered lanes, only a blank stands for a whole station."""
    return np.asarray(lanes != "") & is_single_lane(lanes)


def no_lanes(files: str) -> InputError:
    return refusal(
        "no-lanes",
        "{files}: the number of lanes is not given.",
        "Add the station list, name the column with `columns.lanes=HEADING`, or give `hot_lanes` "
        "and `gp_lanes`.",
        files=files,
    )


def describe(
    rows: pd.DataFrame, lanes: Mapping[str, float | None], files: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the `postmile`, `length` and `lanes` of each detector, and notes.

    A length that is not known is NaN. The `lanes` given for a group override the files'.
    """
    columns, notes = ["postmile", "length", "lanes"], list[Finding]()
    stations = rows.reindex(columns=DETECTOR + columns).groupby(DETECTOR, observed=True).max()
    for name in ("length", "lanes"):
        stations[name] = np.where(stations[name].to_numpy() > 0, stations[name], np.nan)
    if (single := single_lanes(stations.index.get_level_values("lane"))).any():
        if not lanes["gp"]:
            notes += _against_stated_lanes(stations.loc[single, "lanes"])
        is_hot = stations.index.get_level_values("group") == "hot"
        stations.loc[single | (is_hot & stations["lanes"].isna()), "lanes"] = 1.0
    if lanes["hot"] and "hot" not in stations.index.unique("group"):
        notes.append(not_used("hot_lanes", "the readings have no HOV lane"))
    for group in stations.index.unique("group"):
        own = stations.index.get_level_values("group") == group
        if count := lanes[group]:
            sites = stations.loc[own, "lanes"].groupby("station", observed=True)
            if counted := sorted(set(sites.sum()) - {0, count}):
                statement = "`{group}_lanes={count:g}` overrides the files, which give {own}."
                given = " or ".join(f"{number:g}" for number in counted)
                notes.append(
                    note("lanes-overridden", statement, group=group, count=count, own=given)
                )
            stations.loc[own, "lanes"] = count / sites.transform("size")
        if np.isnan(stations["lanes"].to_numpy()[own]).all():
            raise no_lanes(files)
        # A travel time over a guessed length would give a false speed.
        if "travel_time" not in rows or "speed" in rows:
            stations["length"] = _filled_lengths(stations, own)
    return stations[stations["lanes"].notna().to_numpy()], notes


def _against_stated_lanes(stated: pd.Series) -> Iterator[Finding]:
    """Compare each station's detectors of single lanes with the lanes that the files state."""
    sites = stated.groupby("station", observed=True).agg(["max", "size"])
    advice = "Each lane with a detector is counted; `gp_lanes` gives the road's number."
    if len(short := sites.index[sites["max"] > sites["size"]]):
        statement = "The files state more lanes than have detectors at: {stations}."
        yield note("lanes-without-detectors", statement, advice, stations=some(short))
    own = stated.groupby(["group", "station"], observed=True).agg(["max", "size"])
    if len(over := own.index[(own["max"] > 1) & (own["max"] < own["size"])].unique("station")):
        statement = "the files have readings of more lanes than they state at: {stations}."
        yield warning("more-lanes-than-stated", statement, advice, stations=some(over))


def without_padding(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop the numbered lanes past a station's last one to see a vehicle, unless they are stated.

    Exports pad every station to the same width. A silent lane between others is a dead detector.
    """
    traffic = next((name for name in ("flow", "density", "occupancy") if name in rows), None)
    if traffic is None or not is_single_lane(rows["lane"]):
        return rows, []
    lanes = (
        rows.reindex(columns=[*DETECTOR, traffic, "lanes"]).groupby(DETECTOR, observed=True).max()
    )
    number = pd.Series([int(lane_number(key[2]) or 0) for key in lanes.index], lanes.index)
    used = number.where(lanes[traffic] > 0).groupby("station", observed=True).transform("max")
    absent = lanes.index[(number > used) & ~(lanes["lanes"] >= number)]
    if absent.empty:
        return rows, []
    found = note(
        "padded-lanes",
        "These lanes never count a vehicle, and are taken not to exist: {lanes}.",
        "`gp_lanes` gives the road's number.",
        lanes=some(detector_name(*key) for key in absent),
    )
    return rows[~pd.MultiIndex.from_frame(rows[DETECTOR]).isin(absent)], [found]


def require_one_stretch(
    rows: pd.DataFrame, per_mile: float, chosen: bool, files: str
) -> list[Finding]:
    """Refuse clusters of stations far apart, unless they were `chosen`; note a lesser gap."""
    if "postmile" not in rows or rows["postmile"].nunique() < 3:
        return []
    sites = rows.reindex(columns=["postmile", "length"]).groupby("postmile")["length"].max()
    places, gaps = sites.index.to_numpy(), np.diff(sites.index)
    usual = np.fmax(sites.rolling(2, min_periods=1).max().to_numpy()[1:], np.quantile(gaps, 0.4))
    breaks = np.flatnonzero((gaps > _SPACINGS * usual) & (gaps > _NOTABLE_GAP * per_mile))
    if not breaks.size:
        return []
    stretches = ", ".join(f"{own[0]:g}:{own[-1]:g}" for own in np.split(places, breaks + 1))
    if gaps[breaks].max() > _BREAK * per_mile and not chosen:
        raise refusal(
            "several-stretches",
            "{files}: the stations lie in stretches far apart, which may be different roads: "
            "{stretches}.",
            "Choose one with `postmiles`, or give a range that takes in several.",
            files=files,
            stretches=stretches,
        )
    statement = "The stations lie in separate stretches, which are averaged: {stretches}."
    return [note("several-stretches", statement, stretches=stretches)]


def opposite_peaks(readings: pd.DataFrame) -> list[Finding]:
    """Warn of GP stations whose flows peak at opposite ends of the day, as two directions do.

    A queue lowers the flow too, so a peak counts only if the density is also higher in it.
    """
    gp, stations = (readings["group"] == "gp").to_numpy(), readings["station"].array
    hour, names = readings["time"].dt.hour.to_numpy(), stations.categories

    def means(first: int, last: int) -> np.ndarray:
        own = gp & (hour >= first) & (hour <= last)
        weights = None, *(readings[name].to_numpy()[own] for name in ("flow", "density"))
        count, *sums = (np.bincount(stations.codes[own], x, len(names)) for x in weights)
        return np.array(sums) / count

    with np.errstate(all="ignore"):
        ratio = means(6, 9) / means(15, 18)
    early, late = (names[x.all(axis=0)] for x in (ratio > _TIDAL, ratio < 1 / _TIDAL))
    if early.empty or late.empty:
        return []
    found = warning(
        "opposite-peaks",
        "flow peaks in the morning at {early} and in the evening at {late}, so these may be two "
        "roads or directions. They are averaged.",
        "To keep one, add a column of directions and give `direction`, or give `zones` for each "
        "station.",
        early=some(early),
        late=some(late),
    )
    return [found]


def within(
    rows: pd.DataFrame, postmiles: tuple[float, float], files: str
) -> tuple[pd.DataFrame, list[Finding]]:
    """Keep the stations between two postmiles, and name those that have none."""
    if "postmile" not in rows or rows["postmile"].isna().all():
        statement = "{files}: `postmiles` needs the stations' places. Add the station list."
        raise refusal("postmiles", statement, files=files)
    kept = rows[rows["postmile"].between(*sorted(postmiles))]
    if kept["group"].nunique() < rows["group"].nunique():
        raise refusal(
            "postmiles",
            "{files}: `postmiles` must take in both lane groups. The stations run from {first:g} "
            "to {last:g}.",
            files=files,
            first=rows["postmile"].min(),
            last=rows["postmile"].max(),
        )
    unplaced = set(rows.loc[rows["postmile"].isna(), "station"]) - set(kept["station"].unique())
    statement = "`postmiles` leaves out these stations, which have no place: {stations}."
    return kept, [note("unplaced", statement, stations=some(sorted(unplaced)))] if unplaced else []


def _filled_lengths(stations: pd.DataFrame, own: np.ndarray) -> np.ndarray:
    """Return all lengths, with the median of the `own` stations in the gaps among those.

    If none has a length, each gets the road nearer to it than to its neighbours.
    """
    lengths, postmiles = stations["length"].to_numpy().copy(), stations["postmile"].to_numpy()[own]
    places = np.unique(postmiles[~np.isnan(postmiles)])
    if np.isnan(lengths[own]).all() and len(places) > 1:
        lengths[own] = np.interp(postmiles, places, np.gradient(places))
    if (known := own & ~np.isnan(lengths)).any():
        lengths[own & ~known] = np.median(lengths[known])
    return lengths
