"""Read toll records: the toll, the time it bought, and the share of drivers who paid."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hotcontrol.data.units import km_in
from hotcontrol.errors import InputError
from hotcontrol.model.bathtub import time_saving
from hotcontrol.tables.headings import Fields, hours_in
from hotcontrol.tables.lane_groups import GP_NAMES, HOT_NAMES, TOLL_NAMES, group_headings
from hotcontrol.tables.options import TableOptions
from hotcontrol.tables.reader import Header, only_header, read_rows
from hotcontrol.tables.table import Table
from hotcontrol.tables.times import TIME_FIELDS, read_times
from hotcontrol.tables.zones import choose_zones, split_zones, zone_choices

TIME_UNITS = {"h": 1.0, "min": 1 / 60, "s": 1 / 3600}
LEAST_SAVING = {"distance": 1e-4, "trip": 0.5 / 60}
"""Smaller savings, in hours per km or mile and per trip, are lost in the error of the speeds."""

_GROUPS = {"hot": HOT_NAMES, "gp": GP_NAMES}.items()
FIELDS: Fields = {
    "toll": (*TOLL_NAMES, "u"),
    "omega": ("ω",),
    **{f"{g}_speed": group_headings(names, "speed", "velocity") for g, names in _GROUPS},
    **{f"{g}_time": group_headings(names, "travel time", "time", "tt") for g, names in _GROUPS},
    "time_saved": ("time saving", "time savings", "travel time saving", "saving", "savings"),
    "paying_share": ("share paying", "paid share", "pct paying", "paying pct", "share", "p"),
    "paying": (
        *("paying count", "paying vehicles", "paying flow", "paying sov", "paying sovs"),
        *("sov paying", "n paying", "payers", "paid", "tolled", "transactions"),
    ),
    "sov": ("sovs", "sov count", "sov demand", "sov flow", "n sov", "eligible", "total", "n"),
    "free": ("free count", "free flow count", "toll free", "carpools", "hov"),
    **{f"{g}_flow": group_headings(names, "flow", "count", "volume") for g, names in _GROUPS},
    "not_paying": ("non paying", "not paying count", "non paying count", "nonpayers"),
    **TIME_FIELDS,
    "zone": ("toll zone", "zone name", "segment", "station"),
}


@dataclass(frozen=True)
class TollRecords:
    """The records in which a positive toll bought a noticeable saving.

    Attributes
    ----------
    rows
        `toll` ($) and `omega` (h), both for one trip or both per unit length as `basis` says;
        `price`, their ratio; `share`; `weight`; and `seconds` if the file gives the time.
    includes_free
        True if `share` is that of all vehicles in the HOT lanes, carpools included.
    """

    rows: pd.DataFrame
    basis: str
    includes_free: bool
    counts: dict[str, int]
    notes: tuple[str, ...]


def read_tolls(
    path: Path,
    options: TableOptions,
    *,
    length: float | None,
    time_unit: str | None,
    free_share: float | None,
) -> TollRecords:
    """Read toll records; `estimate` describes the options."""
    table = _zone_table(path, options)
    notes: list[str] = []
    toll, omega, basis = _toll_and_saving(table, length, time_unit, notes)
    share, weight, includes_free = _share(table, free_share, notes)
    rows = pd.DataFrame({"toll": toll, "omega": omega, "share": share, "weight": weight})
    if "time" in table or "date" in table:
        rows["seconds"] = read_times(table).seconds
        rows = rows.drop_duplicates()
    rows = rows.sort_values([*rows.columns[4:], *rows.columns[:4]])
    complete = np.isfinite(rows[["omega", "share"]]).all(axis=1) & (rows["weight"] > 0)
    tolled = rows["toll"] > 0
    kept = complete & tolled & (rows["omega"] > LEAST_SAVING[basis])
    counts = {
        "used": int(kept.sum()),
        "no_toll": int((~tolled).sum()),
        "incomplete": int((tolled & ~complete).sum()),
        "no_saving": int((tolled & complete & ~kept).sum()),
        "repeated": len(toll) - len(rows),
    }
    rows = rows[kept].reset_index(drop=True)
    rows["price"] = rows["toll"] / rows["omega"]
    return TollRecords(rows, basis, includes_free, counts, tuple(notes))


def _zone_table(path: Path, options: TableOptions) -> Table:
    """Read the table, or the part of it that belongs to the zone asked for."""
    header = only_header(path, FIELDS, options)
    own = [name for name in FIELDS if name not in ("toll", "zone", *TIME_FIELDS)]
    zones = split_zones(header, FIELDS, own, ["toll"])
    if zones:
        chosen = set(choose_zones(zones, options.zones, path))
        if len(chosen) != 1:
            raise InputError(f"{path} has zones side by side. {zone_choices(zones)}")
        header = zones[chosen.pop()]
    header.require([*options.columns, "toll"], options)
    by_row = bool(options.zones) and not zones
    table = read_rows(_needed(header, ["zone"] * by_row), options)
    if not by_row:
        return table
    names = table.labels("zone") if "zone" in table else pd.Categorical([])
    return table.subset(names.isin(choose_zones(list(names.categories), options.zones, path)))


def _needed(header: Header, others: list[str]) -> Header:
    """Keep one way to find the saving and one to find the share, so other columns do no harm."""
    savings = [["omega"], ["time_saved"], ["hot_speed", "gp_speed"], ["hot_time", "gp_time"]]
    shares = [
        *(["paying_share", "sov"], ["paying_share"]),
        *(["paying", "sov"], ["paying", "not_paying"], ["paying", "gp_flow"]),
        *(["hot_flow", "gp_flow", "free"], ["hot_flow", "gp_flow"]),
    ]
    names = ["toll", *(name for name in (*TIME_FIELDS, *others) if name in header.found)]
    for lack, ways in (("time saving", savings), ("paying share", shares)):
        way = next((way for way in ways if set(way) <= set(header.found)), None)
        if way is None:
            wanted = "; or ".join(" and ".join(way) for way in ways if len(way) < 3)
            raise header.error(
                f"nothing that gives the {lack}",
                f'It needs {wanted}. Name such columns with --column {ways[1][0]}="HEADING".',
            )
        names += way
    return replace(header, found={name: header.found[name] for name in names})


def _toll_and_saving(
    table: Table, length: float | None, time_unit: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, str]:
    """Return the toll and the time saved over the same distance."""
    toll_unit = table.unit("toll")
    toll = table.numbers("toll") / (100 if {"cent", "cents"} & set(toll_unit) else 1)
    saving, saving_unit, basis = _saving(table, time_unit, notes)
    toll_km, saving_km = km_in(toll_unit), km_in(saving_unit)
    for_trip = bool({"trip", "zone", "total"} & set(toll_unit))
    toll_basis = "distance" if toll_km else "trip" if for_trip or length else basis
    if toll_basis == basis:
        if not (toll_km or for_trip):
            meaning = "for the trip" if basis == "trip" else "per km or mile, like the saving"
            notes.append(f"The toll is {meaning}.")
        return toll * (saving_km / toll_km if toll_km and saving_km else 1), saving, basis
    if length is None:
        raise InputError(
            f"{table.path}: the toll is per {toll_basis} and the time saving is per {basis}. "
            "Give --length, the length of the tolled zone."
        )
    return (toll / length if toll_basis == "trip" else toll * length), saving, basis


def _saving(
    table: Table, time_unit: str | None, notes: list[str]
) -> tuple[np.ndarray, list[str], str]:
    """Return the hours saved, the words of their heading, and whether per distance or trip."""
    if "hot_speed" in table:
        hot, gp = (pd.Series(table.numbers(name)) for name in ("hot_speed", "gp_speed"))
        saving = time_saving(hot.where(hot > 0).to_numpy(), gp.where(gp > 0).to_numpy())
        return saving, table.unit("gp_speed"), "distance"
    name = next(name for name in ("omega", "time_saved", "gp_time") if name in table)
    unit, values = table.unit(name), table.numbers(name)
    hours = TIME_UNITS[time_unit] if time_unit else hours_in(unit) or (name == "omega" and 1.0)
    if not hours:
        hours = _likely_time_unit(table, name, values, notes)
    if name == "gp_time":
        values = values - table.numbers("hot_time")
    return values * hours, unit, "distance" if name == "omega" or km_in(unit) else "trip"


def _likely_time_unit(table: Table, name: str, values: np.ndarray, notes: list[str]) -> float:
    """A tolled zone takes from 2 to 60 minutes to drive, which fits only one unit."""
    typical = pd.Series(values).median()
    fitting = [unit for unit, hours in TIME_UNITS.items() if 2 <= typical * hours * 60 <= 60]
    if name != "gp_time" or not fitting:
        raise InputError(
            f"{table.path}: column '{table.columns[name].heading}' does not give its unit. "
            "Give --time-unit h, min or s."
        )
    unit = {"h": "hours", "min": "minutes", "s": "seconds"}[fitting[0]]
    notes.append(f"Travel times are in {unit}, judging by their size. --time-unit changes that.")
    return TIME_UNITS[fitting[0]]


def _share(
    table: Table, free_share: float | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the paying share, the drivers it is a share of, and whether carpools are in it."""
    counted = {"paying", "sov", "not_paying", "free", "hot_flow", "gp_flow"} & set(table.columns)
    counts = {name: _count(table, name) for name in counted}
    if "paying_share" in table:
        return table.fractions("paying_share"), counts.get("sov", np.ones(len(table.rows))), False
    includes_free = False
    if "paying" in table:
        paying = counts["paying"]
        others = counts.get("not_paying", counts.get("gp_flow"))
        total = counts["sov"] if others is None else paying + others
        if (paying > total).any():
            raise table.error("paying", paying > total, "is more than all SOVs. Correct the row.")
    else:
        everyone = counts["hot_flow"] + counts["gp_flow"]
        free = counts.get("free", everyone * (free_share or 0))
        includes_free = "free" not in table and free_share is None
        paying = np.maximum(counts["hot_flow"] - free, 0)
        total = paying + counts["gp_flow"]
        if "free" not in table and free_share is not None:
            notes.append(f"At all hours, {free_share:.0%} of vehicles ride free in the HOT lanes.")
    return paying / np.where(total > 0, total, np.nan), total, includes_free


def _count(table: Table, name: str) -> np.ndarray:
    values = table.numbers(name)
    if (values < 0).any():
        raise table.error(name, values < 0, "is a negative count. Correct or empty the cell.")
    return values
