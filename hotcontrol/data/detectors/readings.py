"""Turn one detector file into rows with standard column names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.data.detectors import routes
from hotcontrol.data.detectors.charges import charges_in
from hotcontrol.data.detectors.files import DetectorFile
from hotcontrol.data.detectors.layouts import GROUPS, LANE_NUMBERS, MEASURES
from hotcontrol.errors import InputError
from hotcontrol.tables.table import Table, label
from hotcontrol.tables.times import read_times

LABELS = ("station", "lane_type", "lane", "freeway", "direction")


@dataclass(frozen=True)
class Part:
    """Rows from one file, still in its units; `units` holds the words of each heading.

    `is_zone` marks stretches of road that each have their own toll, as against stations.
    """

    name: str
    rows: pd.DataFrame
    units: dict[str, list[str]]
    dated: bool = False
    is_zone: bool = False
    notes: tuple[str, ...] = ()


def parts_of(file: DetectorFile, *, by_lane: bool) -> Iterator[Part]:
    """Yield a file's rows: one part, or one for each lane group or lane that has its own columns.

    Numbered lanes are read if they are asked for `by_lane`, or if there is nothing else.
    """
    table = file.table
    units = {name: table.unit(name) for name in table.columns}
    shared = _description(file, units)
    if file.is_station_list:
        yield Part(str(table.path), pd.DataFrame(shared), units)
        return
    shared["time"], dated, notes = _times(file)
    if "observed" in table:
        shared["observed"] = table.fractions("observed")
    if file.zone:
        notes += ("Headings that differ only in a name were read as zones along the road.",)
    is_zone = bool(file.zone or {"zone", "segment"} & set(units.get("station", [])))
    for prefix in _prefixes(table, by_lane):
        names = [name for name in MEASURES if prefix + name in table]
        columns = shared | {name: _measure(table, prefix + name, names) for name in names}
        own = {name: units[prefix + name] for name in names}
        if "".join(own.get("flow", [])) == "aggflow" and "lane_points" in table:
            own["flow"] = ["count"]  # A PeMS contour report counts vehicles in each interval.
        if prefix != "gp_":
            columns |= charges_in(table, prefix + "flow" if prefix[:4] != "lane" else "")
            if "paying_flow" in table and "paying_share" not in columns:
                notes += (
                    f"'{table.columns['paying_flow'].heading}' is not used, because no one column "
                    "beside it has the HOT lanes' flow. Add that, or a column of paying_share.",
                )
        if prefix.startswith("lane"):
            rows = _lane_rows(table, prefix, columns, names)
        else:
            rows = pd.DataFrame(_group_columns(table, prefix, columns) if prefix else columns)
        if len(rows):
            yield Part(str(table.path), rows, units | own, dated, is_zone, notes)


def relabel(labels: pd.Series | pd.Categorical, rename: Callable[[str], str]) -> pd.Categorical:
    """Rename categories, merging those that get the same name."""
    old = labels.array if isinstance(labels, pd.Series) else labels
    names, codes = np.unique([rename(name) for name in old.categories], return_inverse=True)
    return pd.Categorical.from_codes(codes[old.codes], pd.Index(names, dtype=object))


def _prefixes(table: Table, by_lane: bool) -> list[str]:
    """Return what the names of each set of traffic columns start with."""
    lanes, groups, whole = (
        [prefix for prefix in prefixes if any(prefix + name in table for name in MEASURES)]
        for prefixes in ([f"lane_{n}_" for n in LANE_NUMBERS], [f"{g}_" for g in GROUPS], [""])
    )
    if by_lane and not lanes and "lane" not in table:
        raise InputError(
            f"{table.path} has no readings of single lanes, which --hov-lane needs. Export each "
            'lane, as in "Lane 1 Flow" and "Lane 1 Speed", or add a column of lane numbers.'
        )
    return (lanes if by_lane else []) or groups or whole or lanes


def _group_columns(table: Table, prefix: str, columns: dict) -> dict:
    own = {name: values for name, values in columns.items() if name != "lanes"}
    if prefix + "lanes" in table:
        own["lanes"] = _not_negative(table, prefix + "lanes")
    return own | {"lane_type": _constant(prefix[:-1], len(table.rows))}


def _lane_rows(table: Table, prefix: str, columns: dict, names: list[str]) -> pd.DataFrame:
    """Return one numbered lane's rows, at the stations that have it."""
    rows = pd.DataFrame(columns | {"lane": _constant(prefix.split("_")[1], len(table.rows))})
    if prefix + "observed" in table:
        rows["observed"] = table.fractions(prefix + "observed")
    reported = rows[names].notna().any(axis=1)
    return rows[rows["station"].isin(rows.loc[reported, "station"].unique())]


def _times(file: DetectorFile) -> tuple[np.ndarray, bool, tuple[str, ...]]:
    """Return the times in seconds, whether they are dated, and a note on where from."""
    times = read_times(file.table)
    seconds = np.round(times.seconds)
    if times.dated or "date" not in file.stated:
        return seconds, times.dated, ()
    note = "The tables have no dates, so each file's is taken from its description or its name."
    return seconds + pd.Timestamp(file.stated["date"]).timestamp(), True, (note,)


def _description(file: DetectorFile, units: dict[str, list[str]]) -> dict:
    """Return the columns that describe the station rather than the traffic."""
    table, count = file.table, len(file.table.rows)
    stated = dict(file.stated)
    if file.zone:
        stated["station"] = label(file.zone)
        stated.setdefault("direction", routes.direction_of_zone(file.zone))
    columns: dict = {
        name: table.labels(name) if name in table else _constant(stated.get(name, ""), count)
        for name in LABELS
    }
    if file.zone:
        columns["station"] = _constant(stated["station"], count)
    if "lane" in table and "lane_type" not in table and "lane_type" not in stated:
        columns["lane_type"] = columns["lane"]
    if "direction" not in table and not stated.get("direction"):
        columns["direction"] = relabel(columns["freeway"], routes.direction_within)
    columns["freeway"] = relabel(columns["freeway"], routes.freeway_name)
    columns["direction"] = relabel(columns["direction"], routes.direction_name)
    columns |= {name: table.numbers(name) for name in ("postmile", "lane_points") if name in table}
    columns |= {name: _not_negative(table, name) for name in ("length", "lanes") if name in table}
    # Beside stations a "distance" may be a place, so it is a length only where it must be one.
    timed = any(name.endswith("travel_time") for name in table.columns)
    if "distance" in table and "length" not in table and (timed or "station" not in table):
        columns["length"], units["length"] = _not_negative(table, "distance"), units["distance"]
    lane_flows = [f"lane_{n}_flow" for n in LANE_NUMBERS if f"lane_{n}_flow" in table]
    if "lanes" not in table and lane_flows:
        columns["lanes"] = sum(1.0 - np.isnan(table.numbers(name)) for name in lane_flows)
    return columns


def _not_negative(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    if (values < 0).any():
        raise table.error(name, values < 0, "is negative. Correct the cell.")
    return values


def _measure(table: Table, name: str, beside: list[str]) -> np.ndarray:
    if not name.endswith("occupancy"):
        return table.numbers(name)
    # Occupancy only stands in for speed, so a fault in it need not stop a file that has speed.
    return np.full(len(table.rows), np.nan) if "speed" in beside else table.fractions(name)


def _constant(name: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([name], dtype=object))
