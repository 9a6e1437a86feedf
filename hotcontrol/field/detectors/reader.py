"""Read any mixture of detector files into one corridor's clean readings."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.field.checks import require_positive, require_road_length, require_share
from hotcontrol.field.detectors import stations as station_table
from hotcontrol.field.detectors.batch import FileBatch, Paths, gather, table_paths
from hotcontrol.field.detectors.cleaning import clean, merge
from hotcontrol.field.detectors.clock import require_quiet_night
from hotcontrol.field.detectors.conventions import LAYOUTS
from hotcontrol.field.detectors.conversion import (
    Conversion,
    common_interval,
    native_system,
    require_vehicle_length,
    with_lengths,
)
from hotcontrol.field.detectors.identity import as_lanes, without_strays, without_totals
from hotcontrol.field.detectors.layouts import FIELDS, GROUPS
from hotcontrol.field.detectors.readings import Part
from hotcontrol.field.detectors.selection import Selection
from hotcontrol.field.detectors.toll_files import with_tolls
from hotcontrol.field.units import FLOW_UNITS, FREEWAY_SPEED, fastest, system_of
from hotcontrol.model.units import UNITS, span
from hotcontrol.support.findings import (
    Finding,
    not_used,
    note,
    refusal,
    with_code,
    worded_for_keywords,
)
from hotcontrol.support.tables.dates.time_parts import days_covered
from hotcontrol.support.tables.headings import words
from hotcontrol.support.tables.options import TableOptions, require_choice, some
from hotcontrol.support.tables.unused import column_summary, likely_heading, unused_notes

MIN_OBSERVED = 0.5

# What no option can supply comes first, and then what makes the others moot.
_GRAVEST_FIRST = ["no-traffic", "no-series", "corridor", "no-lane-group", "several-readings"]


@dataclass(frozen=True)
class Detectors:
    """One corridor's detector readings.

    Attributes
    ----------
    readings
        The usable readings: `time` (the start of the interval, on the wall clock), `group`
        (``"hot"`` or ``"gp"``), `station`, `length`, `lanes`, and `flow` (veh/h) and `density`,
        both per lane. If the files give them, HOT readings have a `toll` and a `paying_share`.
        Read `as_received`, they are all the rows, usable or not, with times in seconds.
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
        Each is a string that also has a `code`, a `severity` and `values`.
    toll_per_length
        True if `toll` is in dollars per mile or km, and False if it is for the whole corridor.
    summary
        What was read, in words: the `files`, `road`, `stations`, `days`, `clock`, `units`,
        `columns`, and any `columns not used`.
    simulated
        True for a simulator's loop output, which does not give the length of the road.
    """

    name: str
    units: str
    readings: pd.DataFrame
    stations: pd.DataFrame
    counts: dict[str, int]
    interval: float
    dated: bool
    notes: tuple[Finding, ...]
    toll_per_length: bool = False
    summary: dict[str, str] = field(default_factory=dict)
    simulated: bool = False

    @property
    def groups(self) -> tuple[str, ...]:
        """The lane groups that have readings: ``("hot", "gp")`` or ``("gp",)``."""
        return tuple(group for group in GROUPS if group in self.stations.index.unique("group"))


@worded_for_keywords(TableOptions)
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
    min_observed: float | None = None,
    hov_lane: int | Sequence[int] | None = None,
    layout: str | None = None,
    screen: bool = True,
    length: float | None = None,
    require_hot: bool = True,
    require_length: bool = False,
    on_file: Callable[[], object] | None = None,
    **table_options: Any,
) -> Detectors:
    """Read PeMS workbooks, Clearinghouse files, station lists, tolls, and CSV, Excel or XML tables.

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
        A reading with a smaller share observed is taken as imputed, and dropped. By default 0.5.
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
    require_length
        True refuses readings that do not show the length of the road.
    on_file
        Called after each file, to show progress.
    **table_options
        `columns` (such as ``{"speed": "Vel"}``), `zones`, `date_order`, `decimal`, `sheet`,
        `encoding`, `timezone`, `clock`, `speed_unit`, `length_unit`, `toll_unit` and
        `full_occupancy`.
    """
    require_choice("units", units, tuple(UNITS))
    require_choice("flow_unit", flow_unit, FLOW_UNITS)
    require_positive(
        hot_lanes=hot_lanes, gp_lanes=gp_lanes, vehicle_length=vehicle_length, length=length
    )
    require_road_length(length=length)
    require_share(min_observed=min_observed)
    require_choice("layout", layout, tuple(LAYOUTS))
    hov_lanes = [] if hov_lane is None else np.atleast_1d(hov_lane).tolist()
    options = TableOptions(**table_options)
    batch = FileBatch(table_paths(files, options), options, layout, bool(hov_lanes), on_file)
    selection = Selection(freeway, direction, hot_types, gp_types, hov_lanes, require_hot)
    where, lanes = batch.name, {"hot": hot_lanes, "gp": gp_lanes}
    faults = options.ledger.faults = []
    try:
        parts, tolls, lists = gather(batch, selection)
        if parts:
            needs_length = require_length and not length
            _look_for_gaps(parts, options, units, lanes, vehicle_length, needs_length, where)
        if faults:
            raise InputError(*faults)
        conversion, dated = Conversion.of(parts, units, options, where), parts[0].dated
        rows, repeated = merge(list(map(conversion.lengths, parts)), where, options.as_received)
        rows, notes = station_table.within(rows, postmiles, where) if postmiles else (rows, [])
        rows, strays = without_strays(rows)
        rows, totals = without_totals(rows)
        rows, joined = as_lanes(rows, lanes, _is_by_detector(parts))
        notes += strays + totals + joined
        per_mile = UNITS[conversion.system].per_mile
        notes += station_table.require_one_stretch(rows, per_mile, bool(postmiles), where)
        stated_rows = rows
        rows, stations, placing = _placed(rows, lanes, length, where)
        if options.as_received:
            rows = _with_own_places(rows, stated_rows, lanes)
        rows, flow, inferred = conversion.traffic(rows, flow_unit, vehicle_length)
        notes += [*lists.notes(rows["station"].unique()), *placing, *inferred]
        rows, per_length, priced = with_tolls(rows, parts, tolls, conversion)
        least = MIN_OBSERVED if min_observed is None else min_observed
        readings, counts, dropped = clean(
            rows, conversion.system, conversion.interval, least, screen, where
        )
        if dated:
            notes += require_quiet_night(readings, options, where)
        if dated and not any(direction for _, direction in selection.corridors_kept):
            notes += station_table.opposite_peaks(readings)
    except InputError as error:
        # A skipped file may be the real cause.
        faults = sorted(dict.fromkeys([*faults, *error.args]), key=_gravity)
        raise InputError(*faults, *batch.notes()) from None
    if min_observed is not None and "observed" not in rows:
        notes.append(not_used("min_observed", "no column gives the share observed"))
    if layout and "layout" not in options.ledger.options:
        notes.append(not_used("layout", "no file is a PeMS Clearinghouse station file"))
    simulated = all(part.simulated for part in parts)
    if simulated and not length and stations["length"].isna().all():
        statement = (
            "Loop output does not give the road's length, so the corridor is taken to be one mean "
            "trip long. Delay and demand scale with it: give `length`."
        )
        notes.append(note("no-length", statement))
    stated = dict.fromkeys(found for part in parts + tolls for found in part.notes)
    notes = [*batch.notes(), *stated, *selection.notes(), *notes, *priced]
    used = dict.fromkeys([*(part.name for part in parts + tolls), *sorted(lists.used)])
    said = {
        "files": _files_read(used, len(batch.paths)),
        "road": _road_read(selection.road, stations, conversion.system),
        "stations": _stations_read(stations, readings),
        "days": days_covered(readings["time"].to_numpy().astype(float), dated),
        "clock": _clock_read(parts, conversion.interval),
        "units": _units_read(conversion, flow, rows, per_length),
    }
    return Detectors(
        name=selection.name,
        units=conversion.system,
        readings=rows if options.as_received else readings,
        stations=stations,
        counts=counts | {"repeated": repeated},
        interval=conversion.interval,
        dated=dated,
        notes=(*notes, *unused_notes(options, FIELDS), *dropped),
        toll_per_length=per_length,
        summary=said | column_summary(options.ledger),
        simulated=simulated,
    )


def no_length() -> InputError:
    statement = "The files do not give the length of road that the stations cover."
    return refusal("no-length", statement, "Add the station list, or give `length`.")


def _look_for_gaps(
    parts: list[Part],
    options: TableOptions,
    units: str | None,
    lanes: dict[str, float | None],
    vehicle_length: float | None,
    needs_length: bool,
    where: str,
) -> None:
    """Record in the ledger each thing that the readings lack, so that all can be told at once."""
    ledger, frames = options.ledger, [part.rows for part in parts]
    with ledger.deferring():
        require_vehicle_length({name for rows in frames for name in rows}, vehicle_length, where)
    with ledger.deferring():
        common_interval(parts, options, where)
    # A column of speeds that is yet to be named may give the units.
    if not (ledger.faults and system_of(words(likely_heading(ledger, "speed") or ""))):
        with ledger.deferring():
            native_system(parts, units, options, where)

    def known(name: str) -> set[float]:
        return {x for rows in frames if name in rows for x in rows[name].dropna().unique()}

    by_lane = any(station_table.is_single_lane(rows["lane"]) for rows in frames)
    with ledger.deferring():
        stated = any(known("lanes") | known("lane_points")) or any(lanes.values())
        shared = known("postmile") and len(known("postmile")) < len(known("station"))
        if not (stated or by_lane or shared):
            raise station_table.no_lanes(where)
    with ledger.deferring():
        measured = any(known("length")) or len(known("postmile")) > 1
        if needs_length and not measured and not all(part.simulated for part in parts):
            raise no_length()
    # Rows that lack their lane group may clash for that reason alone.
    if ledger.faults and not with_code(ledger.faults, "no-lane-group"):
        with ledger.deferring():
            merge(frames, where, options.as_received)


def _gravity(fault: str) -> int:
    code = getattr(fault, "code", None)
    return _GRAVEST_FIRST.index(code) if code in _GRAVEST_FIRST else len(_GRAVEST_FIRST)


def _is_by_detector(parts: list[Part]) -> bool:
    """Tell whether the column that names the stations is headed as one of single detectors."""
    headed = {word for part in parts for word in part.units.get("station", [])}
    return bool(headed & {"detector", "det", "sensor", "loop"})


def _placed(
    rows: pd.DataFrame, lanes: dict[str, float | None], length: float | None, where: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Return the rows with their detectors' length and lanes, the detectors, and notes."""
    rows, padding = station_table.without_padding(rows)
    stations, notes = station_table.describe(rows, lanes, where)
    notes += padding
    if "travel_time" in rows and "speed" not in rows:
        stations, shared = with_lengths(stations, rows, length, where)
        notes += shared
    rows = rows.drop(columns=list(stations), errors="ignore")
    return rows.join(stations[["length", "lanes"]], on=station_table.DETECTOR), stations, notes


def _with_own_places(
    rows: pd.DataFrame, stated: pd.DataFrame, lanes: dict[str, float | None]
) -> pd.DataFrame:
    """Give each row back its own length and lanes, as a live feed cannot know the later ones."""
    own = stated.reindex(index=rows.index, columns=["length", "lanes"]).where(lambda x: x > 0)
    overridden = rows["group"].isin([group for group, count in lanes.items() if count])
    own["lanes"] = own["lanes"].mask(overridden | station_table.single_lanes(rows["lane"]))
    return rows.assign(**own.fillna(rows[["length", "lanes"]]))


def _files_read(used: Collection[str], given: int) -> str:
    folders = {Path(name).parent for name in used}
    said = some(used, 6)
    if len(used) > 1 and len(folders) == 1 and (folder := folders.pop()) != Path():
        said = f"{some((Path(name).name for name in used), 8)}, in {folder}"
    return f"{said} ({len(used):,} of {given:,} given)" if len(used) < given else said


def _road_read(name: str, stations: pd.DataFrame, system: str) -> str:
    first, last = stations["postmile"].min(), stations["postmile"].max()
    return f"{name}, from {first:g} to {last:g} {UNITS[system].length}" if first < last else name


def _stations_read(stations: pd.DataFrame, readings: pd.DataFrame) -> str:
    """Give each lane group's stations, with the lanes that they have."""
    said = []
    for group in (group for group in GROUPS if group in stations.index.unique("group")):
        lanes = Counter[str]()
        for (own, station, _), count in stations["lanes"].items():  # type: ignore[misc]
            if own == group:
                lanes[station] += count
        working = readings["station"][readings["group"].array == group].nunique()
        ends = (round(end(lanes.values()), 2) for end in (min, max))
        counts = " to ".join(dict.fromkeys(f"{count:g}" for count in ends))
        text = f"{len(lanes):,} {'station' if len(lanes) == 1 else 'stations'} of {counts} "
        text += "lane" if counts == "1" else "lanes"
        if names := some(filter(None, lanes), 6):
            text += f" ({names})"
        if working < len(lanes):
            text += f", {working:,} of them working"
        said.append(f"{'HOV or HOT' if group == 'hot' else 'GP'}: {text}")
    return "; ".join(said)


def _clock_read(parts: Sequence[Part], interval: float) -> str:
    return f"{some(part.clock for part in parts)}; a reading every {span(interval)}"


def _units_read(conversion: Conversion, flow: str, rows: pd.DataFrame, per_length: bool) -> str:
    """Give the units that the columns were read in, and those of the results."""
    units, said = UNITS[conversion.system], [f"flow in {flow}"] if flow else []
    for name, columns in (("speed", ["speed"]), ("lengths", ["length", "postmile"])):
        if own := some(unit for key, unit in conversion.found.items() if key[0] in columns):
            said.append(f"{name} in {own}")
    if "toll" in rows:
        said.append(f"tolls {f'per {units.length}' if per_length else 'for the whole corridor'}")
    top = fastest(rows["speed"].to_numpy())
    slow = ", which is slow for a freeway" if top < FREEWAY_SPEED[units.speed][0] else ""
    said.append(f"results in {units.length}, with speeds up to about {top:.0f} {units.speed}{slow}")
    return "; ".join(said)
