"""Choose one corridor's HOT and GP stations from the rows of detector files."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from hotcontrol.data.detectors.layouts import GP_NAMES, HOT_NAMES
from hotcontrol.data.detectors.readings import (
    direction_name,
    direction_within,
    freeway_name,
    relabel,
)
from hotcontrol.errors import InputError
from hotcontrol.tables.headings import words

_RAMPS = {"or", "fr", "ff", "cd", "ch", "on ramp", "off ramp", "fwy fwy", "coll dist", "ramp"}


@dataclass
class Selection:
    """The user's choice of corridor, and a record of what the files offered."""

    freeway: str | None
    direction: str | None
    hot_types: Sequence[str]
    gp_types: Sequence[str]
    require_hot: bool
    corridors_seen: set[tuple[str, str]] = field(default_factory=set)
    corridors_kept: set[tuple[str, str]] = field(default_factory=set)
    types_seen: set[str] = field(default_factory=set)
    unknown_rows: int = 0

    def apply(self, rows: pd.DataFrame, files: str) -> pd.DataFrame:
        """Return the chosen corridor's HOT and GP rows; refuse a mixture of corridors."""
        self.corridors_seen |= _corridors(rows)
        freeway = str(self.freeway or "")
        if freeway:
            rows = rows[rows["freeway"].isin([freeway_name(freeway), ""])]
        if direction := self.direction or direction_within(freeway):
            rows = rows[rows["direction"].isin([direction_name(direction), ""])]
        self.types_seen |= set(rows["lane_type"].unique())
        rows = rows.assign(group=relabel(rows["lane_type"], self._group))
        self.unknown_rows += int((rows["group"] == "unknown").sum())
        rows = rows[rows["group"].isin(["hot", "gp"])]
        self.corridors_kept |= _corridors(rows)
        if len(self.corridors_kept) > 1:
            raise InputError(
                f"{files}: there are several corridors: {_listed(self.corridors_kept)}. "
                "Choose one with --freeway and --direction."
            )
        return rows

    def require_groups(self, groups: set[str], files: str) -> None:
        """Refuse a choice that leaves a lane group with no readings."""
        if self.corridors_seen and not self.types_seen:
            raise InputError(
                f"{files}: nothing matches --freeway and --direction. "
                f"The corridors are: {_listed(self.corridors_seen)}."
            )
        for group, name in (("hot", "HOV or HOT"), ("gp", "general-purpose")):
            if group in groups or (group == "hot" and not self.require_hot):
                continue
            if not self.types_seen - {""}:
                raise InputError(
                    f"{files}: nothing says which readings are of the HOV lanes. Add the station "
                    'list, or name the column with --column lane_type="HEADING".'
                )
            types = ", ".join(repr(name) for name in sorted(self.types_seen)[:20])
            raise InputError(
                f"{files}: there are no readings of {name} lanes. The lane types are {types}. "
                f"Add their files, or name their type with --{group}-type."
            )

    @property
    def name(self) -> str:
        """The corridor's name, if the files give one."""
        return _listed(self.corridors_kept)

    def _group(self, lane_type: str) -> str:
        label = " ".join(words(lane_type))
        for group, chosen in (("hot", self.hot_types), ("gp", self.gp_types)):
            if label in [" ".join(words(name)) for name in chosen]:
                return group
        label = label.removesuffix(" lanes").removesuffix(" lane")
        if not label and not self.require_hot and self.types_seen == {""}:
            return "gp"
        if label in HOT_NAMES and not self.hot_types:
            return "hot"
        # Numbered lanes are general-purpose unless they were named as HOT above.
        if (label in GP_NAMES or label.removeprefix("lane ").isdecimal()) and not self.gp_types:
            return "gp"
        return "ramp" if label in _RAMPS else "unknown"


def _corridors(rows: pd.DataFrame) -> set[tuple[str, str]]:
    pairs = rows[["freeway", "direction"]].drop_duplicates()
    return set(pairs.itertuples(index=False, name=None)) - {("", "")}


def _listed(corridors: set[tuple[str, str]]) -> str:
    ordered = sorted(corridors, key=lambda pair: (len(pair[0]), pair))
    return ", ".join(" ".join(pair).strip().upper() for pair in ordered[:200])
