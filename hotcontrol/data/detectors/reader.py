"""Read any mixture of detector files into one corridor's clean readings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from hotcontrol.data.checks import require_positive, require_share
from hotcontrol.data.detectors import stations as station_table
from hotcontrol.data.detectors.cleaning import clean, merge
from hotcontrol.data.detectors.conversion import Conversion
from hotcontrol.data.detectors.layouts import GROUPS, read_file
from hotcontrol.data.detectors.readings import Part, parts_of
from hotcontrol.data.detectors.selection import Selection
from hotcontrol.data.units import FLOW_UNITS, km_in
from hotcontrol.errors import InputError
from hotcontrol.model.units import UNITS
from hotcontrol.tables.options import TableOptions, require_choice

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".gz", ".zip", ".bz2", ".xz")


@dataclass(frozen=True)
class Detectors:
    """One corridor's detector readings.

    Attributes
    ----------
    readings
        The usable readings: `time` (the start of the interval, on the wall clock), `group`
        (``"hot"`` or ``"gp"``), `station`, `length`, `lanes`, and `flow` (veh/h) and `density`,
        both per lane. If the files give them, HOT readings have a `toll` and a `paying_share`.
    stations
        The `postmile`, `length` and `lanes` of every detector, whether it works or not.
    counts
        How many readings were `kept`, dropped as `imputed`, `missing` or `impossible`, and
        merged because `repeated`.
    interval
        Hours between readings.
    dated
        False if the files give times with no dates; the days then count from 1970-01-01.
    notes
        What was inferred or left out.
    toll_per_length
        True if `toll` is in dollars per mile or km, and False if it is for the whole corridor.
    """

    name: str
    units: str
    readings: pd.DataFrame
    stations: pd.DataFrame
    counts: dict[str, int]
    interval: float
    dated: bool
    notes: tuple[str, ...]
    toll_per_length: bool = False

    @property
    def groups(self) -> tuple[str, ...]:
        """The lane groups that have readings: ``("hot", "gp")`` or ``("gp",)``."""
        return tuple(group for group in GROUPS if group in self.stations.index.unique("group"))


def read_detectors(
    files: Paths,
    *,
    freeway: str | None = None,
    direction: str | None = None,
    postmiles: tuple[float, float] | None = None,
    units: str | None = None,
    flow_unit: str | None = None,
    hot_types: Sequence[str] = (),
    gp_types: Sequence[str] = (),
    hot_lanes: float | None = None,
    gp_lanes: float | None = None,
    vehicle_length: float | None = None,
    min_observed: float = 0.5,
    zones: Sequence[str] = (),
    length: float | None = None,
    require_hot: bool = True,
    **table_options: Any,
) -> Detectors:
    """Read PeMS workbooks, Clearinghouse files, station lists, and CSV or Excel tables.

    Parameters
    ----------
    files
        One path or several, in any order. A folder stands for the tables in it.
    freeway, direction, postmiles
        The corridor to keep, such as ``"57"``, ``"S"`` and ``(2, 8)``.
    units
        ``"us"`` or ``"metric"``, if the headings do not say.
    flow_unit
        ``"veh/h"``, ``"count"`` (per interval), ``"veh/h/lane"`` or ``"count/lane"``.
    hot_types, gp_types
        The labels of the two lane groups, if they are not the usual ones.
    hot_lanes, gp_lanes
        The number of lanes at stations for which the files give none.
    vehicle_length
        The effective vehicle length, in feet or metres, for files with occupancy but no speed.
    min_observed
        A reading with a smaller share observed is taken as imputed, and dropped.
    zones
        The zones or stations to keep, by name.
    length
        The distance that the travel times of a single zone cover, if the files do not give it.
    require_hot
        False accepts a road with no HOV lane.
    **table_options
        `columns` (such as ``{"speed": "Vel"}``), `date_order`, `decimal`, `sheet`, `encoding`
        and `timezone`.
    """
    require_choice("--units", units, tuple(UNITS))
    require_choice("--flow-unit", flow_unit, FLOW_UNITS)
    require_positive(
        hot_lanes=hot_lanes, gp_lanes=gp_lanes, vehicle_length=vehicle_length, length=length
    )
    require_share(min_observed=min_observed)
    paths = table_paths(files)
    where = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    selection = Selection(freeway, direction, hot_types, gp_types, require_hot)
    parts = _read_parts(paths, TableOptions(**table_options), selection, zones, where)
    conversion = Conversion.of(parts, units, where)
    rows, repeated = merge([conversion.lengths(part) for part in parts], where)
    if postmiles:
        rows = station_table.within(rows, postmiles, where)
    stations = station_table.describe(rows, {"hot": hot_lanes, "gp": gp_lanes}, where)
    if length and "travel_time" in rows and rows["station"].nunique() == 1:
        stations["length"] = stations["length"].fillna(length)
    rows = rows.drop(columns=list(stations), errors="ignore")
    rows = rows.join(stations[["length", "lanes"]], on=station_table.DETECTOR)
    rows, notes = conversion.traffic(rows, flow_unit, vehicle_length)
    readings, counts = clean(rows, conversion.system, min_observed, where)
    per_length = any(km_in(part.units["toll"]) for part in parts if "toll" in part.rows)
    if "toll" in readings and parts[0].is_zone and not per_length:
        by_zone = rows[rows["group"] == "hot"].groupby("time")["toll"]
        whole = by_zone.sum(min_count=rows["station"].nunique())
        whole.index = whole.index.astype("int64").astype("datetime64[s]")
        readings["toll"] = readings["time"].map(whole).where(readings["group"] == "hot")
    if selection.unknown_rows:
        notes.append(
            f"{selection.unknown_rows:,} rows of other lane types were left out. "
            "--hot-type and --gp-type take them in."
        )
    return Detectors(
        name=selection.name,
        units=conversion.system,
        readings=readings,
        stations=stations,
        counts=counts | {"repeated": repeated},
        interval=conversion.interval,
        dated=parts[0].dated,
        notes=tuple(notes),
        toll_per_length=per_length,
    )


def table_paths(files: Paths) -> list[Path]:
    """Return the files given, with each folder replaced by the tables in it."""
    paths: list[Path] = []
    for path in map(Path, [files] if isinstance(files, str | PathLike) else files):
        inside = sorted(path.glob("[!.~]*")) if path.is_dir() else []
        paths += [file for file in inside if file.suffix.lower() in _TABLES] or [path]
    if not paths:
        raise InputError("No detector files were given. Name at least one.")
    return list(dict.fromkeys(paths))


def _read_parts(
    paths: list[Path], options: TableOptions, selection: Selection, zones: Sequence[str], where: str
) -> list[Part]:
    """Read the files one at a time, keeping only the chosen corridor of each."""
    lists, waiting, parts = [], [], []
    for part in _each_part(paths, options, zones):
        if "time" not in part.rows:
            lists.append(part)
        elif (part.rows[["freeway", "lane_type"]] == "").all().any():
            waiting.append(part)
        else:
            parts.append(replace(part, rows=selection.apply(part.rows, where)))
    if not parts + waiting:
        raise InputError(
            f"{where}: there is a station list but no readings. Add the files of flow and speed, "
            'or name their columns with --column time="HEADING" and so on.'
        )
    parts = station_table.completed(parts, lists) + [
        replace(part, rows=selection.apply(part.rows, where))
        for part in station_table.completed(waiting, lists)
    ]
    parts = [part for part in parts if len(part.rows)]
    selection.require_groups({g for part in parts for g in part.rows["group"].unique()}, where)
    return parts


def _each_part(paths: list[Path], options: TableOptions, zones: Sequence[str]) -> Iterator[Part]:
    """Yield the files' parts. A column that the user names need only be in one of them."""
    unmatched = set(options.columns)
    for path in paths:
        for file in read_file(path, options, zones):
            unmatched &= file.header.unmatched(options)
            yield from parts_of(file)
    file.header.require(sorted(unmatched), options)
