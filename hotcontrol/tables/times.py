"""Read dates, clock times and timestamps in their usual spellings."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd

from hotcontrol.tables.headings import Fields, hours_in
from hotcontrol.tables.numbers import BLANKS, tidy, to_number
from hotcontrol.tables.table import Table
from hotcontrol.tables.time_parts import MONTHS, days_from_parts, has_date_parts, with_minutes
from hotcontrol.tables.workbooks import plain

TIME_FIELDS: Fields = {
    "time": (
        *("timestamp", "date time", "datetime", "time of day", "start time", "interval start"),
        *("measurement tstamp", "5 minutes", "15 minutes", "hour", "hours", "clock", "t"),
        *("hr", "hour of day", "time stamp", "period start", "minute of day", "minutes", "minute"),
    ),
    "date": ("day", "day of month"),
    "minute": ("minutes", "min", "minute of hour"),
    "second": ("seconds", "sec"),
    "year": (),
    "month": (),
}

_DAY = 86400
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = (date(1899, 12, 30) - _EPOCH).days
_CLOCK = re.compile(
    r"(?:^|(?<=[\st,_]))(?P<h>\d{1,3})"
    r"(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>z|utc|gmt|[pmce][sd]t|ces?t|[+-]\d\d(?::?\d\d)?)?$"
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
_NOT_A_TIME = "is not a time. Write it like 2024-01-31 07:30, or 07:30, or as hours."


@dataclass(frozen=True)
class Times:
    """A time column in seconds on the wall clock; NaN where it is blank.

    Attributes
    ----------
    seconds
        From 1970 if `dated`, and otherwise from the start of the day or run.
    offset
        Seconds ahead of UTC; NaN where the file does not say.
    """

    seconds: np.ndarray
    offset: np.ndarray
    dated: bool


def read_times(table: Table, *, any_single_day: bool = False) -> Times:
    """Read a table's `time` column, joined to any columns of the date and the minute.

    With `any_single_day`, a file of one day need not show which number is the month.
    """
    name = "time" if "time" in table else "date"
    days, seconds, offset = _read_column(table, name, any_single_day)
    if name == "time" and np.isnan(days).all():
        seconds = with_minutes(table, seconds)
        if _has_dates(table):
            name, days = "date", _read_column(table, "date", any_single_day)[0]
        elif has_date_parts(table):
            name, days = "date", days_from_parts(table)
    dated = not np.isnan(days).all()
    if dated:
        undated = np.isnan(days) & ~np.isnan(seconds)
        if undated.any():
            raise table.error(name, undated, "has no date, and other rows have. Add the date.")
        seconds = seconds + days * _DAY
    if table.options.timezone and dated and not np.isnan(offset).all():
        instants = pd.to_datetime(seconds - offset, unit="s", utc=True)
        local = instants.tz_convert(table.options.timezone).tz_localize(None)
        moved = ((local - pd.Timestamp(0)) / pd.Timedelta(seconds=1)).to_numpy()
        seconds, offset = np.where(np.isnan(offset), seconds, moved), moved - seconds + offset
    return Times(seconds, offset, dated)


def _has_dates(table: Table) -> bool:
    """Tell a column of dates from one of weekday names or day numbers."""
    return "date" in table and any(
        len(re.findall(r"\d", _as_text(cell))) > 3 for cell in table.columns["date"].cells
    )


def _read_column(table: Table, name: str, any_single_day: bool) -> tuple[np.ndarray, ...]:
    """Return each row's day from 1970, second of that day and offset."""
    column = table.columns[name]
    if all(isinstance(cell, date) and cell.year > 1904 for cell in column.cells):
        stamps = np.round(pd.DatetimeIndex(column.cells).as_unit("ms").asi8 / 1000)[column.codes]
        return stamps // _DAY, stamps % _DAY, np.full(len(stamps), np.nan)
    texts = [_as_text(cell) for cell in column.cells]
    if all(_is_quantity(text) for text in texts):
        return _from_numbers(table.numbers(name), table.unit(name))
    pieces = [_split(text) for text in texts]
    spelled = {day for day, _, _ in pieces if day}
    order = _date_order(table, name, spelled, any_single_day)
    calendar_days = {text: _day_number(text, order) for text in spelled} | {"": np.nan}
    values = np.array([(calendar_days[day], *clock) for day, *clock in pieces], float)
    wrong = np.isinf(values).any(axis=1)[column.codes]
    if wrong.any():
        raise table.error(name, wrong, _NOT_A_TIME)
    return tuple(values[column.codes].T)


def _as_text(cell: object) -> str:
    """Spell a workbook's own dates and times, rounded to the second, as text."""
    if type(cell) is date:
        cell = datetime.combine(cell, time())
    if isinstance(cell, datetime):
        if cell.year > 1904:
            return str((cell + timedelta(seconds=0.5)).replace(microsecond=0))
        cell = cell - datetime(1899, 12, 31)
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, second = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
    return tidy(plain(cell))


def _is_quantity(text: str) -> bool:
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text) or ":" in text:
        return False
    return to_number(text, "point") is not None or to_number(text, "comma") is not None


def _from_numbers(values: np.ndarray, unit: list[str]) -> tuple[np.ndarray, ...]:
    """Read hours (or the heading's unit), spreadsheet serial dates, or Unix seconds."""
    nothing = np.full(len(values), np.nan)
    known = values[~np.isnan(values)]
    span = hours_in(unit)
    if known.size and known.min() > 5e8 and known.max() < 4e9:
        return values // _DAY, values % _DAY, np.zeros(len(values))
    if known.size and known.min() > 30_000 and known.max() < 70_000 and span != 1 / 3600:
        return values // 1 + _SPREADSHEET_EPOCH, np.round(values % 1 * _DAY), nothing
    return nothing, values * (3600 * (span or 1)), nothing


def _split(text: str) -> tuple[str, float, float]:
    """Return a cell's date as text, its clock time and its offset; infinity marks nonsense."""
    if text in BLANKS:
        return "", np.nan, np.nan
    clock = _CLOCK.search(text)
    if not clock:
        return text, 0.0, np.nan
    day = text[: clock.start()].removesuffix("at ").rstrip(" ,_").removesuffix("t")
    hour, minute = int(clock["h"]), int(clock["m"] or 0)
    second = float((clock["s"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if clock["half"] else 24 if day else 999):
        return day, np.inf, np.nan
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return day, 3600 * hour + 60 * minute + second, _offset(clock["zone"])


def _offset(zone: str | None) -> float:
    if zone is None:
        return np.nan
    if zone in _ZONES:
        return 3600 * _ZONES[zone]
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if zone[0] == "-" else 1)


def _date_order(table: Table, name: str, spelled: set[str], any_single_day: bool) -> str:
    if table.options.date_order:
        return table.options.date_order
    readings = {text: (_day_number(text, "mdy"), _day_number(text, "dmy")) for text in spelled}
    month_misses, day_misses = np.isinf([(0, 0), *readings.values()]).sum(axis=0)
    if month_misses != day_misses:
        return "mdy" if month_misses < day_misses else "dmy"
    doubtful = sorted(text for text, (first, second) in readings.items() if first != second)
    if all("." in text for text in doubtful) or (any_single_day and len(spelled) == 1):
        return "dmy"
    column = table.columns[name]
    where = np.array([_split(_as_text(cell))[0] in doubtful for cell in column.cells])
    remedy = table.options.remedy(
        "Give --date-order mdy or --date-order dmy.", "Write the dates like 2024-01-31."
    )
    raise table.error(name, where[column.codes], f"could have the day or the month first. {remedy}")


def _day_number(text: str, order: str) -> float:
    """Return a date's days from 1970, or infinity if it is no date in this order."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    if len(parts) != 3:
        return np.inf
    if len(parts[0]) == 4 and parts[0].isdecimal():
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdecimal()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        found = date(int(year) + 2000 * (len(year) == 2), number, int(day))
    except (ValueError, OverflowError):
        return np.inf
    return (found - _EPOCH).days if 1900 < found.year < 2200 else np.inf
