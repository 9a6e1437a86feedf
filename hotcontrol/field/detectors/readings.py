"""Turn one detector file into rows with standard column names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.field import routes
from hotcontrol.field.detectors.clock import wall_clock
from hotcontrol.field.detectors.files import DetectorFile
from hotcontrol.field.detectors.layouts import FIELDS, GROUPS, LANE_NUMBERS, MEASURES
from hotcontrol.field.tolls import charges_in, payers_an_hour
from hotcontrol.support.findings import Finding, note
from hotcontrol.support.tables.headings import hours_in, match_columns
from hotcontrol.support.tables.table import Table, label
from hotcontrol.support.tables.unused import passed_over

LABELS = ("station", "detector", "description", "lane_type", "lane", "freeway", "direction")
NO_VALUE = -1e9
"""Takes the place of a code such as 255. It stays impossible when repeats are averaged."""
_BY_ROW = (
    "'{heading}' was read as a count for each row. A heading such as 'payers (veh/h)' changes that."
)


@dataclass(frozen=True)
class Part:
    """Rows from one file, still in its units; `units` holds the words of each heading.

    `is_zone` marks stretches of road that each have their own toll, as against stations.
    `names` are those of the sheet, file and folders, and `simulated` marks a simulator's loops.
    The names of the traffic columns that were read start with `prefix`.
    """

    name: str
    rows: pd.DataFrame
    units: dict[str, list[str]]
    dated: bool = False
    is_zone: bool = False
    notes: tuple[Finding, ...] = ()
    clock: str = ""
    names: tuple[str, ...] = ()
    simulated: bool = False
    prefix: str = ""

    @property
    def has_traffic(self) -> bool:
        return any(name in self.rows for name in MEASURES)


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
    times, clock = wall_clock(table, file.stated.get("date"))
    shared["time"], dated = times.seconds, times.dated
    if table.options.as_received:
        shared |= {"offset": times.offset, "row": table.rows}
    notes: tuple[Finding, ...] = ()
    if "observed" in table:
        shared["observed"] = table.fractions("observed")
    if file.zone:
        statement = "Headings that differ only in a name were read as zones along the road."
        notes += (note("zones", statement),)
    is_zone = bool(file.zone or {"zone", "segment"} & set(units.get("station", [])))
    for prefix in [""] if file.is_toll_record else _prefixes(table, by_lane):
        names = _needed([name for name in MEASURES if prefix + name in table])
        columns = shared | {name: _measure(table, prefix + name) for name in names}
        own = {name: units[prefix + name] for name in names}
        if "".join(own.get("flow", [])) == "aggflow" and "lane_points" in table:
            own["flow"] = ["count"]  # A PeMS contour report counts vehicles in each interval.
        if prefix != "gp_":
            columns |= charges_in(table, prefix + "flow" if prefix[:4] != "lane" else "")
            lacks_flow = "paying_flow" in table and "paying_share" not in columns
            if lacks_flow and file.is_toll_record:
                columns["paying_flow"] = payers_an_hour(table)
                if not hours_in(units["paying_flow"]):
                    notes += (
                        note(
                            "payers-by-row", _BY_ROW, heading=table.columns["paying_flow"].heading
                        ),
                    )
            elif lacks_flow:
                heading, advice = (
                    repr(table.columns["paying_flow"].heading),
                    "Add that, or a column of paying_share.",
                )
                notes += (
                    passed_over(heading, "no one column beside it has the HOT lanes' flow", advice),
                )
        if prefix:
            own_columns = _lane_columns if prefix.startswith("lane") else _group_columns
            rows = _where_reported(pd.DataFrame(own_columns(table, prefix, columns)), names)
        else:
            rows = pd.DataFrame(columns)
        if len(rows):
            found = rows, units | own, dated, is_zone, notes, clock, file.names, file.simulated
            yield Part(str(table.path), *found, prefix)


def relabel(labels: pd.Series | pd.Categorical, rename: Callable[[Any], str]) -> pd.Categorical:
    """Rename categories, merging those that get the same name."""
    old = labels.array if isinstance(labels, pd.Series) else labels
    names, codes = np.unique([rename(name) for name in old.categories], return_inverse=True)
    return pd.Categorical.from_codes(codes[old.codes], dtype=_categories(*names.tolist()))


def _prefixes(table: Table, by_lane: bool) -> list[str]:
    """Return what the names of each set of traffic columns start with."""
    lanes, groups, whole = (
        [prefix for prefix in prefixes if any(prefix + name in table for name in MEASURES)]
        for prefixes in ([f"lane_{n}_" for n in LANE_NUMBERS], [f"{g}_" for g in GROUPS], [""])
    )
    return (lanes if by_lane else []) or groups or whole or lanes


def _group_columns(table: Table, prefix: str, columns: dict) -> dict:
    own = {name: values for name, values in columns.items() if name != "lanes"}
    if prefix + "lanes" in table:
        own["lanes"] = _not_negative(table, prefix + "lanes")
    return own | {"lane_type": constant(prefix[:-1], len(table.rows))}


def _lane_columns(table: Table, prefix: str, columns: dict) -> dict:
    own = {"lane": constant(prefix.split("_")[1], len(table.rows))}
    if prefix + "observed" in table:
        own["observed"] = table.fractions(prefix + "observed")
    return columns | own


def _where_reported(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Keep the rows of one lane or lane group at the stations that have it."""
    reported = (rows[names] >= 0).any(axis=1)
    return rows[rows["station"].isin(rows.loc[reported, "station"].unique())]


def _description(file: DetectorFile, units: dict[str, list[str]]) -> dict:
    """Return the columns that describe the station rather than the traffic."""
    table, count = file.table, len(file.table.rows)
    stated = file.stated
    columns: dict = {
        name: table.labels(name) if name in table else constant(stated.get(name, ""), count)
        for name in LABELS
    }
    if file.zone:
        columns["station"] = constant(label(file.zone), count)
    elif (
        "station" not in table
        and "station" not in stated
        and not (file.is_toll_record or file.is_station_list)
    ):
        if "postmile" in table:
            places = pd.Categorical(np.nan_to_num(table.numbers("postmile"), nan=np.inf))
            columns["station"] = relabel(places, lambda at: f"{at:.10g}".replace("inf", ""))
        elif "description" in table:
            columns["station"] = columns["description"]
    elif (
        "station" in table
        and "postmile" not in table
        and _is_place(table.columns["station"].heading)
    ):
        columns["postmile"], units["postmile"] = table.numbers("station"), units["station"]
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
        columns["lanes"] = _lanes_counted(table, lane_flows, columns["station"])
    return columns


def _is_place(heading: str) -> bool:
    return bool(match_columns([heading], {"postmile": FIELDS["postmile"]}, {}))


def _not_negative(table: Table, name: str) -> np.ndarray:
    values = table.measured(name)
    if (values < 0).any():
        raise table.error(name, values < 0, "is negative. Correct the cell.")
    return values


def _lanes_counted(table: Table, flows: list[str], stations: pd.Categorical) -> np.ndarray:
    """Count each row's lanes. Columns past the last to see a vehicle only pad the table."""
    values = np.array([table.measured(name, NO_VALUE) for name in flows])
    used = np.array([np.bincount(stations.codes, lane > 0) > 0 for lane in values])
    exists = np.logical_or.accumulate(used[::-1])[::-1] | ~used.any(axis=0)
    return (~np.isnan(values) & exists[:, stations.codes]).sum(axis=0, dtype=float)


def _needed(names: list[str]) -> list[str]:
    """Leave out what only stands in for a quantity that is there, so its faults do no harm."""
    spare = {"occupancy", "travel_time"} if "speed" in names else set()
    spare |= {"density"} if {"flow", "speed"} <= set(names) else set()
    return [name for name in names if name not in spare]


def _measure(table: Table, name: str) -> np.ndarray:
    return table.fractions(name) if name.endswith("occupancy") else table.measured(name, NO_VALUE)


def constant(name: str, count: int) -> pd.Categorical:
    """Return a column of one label."""
    return pd.Categorical.from_codes(np.zeros(count, np.int8), dtype=_categories(name))


@lru_cache(maxsize=64)
def _categories(*names: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(names, dtype=object))
