"""Each station's place, length and lanes, from the readings and any station lists."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hotcontrol.data.detectors.readings import LABELS, Part
from hotcontrol.errors import InputError

DETECTOR = ["group", "station", "lane"]


def completed(parts: list[Part], lists: list[Part]) -> list[Part]:
    """Fill what the readings leave blank from the station lists."""
    if not lists:
        return parts
    listed = pd.concat([part.rows.astype(dict.fromkeys(LABELS, object)) for part in lists])
    listed = listed.drop_duplicates("station", keep="last").set_index("station")
    units = {name: unit for part in lists for name, unit in part.units.items()}
    return [
        replace(part, rows=_filled(part.rows, listed), units=units | part.units) for part in parts
    ]


def _filled(rows: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    stations = rows["station"].cat
    known = listed.reindex(stations.categories)
    filled = {}
    for name in ("lane_type", "freeway", "direction"):
        if (rows[name] == "").all():
            filled[name] = pd.Categorical(known[name].fillna(""))[stations.codes]
    for name in {"postmile", "length", "lanes"} & set(known):
        values = pd.Series(known[name].to_numpy()[stations.codes], rows.index)
        filled[name] = rows[name].where(rows[name] > 0, values) if name in rows else values
    return rows.assign(**filled)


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


def describe(
    rows: pd.DataFrame, lanes: Mapping[str, float | None], files: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return the `postmile`, `length` and `lanes` of each detector, and notes.

    A length that is not known is NaN. The `lanes` given for a group override the files'.
    """
    columns, notes = ["postmile", "length", "lanes"], []
    stations = rows.reindex(columns=DETECTOR + columns).groupby(DETECTOR, observed=True).max()
    stations[["length", "lanes"]] = stations[["length", "lanes"]].where(lambda known: known > 0)
    if is_single_lane(rows["lane"]):
        stations["lanes"] = 1.0
    for group in stations.index.unique("group"):
        own = stations.index.get_level_values("group") == group
        if count := lanes[group]:
            sites = stations.loc[own, "lanes"].groupby("station", observed=True)
            if stated := sorted(set(sites.sum()) - {0, count}):
                notes.append(
                    f"--{group}-lanes {count:g} overrides the files, which give "
                    f"{' or '.join(f'{number:g}' for number in stated)}."
                )
            stations.loc[own, "lanes"] = count / sites.transform("size")
        if stations.loc[own, "lanes"].isna().all():
            raise InputError(
                f"{files}: the number of lanes is not given. Add the station list, name the "
                'column with --column lanes="HEADING", or give --hot-lanes and --gp-lanes.'
            )
        # A travel time over a guessed length would give a false speed.
        if "travel_time" not in rows or "speed" in rows:
            if stations.loc[own, "length"].isna().all():
                stations.loc[own, "length"] = _spans(stations.loc[own, "postmile"])
            stations.loc[own, "length"] = _or_typical(stations.loc[own, "length"])
    return stations.dropna(subset="lanes"), notes


def within(rows: pd.DataFrame, postmiles: tuple[float, float], files: str) -> pd.DataFrame:
    """Keep the stations between two postmiles."""
    if "postmile" not in rows or rows["postmile"].isna().all():
        raise InputError(f"{files}: --postmiles needs the stations' places. Add the station list.")
    kept = rows[rows["postmile"].between(*sorted(postmiles))]
    if kept["group"].nunique() < rows["group"].nunique():
        raise InputError(
            f"{files}: --postmiles must take in both lane groups. The stations run from "
            f"{rows['postmile'].min():g} to {rows['postmile'].max():g}."
        )
    return kept


def _spans(postmiles: pd.Series) -> np.ndarray:
    """Give each station the road nearer to it than to its neighbours."""
    places = np.unique(postmiles.dropna())
    if len(places) < 2:
        return np.full(len(postmiles), np.nan)
    return np.interp(postmiles, places, np.gradient(places))


def _or_typical(lengths: pd.Series) -> pd.Series:
    return lengths.fillna(lengths.median()) if lengths.notna().any() else lengths
