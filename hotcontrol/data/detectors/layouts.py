"""Recognize the layout of a detector file: PeMS Clearinghouse, PeMS workbook, or any table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hotcontrol.tables.grids import Grid, open_grids
from hotcontrol.tables.headings import Fields, words
from hotcontrol.tables.options import TableOptions
from hotcontrol.tables.reader import Header, find_headers, read_rows
from hotcontrol.tables.table import Table
from hotcontrol.tables.times import TIME_FIELDS
from hotcontrol.tables.zones import choose_zones, split_zones

GROUPS = ("hot", "gp")
HOT_NAMES = ("hot", "hov", "hv", "express", "managed", "carpool", "toll lane")
GP_NAMES = ("gp", "ml", "mainline", "main", "general", "general purpose", "ordinary", "regular")
MEASURES: Fields = {
    "flow": ("volume", "count", "flow rate", "vehicle count", "vol", "vehicles", "vph"),
    "speed": ("velocity", "spd", "mph", "kph", "km/h"),
    "density": (),
    "occupancy": ("occ",),
    "travel_time": ("tt", "journey time"),
}
CHARGES: Fields = {
    "toll": ("price", "toll rate", "toll amount", "fee", "charge", "hot toll", "express toll"),
    "paying_share": (
        *("share paying", "paid share", "toll share", "tolled share", "sov share"),
        *("pct paying", "paying pct", "percent paying", "paying fraction", "fraction paying"),
    ),
    "paying_flow": (
        *("paying", "payers", "paying count", "paying volume", "paid trips", "tolled trips"),
        *("tolled flow", "tolled count", "toll transactions", "transactions"),
    ),
}


def group_headings(group: str, *quantities: str) -> list[str]:
    """Return the ways to head one lane group's column: ``hov flow``, ``flow hov`` and so on."""
    labels = HOT_NAMES if group == "hot" else GP_NAMES
    return [
        heading
        for quantity in quantities
        for label in labels
        for heading in (f"{label} {quantity}", f"{quantity} {label}", f"{label} lane {quantity}")
    ]


FIELDS: Fields = {
    **TIME_FIELDS,
    "station": (
        "station id",
        "vds",
        "vds id",
        "detector",
        "detector id",
        "sensor",
        "site",
        "zone",
        "id",
    ),
    "lane_type": ("lane group", "type", "group", "facility"),
    "lane": ("lane number", "lane id", "lane no"),
    "freeway": ("fwy", "route", "highway", "road", "corridor"),
    "direction": ("dir", "direction of travel"),
    "postmile": ("abs pm", "milepost", "position", "pm", "mp"),
    "length": ("station length", "segment length", "zone length", "distance"),
    "lanes": ("number lanes", "num lanes", "n lanes", "lane count"),
    "lane_points": (),
    "observed": ("obs",),
    **MEASURES,
    **{
        f"{group}_{measure}": group_headings(group, measure, *MEASURES[measure][:2])
        for group in GROUPS
        for measure in MEASURES
    },
    **CHARGES,
}
MEASURED = {f"{prefix}{name}" for prefix in ("", "hot_", "gp_") for name in MEASURES}
LANE_FLOWS = tuple(f"lane {lane} flow" for lane in range(1, 9))

_CLEARINGHOUSE = {
    "time": (0, "Timestamp"),
    "station": (1, "Station"),
    "freeway": (3, "Freeway"),
    "direction": (4, "Direction"),
    "lane_type": (5, "Lane Type"),
    "length": (6, "Station Length (mi)"),
    "observed": (8, "% Observed"),
    "flow": (9, "Flow (count)"),
    "speed": (11, "Speed (mph)"),
    **{name: (13 + 5 * index, name) for index, name in enumerate(LANE_FLOWS)},
}
_CLEARINGHOUSE_WIDTH = 52


@dataclass(frozen=True)
class DetectorFile:
    """A file's table, with the station and lane type that it states outside the table."""

    header: Header
    table: Table
    station: str = ""
    lane_type: str = ""
    is_zone: bool = False

    @property
    def is_station_list(self) -> bool:
        return "time" not in self.table and "date" not in self.table


def read_file(path: Path, options: TableOptions, wanted: Sequence[str]) -> list[DetectorFile]:
    """Read each table of readings, and each station list, in a file."""
    grids = open_grids(path, options)
    if header := _clearinghouse(grids):
        return [DetectorFile(header, read_rows(header, _month_first(header, options)))]
    headers = find_headers(grids, {**FIELDS, **dict.fromkeys(LANE_FLOWS, ())}, options)
    if zones := split_zones(headers[0], FIELDS, {*MEASURED, *CHARGES, "length", "lanes"}):
        if all(map(_has_readings, zones.values())):
            lane_type = _named(path.name.partition(".")[0])[1]
            return [
                DetectorFile(header, read_rows(header, options), zone, lane_type, is_zone=True)
                for zone, header in choose_zones(zones, wanted).items()
            ]
    usable = [header for header in headers if _lists_stations(header) or _has_readings(header)]
    if not usable:
        headers[0].require([*options.columns, "time", "flow"], options)
    station, lane_type = _described(grids) or _named(path.name.partition(".")[0])
    return [
        DetectorFile(
            header, read_rows(header, options), station, _named(header.grid.name)[1] or lane_type
        )
        for header in usable
    ]


def _has_readings(header: Header) -> bool:
    measured = bool(MEASURED & set(header.found))
    return measured and bool({"time", "date"} & set(header.found))


def _lists_stations(header: Header) -> bool:
    readings = {"time", "date", *MEASURES} & set(header.found)
    return not readings and "station" in header.found and len(header.found) > 1


def _clearinghouse(grids: list[Grid]) -> Header | None:
    """Return the header that a Clearinghouse station file lacks, if this is one."""
    for grid in grids:
        for index, row in enumerate(grid.head):
            if len(row) >= 12 and _is_clearinghouse_row([cell.strip() for cell in row]):
                headings = [""] * max(len(row), _CLEARINGHOUSE_WIDTH)
                for position, heading in _CLEARINGHOUSE.values():
                    headings[position] = heading
                found = {name: [position] for name, (position, _) in _CLEARINGHOUSE.items()}
                return Header(grid, index, headings, found)
            if any(words(cell)[:1] in (["station"], ["lane"]) for cell in row[1:]):
                break
    return None


def _is_clearinghouse_row(row: list[str]) -> bool:
    return (
        all(cell[:1].isdigit() for cell in row[:4])
        and row[4].upper() in ("N", "S", "E", "W")
        and re.fullmatch("[A-Za-z]{2}", row[5]) is not None
    )


def _month_first(header: Header, options: TableOptions) -> TableOptions:
    """PeMS writes the month first, unless a spreadsheet has saved the file again."""
    stamp = header.grid.head[header.first_row][0].strip()
    as_exported = re.fullmatch(r"(0\d|1[012])/\d\d/\d{4} \d\d:\d\d:\d\d", stamp)
    return replace(options, date_order=options.date_order or ("mdy" if as_exported else None))


def _described(grids: list[Grid]) -> tuple[str, str] | None:
    """Return the station and lane type from a PeMS workbook's description sheet."""
    for grid in grids:
        for row in grid.head:
            if found := re.search(r"segment name\W+(.*?)\s*vds\s*(\d+)", " ".join(row).casefold()):
                return found[2], found[1]
    return None


def _named(name: str) -> tuple[str, str]:
    """Return the station and lane type in a name such as ``1202158_hov_flow``."""
    parts = words(name)
    lane_type = next((part for part in parts if part in HOT_NAMES + GP_NAMES), "")
    numbers = [part for part in parts if part.isdecimal() and len(part) in (6, 7)]
    return (numbers[0] if numbers else ""), lane_type
