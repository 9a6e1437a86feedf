"""Find the tables of readings, and the station lists, in one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hotcontrol.data.detectors import context
from hotcontrol.data.detectors.clearinghouse import clearinghouse_header, month_first
from hotcontrol.data.detectors.layouts import CHARGES, FIELDS, MEASURED
from hotcontrol.tables.formats import NoTableError
from hotcontrol.tables.grids import open_grids
from hotcontrol.tables.headings import check_chosen
from hotcontrol.tables.options import TableOptions
from hotcontrol.tables.reader import Header, find_headers, read_rows
from hotcontrol.tables.table import Table
from hotcontrol.tables.zones import split_zones

_OF_A_ZONE = (*CHARGES, "length", "distance", "lanes", "hot_lanes", "gp_lanes", "observed")


@dataclass(frozen=True)
class DetectorFile:
    """A file's table, what the file states outside it, and its zone if it is one of several."""

    header: Header
    table: Table
    stated: context.Context = field(default_factory=dict)
    zone: str = ""

    @property
    def is_station_list(self) -> bool:
        return not _has_readings(self.header)


def read_file(
    path: Path, folders: Sequence[str], options: TableOptions, layout: str | None, *, by_lane: bool
) -> list[DetectorFile]:
    """Read each table in a file. `folders` are those that were searched to find it."""
    check_chosen(options.columns, list(FIELDS))
    grids = open_grids(path, options)
    if header := clearinghouse_header(grids, options, layout, by_lane=by_lane):
        return [DetectorFile(header, read_rows(header, month_first(header, options)))]
    headers = find_headers(grids, FIELDS, options)
    stated = context.in_folders(folders) | context.named(path.name) | context.described(grids)
    files = []
    for header in headers:
        sheet = context.named(header.grid.name)
        own = sheet | stated | {key: sheet[key] for key in ("lane_type", "date") if key in sheet}
        zones = split_zones(header, FIELDS, MEASURED, _OF_A_ZONE) if _is_timed(header) else {}
        for zone, part in (zones or {"": header}).items():
            if _has_readings(part) or _lists_stations(part):
                files.append(DetectorFile(part, read_rows(part, options), own, zone))
    if files:
        return files
    if folders and not _is_timed(headers[0]) and set(headers[0].found).isdisjoint(MEASURED):
        raise NoTableError(
            path,
            "has no readings or station list",
            'Name its columns with --column time="HEADING".',
        )
    headers[0].require([*options.columns, *["time"] * (not _is_timed(headers[0])), "flow"], options)
    return files


def _is_timed(header: Header) -> bool:
    return "time" in header.found or "date" in header.found


def _has_readings(header: Header) -> bool:
    return _is_timed(header) and not set(header.found).isdisjoint(MEASURED)


def _lists_stations(header: Header) -> bool:
    found = set(header.found)
    described = found - {"station", "date", "year", "month"}
    return "station" in found and bool(described) and found.isdisjoint({"time", *MEASURED})
