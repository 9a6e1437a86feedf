"""Turn one detector file into rows with standard column names."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.data.detectors.charges import charges_in
from hotcontrol.data.detectors.layouts import GROUPS, LANE_FLOWS, MEASURES, DetectorFile
from hotcontrol.tables.table import Table
from hotcontrol.tables.times import read_times

LABELS = ("station", "lane_type", "lane", "freeway", "direction")
_DIRECTION = re.compile(r"(n|s|e|w)(?:orth|outh|ast|est)?[ -]?(?:b|bound)?")
_ROUTE = re.compile(rf"(?:i|sr|us|ca|route|hwy)?[ -]?(\d+)[ -]?(?:{_DIRECTION.pattern})?")


@dataclass(frozen=True)
class Part:
    """Rows from one file, still in its units; `units` holds the words of each heading."""

    name: str
    rows: pd.DataFrame
    units: dict[str, list[str]]
    dated: bool = False
    is_zone: bool = False


def freeway_name(label: str) -> str:
    """Return ``57`` for any of ``SR57-S``, ``sr 57`` and ``57``."""
    route = _ROUTE.fullmatch(label.strip().casefold())
    return route[1] if route else label.strip().casefold()


def direction_name(label: str) -> str:
    """Return ``s`` for any of ``S``, ``SB`` and ``Southbound``."""
    direction = _DIRECTION.fullmatch(label.strip().casefold())
    return direction[1] if direction else label.strip().casefold()


def direction_within(freeway: str) -> str:
    """Return the ``s`` of ``SR57-S``, or nothing."""
    route = _ROUTE.fullmatch(freeway.strip().casefold())
    return (route and route[2]) or ""


def parts_of(file: DetectorFile) -> list[Part]:
    """Return a file's rows: one part, or one for each lane group if they stand side by side."""
    table = file.table
    shared = _description(file)
    units = {name: table.unit(name) for name in table.columns}
    if file.is_station_list:
        return [Part(str(table.path), shared, units)]
    times = read_times(table)
    shared["time"] = np.round(times.seconds)
    if "observed" in table:
        shared["observed"] = table.fractions("observed")
    side_by_side = any(f"{group}_{name}" in table for group in GROUPS for name in MEASURES)
    parts = []
    for prefix in [f"{group}_" for group in GROUPS] if side_by_side else [""]:
        names = [name for name in MEASURES if prefix + name in table]
        rows = shared.assign(**{name: _measure(table, prefix + name, names) for name in names})
        if prefix:
            rows["lane_type"] = _constant(prefix[:-1], len(rows))
            rows = rows.drop(columns="lanes", errors="ignore")
        if prefix != "gp_":
            rows = rows.assign(**charges_in(table, prefix + "flow"))
        own = {name: units[prefix + name] for name in names}
        parts.append(Part(str(table.path), rows, units | own, times.dated, file.is_zone))
    return parts


def relabel(labels: pd.Series, rename: Callable[[str], str]) -> pd.Categorical:
    """Rename categories, merging those that get the same name."""
    names, codes = np.unique([rename(old) for old in labels.cat.categories], return_inverse=True)
    return pd.Categorical.from_codes(codes[labels.cat.codes], pd.Index(names, dtype=object))


def _description(file: DetectorFile) -> pd.DataFrame:
    """Return the columns that describe the station rather than the traffic."""
    table, count = file.table, len(file.table.rows)
    stated = {"station": file.station, "lane_type": file.lane_type}
    rows = pd.DataFrame(
        {
            name: table.labels(name) if name in table else _constant(stated.get(name, ""), count)
            for name in LABELS
        }
    )
    if "lane" in table and "lane_type" not in table and not file.lane_type:
        rows["lane_type"] = rows["lane"]
    if "direction" not in table:
        rows["direction"] = relabel(rows["freeway"], direction_within)
    rows["freeway"] = relabel(rows["freeway"], freeway_name)
    rows["direction"] = relabel(rows["direction"], direction_name)
    for name in ("postmile", "length", "lanes", "lane_points"):
        if name in table:
            rows[name] = table.numbers(name)
    for name in {"length", "lanes"} & set(rows):
        if (rows[name] < 0).any():
            raise table.error(name, rows[name].to_numpy() < 0, "is negative. Correct the cell.")
    lane_flows = [name for name in LANE_FLOWS if name in table]
    if "lanes" not in table and lane_flows:
        rows["lanes"] = sum((~np.isnan(table.numbers(name))).astype(float) for name in lane_flows)
    return rows


def _measure(table: Table, name: str, beside: list[str]) -> np.ndarray:
    if not name.endswith("occupancy"):
        return table.numbers(name)
    # Occupancy only stands in for speed, so a fault in it need not stop a file that has speed.
    return np.full(len(table.rows), np.nan) if "speed" in beside else table.fractions(name)


def _constant(label: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([label], dtype=object))
