"""Join a time that is spread over columns: year, month and day, or hour, minute and second."""

import numpy as np
import pandas as pd

from hotcontrol.tables.headings import hours_in
from hotcontrol.tables.table import Table

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def with_minutes(table: Table, seconds: np.ndarray) -> np.ndarray:
    """Add the `minute` and `second` columns to a clock column that lacks them."""
    for name, size in (("minute", 60), ("second", 1)):
        meant = hours_in(table.unit("time")) == 1 or {"time", name} & set(table.options.columns)
        if name not in table or not meant or (seconds % (60 * size) > 0).any():
            continue
        values = table.numbers(name)
        if np.array_equal(values * size, seconds):
            continue  # It is the same time again, in another unit.
        wrong = ~np.isnan(seconds) & ~((values >= 0) & (values < 60))
        if wrong.any():
            raise table.error(name, wrong, f"is not a {name} from 0 to 59. Correct the cell.")
        seconds = seconds + values * size
    return seconds


def has_date_parts(table: Table) -> bool:
    """Tell whether there are a year, a month, and a day that is no weekday's name."""
    present = {"year", "month", "date"} <= set(table.columns)
    return present and any(day.isdecimal() for day in table.labels("date").categories)


def days_from_parts(table: Table) -> np.ndarray:
    """Return the days from 1970 that the `year`, `month` and day-of-month columns give."""
    labels = table.labels("month")
    numbers = [
        MONTHS.index(name[:3]) + 1 if name[:3] in MONTHS else int(name) if name.isdecimal() else 0
        for name in labels.categories
    ]
    year = table.numbers("year")
    parts = {
        "year": np.where(year < 100, year + 2000, year),
        "month": np.array(numbers, float)[labels.codes],
        "day": table.numbers("date"),
    }
    dates = pd.to_datetime(pd.DataFrame(parts).clip(0, 9999), errors="coerce")
    wrong = (~dates.dt.year.between(1901, 2199) | (dates.dt.day != parts["day"])).to_numpy()
    if wrong.any():
        raise table.error("date", wrong, "is no date with its month and year. Correct the row.")
    return (dates - pd.Timestamp(0)).dt.days.to_numpy(float)
