"""A table's recognized columns, turned into numbers and labels on demand."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.tables.headings import words
from hotcontrol.tables.numbers import BLANKS, decimal_shown, is_two_faced, tidy, to_number
from hotcontrol.tables.options import TableOptions
from hotcontrol.tables.workbooks import plain

_WHOLE = re.compile(r"\d{1,3}([,. ])\d{3}(?:\1\d{3})+|(\d+)[.,]0+")


@dataclass(frozen=True)
class Column:
    """One column, stored as its distinct raw cells so that each is parsed once.

    `quantity` is the heading without the name of its zone, if it has one.
    """

    heading: str
    cells: np.ndarray
    codes: np.ndarray
    quantity: str = ""

    def subset(self, keep: np.ndarray) -> "Column":
        """Return the rows for which `keep` holds."""
        codes, used = pd.factorize(self.codes[keep])
        return replace(self, cells=self.cells[used], codes=codes.astype(np.int32))


@dataclass(frozen=True)
class Table:
    """The recognized columns of one file, by quantity.

    Attributes
    ----------
    rows
        Each data row's number as a spreadsheet shows it.
    separator
        What divides the cells; None in a workbook.
    """

    path: Path
    columns: Mapping[str, Column]
    rows: np.ndarray
    separator: str | None
    options: TableOptions

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def subset(self, keep: np.ndarray) -> "Table":
        """Return the rows for which `keep` holds."""
        columns = {name: column.subset(keep) for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[keep])

    def unit(self, name: str) -> list[str]:
        """Return the words of a column's heading, among which its unit may be."""
        return words(self.columns[name].quantity or self.columns[name].heading)

    def error(self, name: str, where: np.ndarray, problem: str) -> InputError:
        """Return an error that points at the first cell of a column for which `where` holds."""
        column, first = self.columns[name], int(np.argmax(where))
        cell = str(plain(column.cells[column.codes[first]])).strip()
        shown = repr(cell[:40]) if cell else "the empty cell"
        return InputError(
            f"{self.path}, row {self.rows[first]}, column '{column.heading}': {shown} {problem}"
        )

    def numbers(self, name: str) -> np.ndarray:
        """Return a column as finite floats, with NaN for blanks and spreadsheet errors."""
        column = self.columns[name]
        stored = pd.api.types.infer_dtype(column.cells, skipna=False) == "floating"
        decimal = "point" if stored else self._decimal(name)
        values = _plain_floats(column.cells) if decimal == "point" else None
        if values is None:
            parsed = [to_number(cell, decimal) for cell in column.cells]
            values = np.array([np.inf if value is None else value for value in parsed], float)
        values = values[column.codes]
        if np.isinf(values).any():
            raise self.error(name, np.isinf(values), "is not a number. Correct the cell.")
        return values

    def fractions(self, name: str) -> np.ndarray:
        """Return a column of shares, written as fractions or as percentages, from 0 to 1."""
        values = self.numbers(name)
        known = values[values > 0]
        if known.size and np.mean(known > 1) > 0.05:
            values = values / 100
        outside = (values < -1e-9) | (values > 1 + 1e-9)
        if outside.any():
            raise self.error(name, outside, "is not a share from 0 to 100 %. Correct the cell.")
        return np.clip(values, 0, 1)

    def labels(self, name: str) -> pd.Categorical:
        """Return a column as lower-case names, with ``""`` for blanks."""
        column = self.columns[name]
        distinct, codes = np.unique([label(cell) for cell in column.cells], return_inverse=True)
        return pd.Categorical.from_codes(codes[column.codes], pd.Index(distinct, dtype=object))

    def _decimal(self, name: str) -> str:
        """Find the decimal mark from the column, else its neighbours, else the separator."""
        column = self.columns[name]
        if mark := self.options.decimal or decimal_shown(column.cells):
            return mark
        doubtful = np.array([is_two_faced(cell) for cell in column.cells], bool)[column.codes]
        if not doubtful.any():
            return "point"
        for other in self.columns.values():
            if mark := decimal_shown(other.cells):
                return mark
        if self.separator == ",":
            return "point"
        remedy = self.options.remedy(
            "Give --decimal point or --decimal comma.",
            "Remove the thousands separators, or write one value with fewer or more decimals.",
        )
        raise self.error(
            name, doubtful, f"could have a decimal mark or a thousands separator. {remedy}"
        )


def _plain_floats(cells: np.ndarray) -> np.ndarray | None:
    """Convert a column at C speed if it holds only plain numbers and empty cells."""
    try:
        return np.where(cells == "", np.nan, cells).astype(float)
    except (ValueError, TypeError, OverflowError):
        return None


def label(cell: object) -> str:
    """Return a name in one spelling; spreadsheets dress station 1202158 as 1,202,158."""
    text = " ".join(tidy(plain(cell)).split()).rstrip(".")
    if whole := _WHOLE.fullmatch(text):
        return whole[2] or re.sub(r"\D", "", text)
    return "" if text in BLANKS else text
