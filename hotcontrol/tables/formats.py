"""Name the kinds of file that hold no table that can be read."""

import re
from pathlib import Path

from hotcontrol.errors import InputError

_SAVE = "Save the data as a CSV or Excel (.xlsx) table."
_BINARY = {
    b"%PDF-": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"SQLite f": "a database",
    b"\xd0\xcf\x11\xe0": "an Excel 97 workbook or one with a password",
}
_XML = re.compile(r"<(\?xml|!--|!doctype|[a-z][\w:.-]*(\s+[\w:]+=|>\s*<))")
_MARKUP = {
    r"(<\?xml[^>]*>\s*)?<(!doctype html|html)\b": "a web page (HTML)",
    r'\{\s*["}]|\[\s*([{\["\]]|$)': "JSON",
}


class NoTableError(InputError):
    """A file with no table to read. Among many files it can be skipped; `cause` says why."""

    def __init__(self, path: Path, cause: str, remedy: str) -> None:
        super().__init__(path, cause, remedy)
        self.path, self.cause, self.remedy = path, cause, remedy

    def __str__(self) -> str:
        return f"{self.path} {self.cause}. {self.remedy}"


def refuse_binary(start: bytes, path: Path) -> None:
    """Refuse a file whose first bytes show another format."""
    for mark, kind in _BINARY.items():
        if start.startswith(mark):
            raise NoTableError(path, f"is {kind}, which is not read", "Save it as .xlsx or CSV.")


def refuse_markup(text: str, path: Path) -> None:
    """Refuse JSON, and the web page that a failed download leaves."""
    for pattern, kind in _MARKUP.items():
        if re.match(pattern, _start(text)):
            raise NoTableError(path, f"is {kind}, which is not read", _SAVE)


def is_xml(text: str) -> bool:
    return bool(_XML.match(_start(text)))


def _start(text: str) -> str:
    return text[:2000].lstrip("\ufeff \t\r\n").casefold()
