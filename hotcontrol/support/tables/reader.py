"""Find the table in a file: its sheet or separator, its header, and its data rows."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hotcontrol.errors import InputError
from hotcontrol.support import findings
from hotcontrol.support.tables.grids import Grid, open_grids
from hotcontrol.support.tables.headings import Fields, check_chosen, locate, match_columns, words
from hotcontrol.support.tables.numbers import tidy
from hotcontrol.support.tables.options import TableOptions, some
from hotcontrol.support.tables.source import no_table
from hotcontrol.support.tables.table import Column, RowError, Table

# "5 minutes" and "11 - 15 mph" are headings, though they start like values.
_DATA = re.compile(r"[\s$+\-.,]*\d(?!\d*[ -]?min|[\d.]*\s*(-\s*[\d.]+|\+)\s*(c?m|ft|mph|km|kph))")
_VAGUE_TIMES = {"begin", "start", "period", "epoch", "timeperiod", "timeinterval"}
_CLOCK = re.compile(r"\d:\d\d")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean)\b")


@dataclass(frozen=True)
class Header:
    """Where a table starts in a grid, and which of its columns are recognized.

    `quantities` are the headings without their zones' names, if the table has zones.
    """

    grid: Grid
    first_row: int
    headings: Sequence[str]
    found: Mapping[str, Sequence[int]]
    units: Sequence[str] = ()
    quantities: Sequence[str] = ()

    @property
    def has_vague_time(self) -> bool:
        """Whether the heading taken for the time could well mean something else."""
        headings = (self.headings[at] for at in self.found.get("time", ()))
        return any("".join(words(heading)) in _VAGUE_TIMES for heading in headings)

    def require(self, names: Sequence[str], options: TableOptions) -> None:
        """Refuse a table that lacks any of these quantities, or a column the user named."""
        if lacks := self.lacks(names, options):
            raise self.error(*lacks)

    def lacks(self, names: Sequence[str], options: TableOptions) -> list[findings.Finding]:
        """Return a fault for each of these quantities that has no column."""
        faults = []
        for name in dict.fromkeys(names):
            if name in self.unmatched(options):
                given = options.columns[name]
                faults.append(self.lack(f"no column '{given}'", "Correct `columns`."))
            elif name not in self.found:
                advice, edit = (
                    "Name it with `columns.{name}=HEADING`.",
                    "Head that column '{name}'.",
                )
                faults.append(self.lack(f"no column for {name}", advice, otherwise=edit, name=name))
        return faults

    def lack(self, what: str, *advice: str, **values: Any) -> findings.Finding:
        """Return the fault that the table has `what`, such as "no column for time"."""
        values |= {"path": self.grid.path, "what": what}
        return findings.fault("columns", "{path} has {what}.", *advice, **values)

    def unmatched(self, options: TableOptions) -> set[str]:
        """Return the quantities for which the user named a column that is not here."""
        return {name for name, given in options.columns.items() if not locate(given, self.headings)}

    def error(self, *lacks: findings.Finding) -> InputError:
        """Return an error that says what the table lacks, and lists what it has."""
        shown = [repr(heading[:60]) for heading in self.headings if heading]
        listed = f"Its columns are {some(shown, 100)}."
        if 2 * sum(bool(_DATA.match(heading)) for heading in self.headings) > len(shown):
            listed += " Those look like values, so add a row of headings."
        return InputError(*lacks, listed)


def read_table(path: Path, fields: Fields, required: Sequence[str], options: TableOptions) -> Table:
    """Read the columns that `fields` describes from a CSV, text or Excel file."""
    header = only_header(path, fields, options)
    header.require([*options.columns, *required], options)
    return read_rows(header, options)


def only_header(path: Path, fields: Fields, options: TableOptions) -> Header:
    """Return the header of the one table in a file that has the most quantities."""
    best, *others = find_headers(open_grids(path, options), fields, options)
    rivals = [other.grid.name for other in others if set(other.found) == set(best.found)]
    if rivals and best.found:
        sheets = ", ".join(map(repr, [best.grid.name, *rivals]))
        raise findings.refusal(
            "several-sheets",
            "{path} has the same columns on the sheets {sheets}.",
            "Choose one with `sheet`.",
            otherwise="Keep one of them in the workbook.",
            path=path,
            sheets=sheets,
        )
    name_unread_sheets(others, options)
    return best


def name_unread_sheets(headers: Sequence[Header], options: TableOptions) -> None:
    """Record that these sheets of one workbook gave nothing."""
    if headers:
        names = some(repr(header.grid.name) for header in headers)
        statement, path = "These sheets of {path} are not used: {names}.", headers[0].grid.path
        options.ledger.remark(findings.unused("sheets-not-used", statement, path=path, names=names))


def find_headers(grids: Sequence[Grid], fields: Fields, options: TableOptions) -> list[Header]:
    """Return each sheet's header, best first: the row that names the most quantities."""
    check_chosen(options.columns, list(fields))
    candidates = [
        Header(grid, index + 1, row, match_columns(row, fields, options.columns))
        for grid in grids
        for index, row in _possible_headers(grid)
    ]
    candidates.sort(key=lambda header: (-len(header.found), -sum(map(bool, header.headings))))
    best: dict[str, Header] = {}
    for header in candidates:
        best.setdefault(header.grid.name, header)
    return [_without_false_time(_with_units(header), options) for header in best.values()]


def _without_false_time(header: Header, options: TableOptions) -> Header:
    """A "Period" is no time if it holds words, or if the dates beside it have the clock times."""
    if not header.has_vague_time or "time" in options.columns:
        return header

    def cells(name: str) -> list[str]:
        rows = header.grid.head[header.first_row :]
        return [
            cell for at in header.found.get(name, ()) for row in rows for cell in row[at : at + 1]
        ]

    clocks = {cell[at.start() :] for cell in cells("date") if (at := _CLOCK.search(cell))}
    if len(clocks) < 2 and any(map(str.isdigit, "".join(cells("time")))):
        return header
    return replace(header, found={name: at for name, at in header.found.items() if name != "time"})


def _with_units(header: Header) -> Header:
    """Take a row of words below the header as its units."""
    below = header.grid.head[header.first_row : header.first_row + 1]
    if not below or any(_DATA.match(cell) for cell in below[0]):
        return header
    return replace(header, first_row=header.first_row + 1, units=below[0])


def read_rows(header: Header, options: TableOptions) -> Table:
    """Read the recognized columns, without blank rows, repeated headers, totals and footnotes."""
    grid, width = header.grid, len(header.headings)
    positions = {name: _only(header, name, options) for name in header.found}
    body = dict(grid.body(header.first_row, sorted({0, width, *positions.values()})).items())
    raw = {i: _column(body.pop(i).to_numpy(), "") for i in list(body)}
    overflow = ~_holds(raw.pop(width), lambda text: not text)
    keep = _data_rows(raw, header, options)
    if skipped := options.ledger.bad_rows.get(str(grid.path)):
        keep &= ~np.isin(np.arange(len(keep)) + header.first_row + 1, list(skipped))
    rows = np.flatnonzero(keep) + header.first_row + 1
    if not rows.size:
        raise no_table(grid.path, "has headings but no rows of data", "Export it again.")
    if grid.separator and overflow[keep].any():
        raise RowError(
            f"{grid.path}, row {rows[np.argmax(overflow[keep])]} has more cells than the header. "
            f"Put quotation marks round any value that contains {grid.separator!r}.",
            rows[overflow[keep]].tolist(),
            len(rows),
        )
    headings, quantities = (
        [" ".join(pair).strip() for pair in zip_longest(texts, header.units, fillvalue="")]
        for texts in (header.headings, header.quantities or header.headings)
    )
    options.ledger.tables.add(frozenset(headings))
    for heading, quantity in zip(headings, quantities, strict=True):
        if heading and heading == quantity:  # A zone that was not chosen is no rival.
            options.ledger.columns.setdefault(heading, "")
    columns = {
        name: replace(raw[i].subset(keep), heading=headings[i], quantity=quantities[i])
        for name, i in positions.items()
    }
    return Table(grid.path, columns, rows, grid.separator, options)


def _possible_headers(grid: Grid) -> list[tuple[int, list[str]]]:
    """List the first row with any content, and each later one that is mostly words."""
    rows: list[tuple[int, list[str]]] = []
    for index, row in enumerate(grid.head):
        cells = [cell.strip().lstrip("\ufeff") for cell in row]
        filled = [cell for cell in cells if cell]
        if filled and (not rows or sum(bool(_DATA.match(c)) for c in filled) < len(filled) / 2):
            rows.append((index, cells))
    return rows


def _only(header: Header, name: str, options: TableOptions) -> int:
    positions = header.found[name]
    if len(positions) > 1:
        numbers = " and ".join(str(position + 1) for position in positions)
        lack = header.lack(
            f"more than one column for {name} (columns {numbers})",
            "Choose one with `columns.{name}={first}`.",
            otherwise="Rename all but one.",
            name=name,
            first=positions[0] + 1,
        )
        raise header.error(lack)
    return positions[0]


def _column(cells: np.ndarray, heading: str) -> Column:
    codes, distinct = pd.factorize(cells)
    return Column(heading, np.asarray(distinct, object), codes.astype(np.int32))


def _holds(column: Column, test: Callable[[str], object]) -> np.ndarray:
    """Apply a test of words to each row. Numbers and dates fail it unasked."""
    results = [
        isinstance(cell, str) and not cell[:1].isdigit() and bool(test(tidy(cell)))
        for cell in column.cells
    ]
    return np.array(results, bool)[column.codes]


def _data_rows(raw: Mapping[int, Column], header: Header, options: TableOptions) -> np.ndarray:
    def text(position: int, row: int) -> str:
        return tidy(raw[position].cells[raw[position].codes[row]])

    # Only a row with no number in some column can be anything but data.
    wordy = [_holds(column, lambda cell: not _DATA.match(cell)) for column in raw.values()]
    keep = np.ones(len(wordy[0]), bool)
    for row in np.flatnonzero(np.sum(wordy, axis=0) >= max(len(raw) - 1, 1)).tolist():
        cells = {i: cell for i in raw if (cell := text(i, row))}
        repeated = all(tidy(header.headings[i]).startswith(cell) for i, cell in cells.items())
        note = len(cells) == 1 and not _DATA.match("".join(cells.values()))
        keep[row] = not (repeated or note)
        if note and not repeated and options.as_received:
            path, number = header.grid.path, row + header.first_row + 1
            fault = f"{path} has words in place of a reading."
            options.ledger.bad_rows.setdefault(str(path), {})[number] = fault
    for row in np.flatnonzero(keep)[:-5:-1].tolist():
        if not any(_SUMMARY.match(text(i, row)) for i in raw):
            break
        keep[row] = False
    return keep
