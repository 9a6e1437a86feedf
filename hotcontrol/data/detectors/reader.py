"""Read any mixture of detector files into one corridor's clean readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.data.checks import require_positive, require_share
from hotcontrol.data.detectors import stations as station_table
from hotcontrol.data.detectors.batch import Batch, Paths, table_paths
from hotcontrol.data.detectors.charges import whole_tolls
from hotcontrol.data.detectors.cleaning import clean, merge
from hotcontrol.data.detectors.clearinghouse import LAYOUTS
from hotcontrol.data.detectors.conversion import Conversion
from hotcontrol.data.detectors.layouts import GROUPS
from hotcontrol.data.detectors.readings import Part
from hotcontrol.data.detectors.selection import Selection
from hotcontrol.data.detectors.travel_times import with_lengths
from hotcontrol.data.units import FLOW_UNITS, km_in
from hotcontrol.errors import InputError
from hotcontrol.model.units import UNITS
from hotcontrol.tables.options import TableOptions, require_choice
from hotcontrol.tables.zones import choose_zones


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
        How many readings were `kept`, dropped as `imputed`, `missing`, `impossible` or
        `screened`, and merged because `repeated`.
    interval
        Hours between readings.
    dated
        False if the files give times with no dates; the days then count from 1970-01-01.
    notes
        What was inferred or left out, with every skipped file and screened detector by name.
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
    hov_lane: int | Sequence[int] | None = None,
    layout: str | None = None,
    screen: bool = True,
    length: float | None = None,
    require_hot: bool = True,
    on_file: Callable[[], object] | None = None,
    **table_options: Any,
) -> Detectors:
    """Read PeMS workbooks, Clearinghouse files, station lists, and CSV or Excel tables.

    Parameters
    ----------
    files
        One path or several, in any order. A folder stands for the tables in and below it.
    freeway, direction, postmiles
        The corridor to keep, such as ``"57"``, ``"S"`` and ``(2, 8)``.
    units
        ``"us"`` or ``"metric"``, if the headings do not say.
    flow_unit
        ``"veh/h"``, ``"count"`` (per interval), ``"veh/h/lane"`` or ``"count/lane"``.
    hot_types, gp_types
        The labels of the two lane groups, if they are not the usual ones.
    hot_lanes, gp_lanes
        The number of lanes at every station, whatever the files say.
    vehicle_length
        The effective vehicle length, in feet or metres, for files with occupancy but no speed.
    min_observed
        A reading with a smaller share observed is taken as imputed, and dropped.
    hov_lane
        The number of the HOV lane, or lanes, within each mainline station.
    layout
        ``"station_5min"`` or ``"station_hour"``, for Clearinghouse files. By default it is found.
    screen
        False keeps the readings of detectors that look dead, stuck or implausible.
    length
        The distance that the travel times cover, if the files do not give it.
    require_hot
        False accepts a road with no HOV lane.
    on_file
        Called after each file, to show progress.
    **table_options
        `columns` (such as ``{"speed": "Vel"}``), `zones`, `date_order`, `decimal`, `sheet`,
        `encoding` and `timezone`.
    """
    require_choice("--units", units, tuple(UNITS))
    require_choice("--flow-unit", flow_unit, FLOW_UNITS)
    require_positive(
        hot_lanes=hot_lanes, gp_lanes=gp_lanes, vehicle_length=vehicle_length, length=length
    )
    require_share(min_observed=min_observed)
    require_choice("--layout", layout, tuple(LAYOUTS))
    hov_lanes = [] if hov_lane is None else np.atleast_1d(hov_lane).tolist()
    options = TableOptions(**table_options)
    batch = Batch(table_paths(files), options, layout, bool(hov_lanes), on_file)
    selection = Selection(freeway, direction, hot_types, gp_types, hov_lanes, require_hot)
    where = batch.name
    try:
        parts = _read_parts(batch, selection)
        conversion = Conversion.of(parts, units, where)
        rows, repeated = merge([conversion.lengths(part) for part in parts], where)
        if postmiles:
            rows = station_table.within(rows, postmiles, where)
        rows, stations, placing = _placed(rows, {"hot": hot_lanes, "gp": gp_lanes}, length, where)
        rows, inferred = conversion.traffic(rows, flow_unit, vehicle_length)
        per_length = any(km_in(part.units["toll"]) for part in parts if "toll" in part.rows)
        if "toll" in rows and parts[0].is_zone and not per_length:
            rows["toll"], summed = whole_tolls(rows)
            inferred += summed
        readings, counts, dropped = clean(
            rows, conversion.system, conversion.interval, min_observed, screen, where
        )
    except InputError as error:
        # A skipped file may be the real cause.
        raise InputError(" ".join([str(error), *batch.notes()])) from None
    stated = dict.fromkeys(note for part in parts for note in part.notes)
    return Detectors(
        name=selection.name,
        units=conversion.system,
        readings=readings,
        stations=stations,
        counts=counts | {"repeated": repeated},
        interval=conversion.interval,
        dated=parts[0].dated,
        notes=(*batch.notes(), *stated, *selection.notes(), *placing, *inferred, *dropped),
        toll_per_length=per_length,
    )


def _read_parts(batch: Batch, selection: Selection) -> list[Part]:
    """Read the files one at a time, keeping only the chosen corridor of each."""
    lists, waiting, parts, where = [], [], [], batch.name
    for part in batch.parts():
        if "time" not in part.rows:
            lists.append(part)
        elif batch.options.zones or any(
            (part.rows[name] == "").all() for name in ("freeway", "lane_type")
        ):
            waiting.append(part)
        else:
            parts.append(replace(part, rows=selection.apply(part.rows, where)))
    if not parts + waiting:
        raise InputError(
            f"{where}: there is a station list but no readings. Add the files of flow and speed, "
            'or name their columns with --column time="HEADING" and so on.'
        )
    if batch.options.zones:
        names = dict.fromkeys(name for part in waiting for name in part.rows["station"].unique())
        kept = choose_zones(names, batch.options.zones, where)
        waiting = [replace(p, rows=p.rows[p.rows["station"].isin(kept)]) for p in waiting]
    parts = station_table.completed(parts, lists) + [
        replace(part, rows=selection.apply(part.rows, where))
        for part in station_table.completed(waiting, lists)
    ]
    parts = [part for part in parts if len(part.rows)]
    selection.require_groups({g for part in parts for g in part.rows["group"].unique()}, where)
    return parts


def _placed(
    rows: pd.DataFrame, lanes: dict[str, float | None], length: float | None, where: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the rows with their detectors' length and lanes, the detectors, and notes."""
    stations, notes = station_table.describe(rows, lanes, where)
    if "travel_time" in rows and "speed" not in rows:
        stations, shared = with_lengths(stations, rows, length, where)
        notes += shared
    rows = rows.drop(columns=list(stations), errors="ignore")
    return rows.join(stations[["length", "lanes"]], on=station_table.DETECTOR), stations, notes
