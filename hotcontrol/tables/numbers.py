"""Read numbers in the spellings of any locale."""

import re
import unicodedata
from collections.abc import Iterable

BLANKS = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "na", "n/a", "nan", "null", "none", "missing"]
    + ["#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"]
)

_DRESS = re.compile(r"[\s'’$€£]")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?")
_SPELLINGS = {
    "point": re.compile(
        r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?%?"
    ),
    "comma": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[+-]?\d+)?%?"),
}


def tidy(cell: object) -> str:
    """Return a cell as trimmed lower-case text, with full-width characters made ordinary."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return text.strip().casefold()


def to_number(cell: object, decimal: str) -> float | None:
    """Return a cell's value, NaN for a blank, or None if it is no number. ``5%`` is 0.05."""
    if isinstance(cell, int | float):
        return float(cell)
    text = _DRESS.sub("", tidy(cell))
    if text in BLANKS:
        return float("nan")
    if not _SPELLINGS[decimal].fullmatch(text):
        return None
    text = text.replace(",", "") if decimal == "point" else text.replace(".", "").replace(",", ".")
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def decimal_shown(cells: Iterable[object]) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way."""
    for text in _with_marks(cells):
        fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
        if len(fits) == 1:
            return fits[0]
    return None


def is_two_faced(cell: object) -> bool:
    """Tell whether a cell, like 1.234, has a different value under each decimal mark."""
    return any(_EITHER.fullmatch(text) for text in _with_marks([cell]))


def _with_marks(cells: Iterable[object]) -> Iterable[str]:
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            yield _DRESS.sub("", tidy(cell))
