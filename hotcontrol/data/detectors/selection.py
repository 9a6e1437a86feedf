"""Choose one corridor's HOT and GP stations from the rows of detector files."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from hotcontrol.data.detectors.readings import relabel
from hotcontrol.data.detectors.routes import direction_name, direction_within, freeway_name
from hotcontrol.data.detectors.stations import lane_number
from hotcontrol.errors import InputError
from hotcontrol.tables.headings import words
from hotcontrol.tables.lane_groups import GP_NAMES, HOT_NAMES

_KINDS = pd.Index(["gp", "hot", "ramp", "unknown"], dtype=object)
_RAMPS = {"or", "fr", "ff", "cd", "ch", "on ramp", "off ramp", "fwy fwy", "coll dist", "ramp"}

_OTHER_ROUTES = (
    " If the HOV lane is lane 1 of each mainline station, give --hov-lane 1. If the road has no "
    "HOV lane, give --carpool-share."
)


@dataclass
class Selection:
    """The user's choice of corridor, and a record of what the files offered."""

    freeway: str | None
    direction: str | None
    hot_types: Sequence[str]
    gp_types: Sequence[str]
    hov_lanes: Sequence[int]
    require_hot: bool
    corridors_seen: set[tuple[str, str]] = field(default_factory=set)
    corridors_kept: set[tuple[str, str]] = field(default_factory=set)
    types_seen: set[str] = field(default_factory=set)
    lanes_seen: set[str] = field(default_factory=set)
    unknown_rows: int = 0
    hov_station_rows: int = 0

    def apply(self, rows: pd.DataFrame, files: str) -> pd.DataFrame:
        """Return the chosen corridor's HOT and GP rows; refuse a mixture of corridors."""
        self.corridors_seen |= _corridors(rows)
        freeway = str(self.freeway or "")
        if freeway:
            rows = rows[rows["freeway"].isin([freeway_name(freeway), ""])]
        if direction := self.direction or direction_within(freeway):
            rows = rows[rows["direction"].isin([direction_name(direction), ""])]
        self.types_seen |= set(rows["lane_type"].unique())
        rows = rows.assign(group=self._groups(rows))
        self.unknown_rows += int((rows["group"] == "unknown").sum())
        if not {"hot", "gp"}.issuperset(rows["group"].array.categories):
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
            if group in groups or (group == "hot" and not (self.require_hot or self.hov_lanes)):
                continue
            if self.hov_lanes:
                seen = ", ".join(sorted(self.lanes_seen)) or "nowhere"
                raise InputError(
                    f"{files}: --hov-lane {self._numbers} leaves no readings of {name} lanes. The "
                    f"mainline lanes are numbered {seen}."
                )
            routes = _OTHER_ROUTES * (group == "hot")
            if not self.types_seen - {""}:
                raise InputError(
                    f"{files}: nothing says which readings are of the HOV lanes. Add the station "
                    'list, or name the column with --column lane_type="HEADING".' + routes
                )
            types = ", ".join(repr(name) for name in sorted(self.types_seen)[:200])
            raise InputError(
                f"{files}: there are no readings of {name} lanes. The lane types are {types}. "
                f"Add their files, or name their type with --{group}-type.{routes}"
            )

    @property
    def name(self) -> str:
        """The corridor's name, if the files give one."""
        return _listed({pair for pair in self.corridors_kept if pair[0]})

    def notes(self) -> list[str]:
        """Say what was taken for the HOV lane, and what was left out."""
        notes = []
        if self.hov_lanes:
            notes.append(
                f"Lane {self._numbers} of each mainline station is taken for the HOV lane at all "
                "hours, including any when it is open to all."
            )
        if self.hov_station_rows:
            notes.append(
                f"{self.hov_station_rows:,} rows of separate HOV stations were left out, because "
                "--hov-lane was given."
            )
        if self.unknown_rows:
            notes.append(
                f"{self.unknown_rows:,} rows of other lane types were left out. "
                "--hot-type and --gp-type take them in."
            )
        return notes

    @property
    def _numbers(self) -> str:
        return " and ".join(map(str, self.hov_lanes))

    def _groups(self, rows: pd.DataFrame) -> pd.Categorical:
        """Return each row's lane group, or ``"ramp"`` or ``"unknown"``."""
        unlabelled = (self.hov_lanes or not self.require_hot) and (rows["lane_type"] == "").all()
        groups = relabel(rows["lane_type"], (lambda _: "gp") if unlabelled else self._group)
        if not self.hov_lanes:
            return groups
        groups, numbers = groups.set_categories(_KINDS), relabel(rows["lane"], lane_number)
        mainline = groups == "gp"
        self.lanes_seen |= set(numbers[mainline].unique()) - {""}
        self.hov_station_rows += int((groups == "hot").sum())
        groups[groups == "hot"] = "ramp"
        groups[mainline & numbers.isin([str(lane) for lane in self.hov_lanes])] = "hot"
        return groups

    def _group(self, lane_type: str) -> str:
        label = " ".join(words(lane_type))
        for group, chosen in (("hot", self.hot_types), ("gp", self.gp_types)):
            if label in [" ".join(words(name)) for name in chosen]:
                return group
        label = label.removesuffix(" lanes").removesuffix(" lane")
        if label in HOT_NAMES and not self.hot_types:
            return "hot"
        # Numbered lanes are general-purpose unless they were named as HOT above.
        if (label in GP_NAMES or label.removeprefix("lane ").isdecimal()) and not self.gp_types:
            return "gp"
        return "ramp" if label in _RAMPS else "unknown"


def _corridors(rows: pd.DataFrame) -> set[tuple[str, str]]:
    freeways, directions = rows["freeway"].array, rows["direction"].array
    count = len(directions.categories)
    pairs = pd.unique(freeways.codes.astype(int) * count + directions.codes)
    found = {(freeways.categories[n // count], directions.categories[n % count]) for n in pairs}
    return found - {("", "")}


def _listed(corridors: set[tuple[str, str]]) -> str:
    ordered = sorted(corridors, key=lambda pair: (len(pair[0]), pair))
    return ", ".join(" ".join(pair).strip().upper() for pair in ordered[:200])
