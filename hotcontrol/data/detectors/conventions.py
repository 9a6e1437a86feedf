"""Units that a program's output leaves unsaid, known from the headings that it writes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hotcontrol.tables.headings import without_prefix, words
from hotcontrol.tables.numbers import to_number
from hotcontrol.tables.options import TableOptions
from hotcontrol.tables.reader import Header


@dataclass(frozen=True)
class Convention:
    """A table with any heading among `marks` has these `units`. Headings are run together."""

    name: str
    marks: Sequence[str]
    units: Mapping[str, str]


SUMO = Convention(
    "SUMO's loop output",
    ("nvehcontrib", "nvehentered", "harmonicmeanspeed"),
    {"begin": "s", "flow": "veh/h", "speed": "m/s", "harmonicmeanspeed": "m/s"}
    | {"nvehcontrib": "count", "nvehentered": "count"},
)
_WEBTRIS = Convention(
    "a WebTRIS report",
    ("totalcarriagewayflow", "timeperiodending"),
    {"totalcarriagewayflow": "count", "totalvolume": "count", "speedvalue": "km/h"},
)


def with_convention(header: Header, options: TableOptions) -> tuple[Header, Convention | None]:
    """Give a header the units of the program that wrote it, if its headings show which."""
    keys = ["".join(words(heading)) for heading in without_prefix(header.headings)]
    found = next((one for one in (SUMO, _WEBTRIS) if set(one.marks) & set(keys)), None)
    found = found or (SUMO if _is_trimmed_sumo(header, keys) else None)
    if found is None or header.units:
        return header, None
    units = [f"({found.units[key]})" if key in found.units else "" for key in keys]
    if not any(units):
        return header, None
    columns, note = dict(header.found), f"The headings are those of {found.name}, so its units hold"
    if found is SUMO and "length" in keys and "length" not in options.columns:
        columns = {name: at for name, at in columns.items() if at != [keys.index("length")]}
        note += "; its 'length' is that of the vehicles, and is not used"
    options.ledger.remark(note + ".")
    return replace(header, found=columns, units=units), found


def _is_trimmed_sumo(header: Header, keys: list[str]) -> bool:
    """Tell SUMO's columns without its own counts, by a `begin` that is a count of seconds."""
    if not {"begin", "end", "id", "flow", "speed"} <= set(keys):
        return False
    rows = header.grid.head[header.first_row : header.first_row + 1]
    first = dict(zip(keys, rows[0] if rows else (), strict=False)).get("begin", "")
    begins = (to_number(first, mark) for mark in ("point", "comma"))
    return any(begin is not None and begin < 1e7 for begin in begins)
