"""Put every reading at the start of its interval, on the road's own wall clock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hotcontrol.support.findings import Finding, refusal, warning
from hotcontrol.support.tables.dates.times import Times, read_times, stamp_offset
from hotcontrol.support.tables.headings import offset_in, words
from hotcontrol.support.tables.options import TableOptions
from hotcontrol.support.tables.reader import Header
from hotcontrol.support.tables.table import Table

_ZONE = "`timezone`, as in America/Los_Angeles or Europe/London"
_ENDS = {"end", "ending", "ended"}
_BUSY_NIGHT = 800
"""Veh/h a lane: more than a freeway carries in any hour from midnight to 04:00."""


def with_local_time(header: Header, options: TableOptions) -> Header:
    """Of a column in UTC and one in local time, take the local one, unless the user chose."""
    rows = header.grid.head[header.first_row : header.first_row + 1]
    if not rows or "time" not in header.found or "time" in options.columns:
        return header
    said = [set(words(heading)) for heading in header.headings]
    offsets = dict(enumerate(map(stamp_offset, rows[0][: len(said)])))
    times = header.found["time"]
    headed = [offset_in(heading) for heading in header.headings]
    utc = [i for i in times if 0 in (offsets.get(i), headed[i])]
    local = [
        i
        for i, offset in offsets.items()
        if offset is not None and i not in utc and not said[i] & _ENDS
        if abs(offset) > 0 or headed[i] or "local" in said[i] or i in times
    ]
    if not (utc and local):
        return header
    chosen = utc[0] if options.timezone else local[0]
    others = {name: at for name, at in header.found.items() if chosen not in at}
    return replace(header, found=others | {"time": [chosen]})


def wall_clock(table: Table, day: str | None) -> tuple[Times, str]:
    """Return the times at which the intervals start, and the clock in words."""
    times, name = read_times(table, series=True, day=day), "time" if "time" in table else "date"
    if times.in_utc and not table.options.timezone:
        with table.options.ledger.deferring():
            raise refusal(
                "utc",
                "{path}, column '{heading}': the times are in UTC, and the days and peaks need the "
                "road's own clock.",
                f"Give {_ZONE}. If they are local after all, give `clock=local`.",
                path=table.path,
                heading=table.columns[name].heading,
            )
    seconds = np.round(times.seconds)
    starts, from_ends = _starts(seconds, ending=not _ENDS.isdisjoint(table.unit(name)))
    moved = ", moved from the end of each interval to its start" if from_ends else ""
    return replace(times, seconds=starts), times.clock(table.options.timezone) + moved


def commonest_step(gaps: np.ndarray) -> float | None:
    """Return the commonest gap; of equals, one that divides an hour."""
    sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return float(sizes[np.argmax(2 * counts + (3600 % sizes == 0))]) if sizes.size else None


def require_quiet_night(readings: pd.DataFrame, options: TableOptions, where: str) -> list[Finding]:
    """Ask about the clock of whole days whose quietest hours are not at night.

    Part of a day has no quietest hour to go by, so a busy night in it only gets a warning.
    """
    # A closure is no night.
    moving = readings["flow"].to_numpy() > 0
    hour = readings["time"].dt.hour.to_numpy()[moving]
    hours = np.flatnonzero(counts := np.bincount(hour))
    by_hour, flows = (
        np.bincount(hour, readings[name].to_numpy()[moving])[hours] / counts[hours]
        for name in ("density", "flow")
    )
    night = pd.Series(flows[hours <= 3], hours[hours <= 3])
    remedy = f"If they are in UTC, give `clock=utc` and {_ZONE}."
    if "timezone" in options.ledger.options:
        remedy = "Check `timezone={zone}`."
    elif options.timezone:
        remedy = "If they are in UTC, give `clock=utc`."
    remedy += " If they are local as written, give `clock=local`."
    if options.clock == "local" or (len(by_hour) < 24 and not night.max() > _BUSY_NIGHT):
        return []
    if len(by_hour) < 24:
        statement = (
            "a lane carries {flow:,.0f} veh/h from {hour:02}:00, so the times do not look local."
        )
        busiest = {"flow": night.max(), "hour": night.idxmax(), "zone": options.timezone}
        return [warning("busy-night", statement, remedy, **busiest)]
    around = (np.roll(by_hour, 1) + by_hour + np.roll(by_hour, -1)) / 3
    quietest = int(around.argmin())
    if 7 <= quietest <= 21 and around[2:5].min() > 2 * around[quietest]:
        raise refusal(
            "busy-night",
            "{where}: the road is emptiest at about {hour:02}:30 and busy at 03:00, so the times "
            "do not look local.",
            remedy,
            where=where,
            hour=quietest,
            zone=options.timezone,
        )
    return []


def _starts(seconds: np.ndarray, ending: bool) -> tuple[np.ndarray, bool]:
    """Return the intervals' starts, and whether the stamps were their ends.

    Stamps are ends if they are headed so, or lie in the last minute of each interval. Others that
    stray by some seconds are rounded to the minute, so that the stations line up.
    """
    distinct = np.unique(seconds[~np.isnan(seconds)])
    step = commonest_step(np.diff(np.unique(np.round(distinct / 60) * 60)))
    if step is None or step > 3600:
        return seconds, False
    if step >= 300 and np.mean(distinct % step >= step - 60) > 0.7:
        return seconds // step * step, True
    if step > 60 and 3600 % step == 0:
        seconds = np.round(seconds / 60) * 60
    else:
        step = commonest_step(np.diff(distinct)) or step
    return seconds - step * ending, ending
