"""Text files and workbook sheets, seen alike as grids of raw cells."""

import csv
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TextIO

import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.tables import source
from hotcontrol.tables.options import TableOptions
from hotcontrol.tables.text import require_text

HEAD_ROWS = 100
MAX_COLUMNS = 2000


class Grid(Protocol):
    """One way to see a file as rows and columns: one sheet, or one choice of separator."""

    @property
    def path(self) -> Path: ...

    @property
    def name(self) -> str:
        """The sheet's name; empty for a text file."""

    @property
    def separator(self) -> str | None: ...

    @property
    def head(self) -> list[list[str]]:
        """The first rows, as text."""

    def body(self, first: int, positions: Sequence[int]) -> pd.DataFrame:
        """Return the given columns from row `first` (counted from 0) on, blanks as ``""``."""


def open_grids(path: Path, options: TableOptions) -> list[Grid]:
    """Return every reading of the file that might hold a table."""
    grids = _sheets(path, options) if source.is_workbook(path) else _splits(path, options)
    if not any(cell.strip() for grid in grids for row in grid.head for cell in row):
        raise InputError(f"{path} is empty. Export it again.")
    return grids


@dataclass(frozen=True)
class _Split:
    path: Path
    separator: str
    head: list[list[str]]
    encoding: str
    name: str = ""

    def body(self, first: int, positions: Sequence[int]) -> pd.DataFrame:
        with source.open_text(self.path, self.encoding) as file:
            for _ in islice(_rows(file, self.separator), first):
                pass
            # A made-up header fixes the width, so that short rows are padded with blanks.
            header = self.separator.join(map(str, range(max(positions) + 2))) + "\n"
            try:
                frame = pd.read_csv(
                    _Prefixed(header, file),
                    sep=self.separator,
                    usecols=list(positions),
                    index_col=False,
                    dtype=object,
                    na_filter=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                )
            except pd.errors.ParserError as error:
                raise InputError(
                    f"{self.path} cannot be split into rows. Look for a quotation mark that is "
                    f"never closed. ({str(error).strip()})"
                ) from None
        return frame.rename(columns=int)


class _Prefixed(io.TextIOBase):
    """A text stream with one line put before it."""

    def __init__(self, line: str, file: TextIO) -> None:
        self._line, self._file = line, file

    def read(self, size: int | None = -1) -> str:
        line, self._line = self._line, ""
        return line + self._file.read(-1 if size is None else size)


def _rows(lines: Any, separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _splits(path: Path, options: TableOptions) -> list[Grid]:
    detected = source.scan(path)
    encoding = options.encoding or detected
    with source.open_text(path, encoding) as file:
        lines = list(islice(file, HEAD_ROWS))
    text = "".join(lines)
    require_text(text, path)
    grids: list[Grid] = []
    for separator in [mark for mark in ",;\t|" if mark in text] or [",", " "]:
        try:
            grids.append(_Split(path, separator, list(_rows(lines, separator)), encoding))
        except csv.Error:
            raise InputError(f"{path} has a cell of over 100 kB, so it is not a table.") from None
    return grids


@dataclass(frozen=True)
class _Sheet:
    path: Path
    name: str
    head: list[list[str]]
    separator: None = None

    def body(self, first: int, positions: Sequence[int]) -> pd.DataFrame:
        with _workbook(self.path) as book:
            rows = islice(_cells(book[self.name], max(positions) + 1), first, 1 << 20)
            cells = [["" if row[i] is None else row[i] for i in positions] for row in rows]
        return pd.DataFrame(cells, columns=list(positions), dtype=object)


def _sheets(path: Path, options: TableOptions) -> list[Grid]:
    with _workbook(path) as book:
        sheets = [
            _Sheet(path, sheet.title, [_as_text(row) for row in islice(_cells(sheet), HEAD_ROWS)])
            for sheet in book.worksheets
        ]
    wanted = (options.sheet or "").casefold()
    chosen: list[Grid] = [sheet for sheet in sheets if wanted in ("", sheet.name.casefold())]
    if not chosen:
        names = ", ".join(sheet.name for sheet in sheets)
        raise InputError(f"{path} has no sheet '{options.sheet}'. Give --sheet one of: {names}.")
    return chosen


def _cells(sheet: Any, width: int | None = None) -> Iterator[tuple[Any, ...]]:
    # Exporters often state a sheet's size wrongly.
    sheet.reset_dimensions()
    return sheet.iter_rows(min_row=1, min_col=1, max_col=width, values_only=True)


def _as_text(row: tuple[Any, ...]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row[:MAX_COLUMNS]]


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns of styles and extensions, which hold no data.
        warnings.simplefilter("ignore")
        try:
            yield load_workbook(file, read_only=True, data_only=True)
        except Exception as error:  # a damaged workbook raises almost anything
            raise InputError(
                f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
            ) from None
