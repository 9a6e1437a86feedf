"""Find each row's station, lane and road, from station lists and then from names.

Names can mislead, so that reading is checked against the files' own places, lanes and sums.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from hotcontrol.field import routes
from hotcontrol.field.detectors.readings import LABELS, Part, constant, relabel
from hotcontrol.field.detectors.stations import DETECTOR, detector_name, is_single_lane, lane_number
from hotcontrol.support.findings import Finding, note, unused, warning
from hotcontrol.support.tables.headings import words
from hotcontrol.support.tables.options import some
from hotcontrol.support.tables.unused import passed_over

_PLACE = ("postmile", "length", "lanes")
_LANE_OF_EDGE = re.compile(r".+[_.-]\d")
_TYPES = {"hot", "hov", "hv", "express", "managed", "carpool", "gp", "ml", "mainline"}
_EXACTLY, _ROUGHLY = 0.005, 0.05
_TOTALS = {"total", "totals", "all", "sum", "combined", "overall", "station", "average", "avg"}


@dataclass
class StationLists:
    """Lists of stations, of their detectors or of roads, and a record of their use."""

    parts: list[Part]
    used: set[str] = field(default_factory=set)
    unlisted: set[str] = field(default_factory=set)

    def completed(self, part: Part) -> Part:
        """Fill what the readings leave blank from the lists, and then from names."""
        rows = self._filled(self._of_detectors(part.rows), "station")
        listed = self._by["station"].index if "station" in self._by else None
        found = listed is None or rows["station"].isin(listed)
        if part.simulated and "lanes" not in part.rows:
            rows = self._filled(_loops_as_lanes(rows), "station")
        if listed is not None:
            self.unlisted |= set(
                rows.loc[~(found | rows["station"].isin(listed)), "station"].unique()
            )
        rows = _from_names(self._filled(rows, "freeway"), part.names)
        units = {name: unit for one in self.parts for name, unit in one.units.items()}
        return replace(part, rows=rows, units=units | part.units)

    def notes(self, stations: Iterable[str]) -> list[Finding]:
        """Name the lists that matched nothing, and those of `stations` that no list has."""
        if idle := [part.name for part in self.parts if part.name not in self.used]:
            return [passed_over(some(idle), "it lists none of the readings' stations")]
        if missing := sorted(self.unlisted & set(stations) - {""}):
            statement = "These stations are in no station list: {stations}."
            return [note("unlisted", statement, stations=some(missing))]
        return []

    @cached_property
    def _by(self) -> dict[str, pd.DataFrame]:
        """What the lists say, by each kind of key. A later list overrides an earlier one."""
        tables: dict[str, list[pd.DataFrame]] = {}
        for part in self.parts:
            rows = part.rows.astype(dict.fromkeys(LABELS, object)).replace("", None)
            rows = _loops_by_place(rows).assign(**{"list: " + part.name: 1.0})
            if rows["detector"].notna().any():
                tables.setdefault("detector", []).append(rows)
                rows = rows.drop(columns=["lane", "lane_type"])
            if rows["station"].notna().any():
                tables.setdefault("station", []).append(rows)
            elif not rows.drop_duplicates(["freeway", "direction"])["freeway"].duplicated().any():
                tables.setdefault("freeway", []).append(rows.drop(columns="description"))
        return {key: pd.concat(own).groupby(key).last() for key, own in tables.items()}

    def _of_detectors(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give readings by detector their station and lane. An unnumbered one is a lane too."""
        if "detector" not in self._by:
            return rows
        listed = self._by["detector"]
        if _blank(rows["detector"]):
            names = rows["station"].cat.categories
            if names.isin(listed.index).sum() < max(names.isin(listed["station"]).sum(), 1):
                return rows
            stations = listed["station"].dropna().to_dict()
            named = relabel(rows["station"], lambda name: stations.get(name, name))
            rows = rows.assign(detector=rows["station"], station=named)
        rows = self._filled(rows, "detector")
        if _blank(rows["lane"]) and listed["station"].duplicated().any():
            numbers = (listed.groupby("station").cumcount() + 1).dropna().astype(int).to_dict()
            rows["lane"] = relabel(rows["detector"], lambda name: str(numbers.get(name, 1)))
        return rows

    def _filled(self, rows: pd.DataFrame, key: str) -> pd.DataFrame:
        if key not in self._by:
            return rows
        keys = rows[key].cat
        known = self._by[key].reindex(keys.categories)
        lists = known.filter(like="list: ").dropna(axis=1, how="all")
        self.used |= {name.removeprefix("list: ") for name in lists}
        filled = {}
        for name in {"description", "lane_type", "lane", "freeway", "direction"} & set(known):
            # A station's own row in a list says nothing of which lane a reading is from.
            if _blank(rows[name]) and not (name == "lane" and self._lists_lanes(key)):
                filled[name] = pd.Categorical(known[name].fillna("").astype(object))[keys.codes]
        for name in set(_PLACE) & set(known):
            values = pd.Series(known[name].to_numpy(float)[keys.codes], rows.index)
            own = rows.get(name, values)
            filled[name] = own.where(own.notna() if name == "postmile" else own > 0, values)
        return rows.assign(**filled)

    def _lists_lanes(self, key: str) -> bool:
        """Tell whether a list has a row for each lane of a station."""
        return key == "station" and any(
            part.rows["station"].duplicated().any() for part in self.parts
        )


def _loops_by_place(listed: pd.DataFrame) -> pd.DataFrame:
    """Make stations of a list's single-lane detectors that share a place."""
    single = listed["lane"].notna().all() and listed["detector"].isna().all()
    if not single or "postmile" not in listed or listed["station"].duplicated().any():
        return listed
    place = listed.groupby(["freeway", "direction", "postmile"], dropna=False)["station"]
    first = place.transform("first").where(listed["postmile"].notna(), listed["station"])
    return listed.assign(detector=listed["station"], station=first)


def _loops_as_lanes(rows: pd.DataFrame) -> pd.DataFrame:
    """A simulated loop covers one lane. SUMO calls lane 0 of the edge ``s1`` ``s1_0``."""
    unnumbered = _blank(rows["lane"])
    names = rows["station"] if unnumbered else rows["lane"]
    if not all(map(_LANE_OF_EDGE.fullmatch, names.cat.categories)):
        return rows.assign(lane=constant("1", len(rows))) if unnumbered else rows
    edges, lanes = relabel(names, lambda name: name[:-2]), relabel(names, lambda name: name[-1])
    return rows.assign(station=edges, lane=lanes)


def _from_names(rows: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    """Take a road or lane type that nothing states from the station's name, or the file's."""
    rows = rows.copy(deep=False)
    for column, of_place, of_file in (
        ("direction", routes.direction_in, routes.direction_in),
        (
            "freeway",
            partial(routes.freeway_in, leading=True),
            partial(routes.freeway_in, leading=False),
        ),
    ):
        for source in ("description", "station"):
            if _blank(rows[column]):
                named = relabel(rows[source], of_place)
                # A few names may mention a ramp or a crossing, and only a habit names the road.
                if 3 * np.sum(named != "") >= 2 * len(named):
                    rows[column] = named
        if _blank(rows[column]):
            rows[column] = constant(next(filter(None, map(of_file, names)), ""), len(rows))
    if _blank(rows["lane_type"]):
        types = relabel(rows["station"], _type_in)
        rows["lane_type"] = rows["lane"] if np.any(types == "") else types
    return rows


def _type_in(name: str) -> str:
    found = _TYPES & set(words(name))
    return found.pop() if len(found) == 1 else ""


def _blank(labels: pd.Series) -> bool:
    return bool((labels.array == "").all())


def told_apart(rows: pd.DataFrame) -> pd.DataFrame:
    """Rename the stations that share a name, and report from different places at one time."""
    if "postmile" not in rows:
        return rows
    by_name = rows.groupby(DETECTOR, observed=True)["postmile"]
    if not (by_name.max() > by_name.min()).any():
        return rows
    places = rows.groupby(["time", *DETECTOR], observed=True)["postmile"].nunique()
    shared = rows["station"].isin(places.index[places > 1].unique("station"))
    names = rows["station"].astype(object)
    placed = names + rows["postmile"].map(" at {:g}".format)
    return rows.assign(station=pd.Categorical(names.mask(shared, placed)))


def without_strays(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop the odd row whose station is blank, which would otherwise be a station of its own."""
    blank = rows["station"] == ""
    if not (blank.any() and 0 < rows.loc[blank, "time"].nunique() < rows["time"].nunique() / 4):
        return rows, []
    statement = "Rows that name no station are not used: {count:,}."
    return rows[~blank], [unused("no-station", statement, count=int(blank.sum()))]


def without_totals(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop the readings that only add up others, so that no vehicle is counted twice."""
    flows = rows.reindex(columns=["time", *DETECTOR, "flow", "postmile"])
    totals = _totals(flows.assign(flow=flows["flow"].where(flows["flow"] >= 0)))
    notes = []
    if agreeing := [detector_name(*key) for key, agrees in totals.items() if agrees]:
        statement = "These readings add up others that are given too, and are not used: {names}."
        notes.append(unused("totals", statement, names=some(agreeing)))
    if differing := [detector_name(*key) for key, agrees in totals.items() if not agrees]:
        statement = (
            "these stations have readings by lane and for all lanes, which do not add up at the "
            "same times: {names}. Only the lanes are used."
        )
        advice = "If lanes or days are missing from those, give the stations' totals alone."
        notes.append(warning("totals-differ", statement, advice, names=some(differing)))
    if totals:
        rows = rows[~pd.MultiIndex.from_frame(rows[DETECTOR]).isin(totals)]
    return rows, notes


def _totals(rows: pd.DataFrame) -> dict[tuple[str, str, str], bool]:
    """Return each detector that is a total, and whether the flows bear that out.

    A station's readings with no lane number are its total if it has numbered lanes too. Any other
    detector is one if it counts what two or more others do, at its station, place or road.
    """
    means, totals = rows.groupby(DETECTOR, observed=True).mean(), {}
    groups, names, _ = zip(*means.index, strict=True) if len(means) else ((), (), ())

    def sites(*columns: Iterable[object]) -> list[pd.MultiIndex]:
        """Return the detectors of each site that has several."""
        found: dict[tuple, list[int]] = {}
        for number, site in enumerate(zip(*columns, strict=True)):
            found.setdefault(site, []).append(number)
        return [means.index[found[site]] for site in sorted(found) if len(found[site]) > 1]

    stations, places = sites(groups, names), means["postmile"].fillna(np.inf)
    mean_flows = means["flow"].to_dict()
    for keys in [*sites(names), *stations, *sites(groups, places)]:
        flows = {key: mean_flows[key] for key in keys if mean_flows[key] > 0}
        if len(flows) > 2:
            most = max(flows, key=flows.__getitem__)
            is_half = abs(2 * flows[most] - sum(flows.values())) < 0.1 * flows[most]
            if is_half and _adds_up(rows, most, keys, _EXACTLY):
                totals[most] = True
    # What marks the total at one station, such as lane 0, may do so at a station of one lane.
    marks = {lane for _, _, lane in totals}
    for keys in (keys for keys in stations if is_single_lane(keys.unique("lane"))):
        for key in sorted(set(keys) - set(totals)):
            lane = key[2]
            if not lane or (_TOTALS & set(words(lane)) and not lane_number(lane)):
                whole = means.index[means.index.get_level_values("station") == key[1]]
                totals[key] = any(_adds_up(rows, key, x, _ROUGHLY) for x in (keys, whole))
            elif lane in marks and _adds_up(rows, key, keys, _EXACTLY):
                totals[key] = True
    return totals


def _adds_up(rows: pd.DataFrame, total: tuple, among: pd.MultiIndex, tolerance: float) -> bool:
    """Tell whether one detector's flow is the sum of the others' at nearly all of its times."""
    own = rows[rows["station"].isin(among.unique("station"))]
    flows = own.groupby(["time", *DETECTOR], observed=True)["flow"].mean().unstack(DETECTOR)
    whole = flows.reindex(columns=among)[total].dropna()
    others = flows.reindex(whole.index, columns=among.drop([total])).sum(axis=1)
    # Steady flows can add up by chance, so a close match must also follow their changes.
    varies = tolerance == _ROUGHLY or whole.nunique() > 5
    return bool(varies and ((others - whole).abs() <= tolerance * whole).mean() > 0.9)


def as_lanes(
    rows: pd.DataFrame, given: Mapping[str, float | None], by_detector: bool
) -> tuple[pd.DataFrame, list[Finding]]:
    """Make one station of the detectors at one place, where each of them is one lane.

    They are if each states one lane. Otherwise they must be as many as any lanes stated or
    `given`, and either be headed `by_detector` or be more than a road's two directions.
    """
    if "postmile" not in rows or is_single_lane(rows["lane"]):
        return rows, []
    key = ["group", "station"]
    sites = rows.reindex(columns=[*key, "postmile", "lanes"]).groupby(key, observed=True).max()
    sites = sites.dropna(subset="postmile").reset_index().astype(dict.fromkeys(key, object))
    place = sites.groupby(["group", "postmile"])["station"]
    count = place.transform("size")
    stated = sites["lanes"].fillna(sites["group"].map(given).astype(float))
    fits = (stated == 1) | ((stated.fillna(count) == count) & (by_detector | (count > 2)))
    shared = count > 1
    # Lists give the odd pair of stations one postmile, so only a habit shows lanes.
    if not shared[sites["group"] == "gp"].mean() > 0.75:
        return rows, []
    names = some(sites.loc[shared, "station"])
    if not fits[shared].all():
        statement = (
            "these stations share their places, and each is read as the whole road: {names}."
        )
        advice = "If they are lanes or directions, name the column that says so with `columns`."
        return rows, [warning("shared-places", statement, advice, names=names)]
    sites = sites.assign(first=place.transform("first"), lane=(place.cumcount() + 1).astype(str))
    found = sites[shared].set_index(key).reindex(pd.MultiIndex.from_frame(rows[key]))
    renamed = {
        name: pd.Categorical(np.where(found[new].isna(), rows[name], found[new]))
        for name, new in (("station", "first"), ("lane", "lane"))
    }
    statement = "These detectors share their places, and are read as the lanes there: {names}."
    return rows.assign(**renamed), [note("lanes-by-place", statement, names=names)]
