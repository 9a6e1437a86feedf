"""Bring detector readings to one system of units: flow and density per lane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hotcontrol.data.detectors.readings import Part
from hotcontrol.data.detectors.stations import is_single_lane
from hotcontrol.data.detectors.travel_times import speeds
from hotcontrol.data.units import (
    BUSY_LANE,
    FLOW_UNITS,
    km_in,
    length_factor,
    likely_flow_span,
    stated_flow_unit,
    system_of,
)
from hotcontrol.errors import InputError
from hotcontrol.model.units import UNITS
from hotcontrol.tables.headings import hours_in

_PEMS_SAMPLE = 5 / 60


@dataclass(frozen=True)
class Conversion:
    """The units that a set of files share. `interval` is in hours.

    Results are in `system`. Columns whose headings name no unit are taken to be in `native`.
    """

    system: str
    native: str
    interval: float
    flow_span: float | None
    flow_per_lane: bool
    travel_unit: float | None
    where: str

    @classmethod
    def of(cls, parts: list[Part], system: str | None, where: str) -> "Conversion":
        """Work the units out from the headings; `system` is the user's choice."""
        if len({part.dated for part in parts}) > 1:
            raise InputError(f"{where}: some files have dates and some do not. Add the dates.")
        interval = _interval(parts, where)
        flows = {stated_flow_unit(p.units["flow"], interval) for p in parts if "flow" in p.rows}
        if len(flows) > 1:
            raise InputError(
                f"{where}: the headings give flow in different units. Export all in one unit."
            )
        span, per_lane = flows.pop() if flows else (1.0, True)
        native = _system(parts, system, where)
        timed = {hours_in(p.units["travel_time"]) for p in parts if "travel_time" in p.rows}
        if len(timed) > 1:
            raise InputError(
                f"{where}: the headings give travel time in different units. Export all in one."
            )
        travel_unit = timed.pop() if timed else None
        return cls(system or native, native, interval, span, per_lane, travel_unit, where)

    def lengths(self, part: Part) -> pd.DataFrame:
        """Return a part's rows with lengths, speeds and densities in the common system."""
        rows = part.rows.copy(deep=False)
        for name, power in (("length", 1), ("postmile", 1), ("speed", 1), ("density", -1)):
            if name in rows:
                unit = part.units.get(name, [])
                unit = unit if system_of(unit) else [UNITS[self.native].length]
                per_second = name == "speed" and hours_in(unit) == 1 / 3600
                factor = length_factor(unit, self.system) ** power * (3600 if per_second else 1)
                if factor != 1:
                    rows[name] = rows[name] * factor
        if "toll" in rows and km_in(part.units["toll"]):
            rows["toll"] /= length_factor(part.units["toll"], self.system)
        if "lane_points" in rows:
            # PeMS counts one point for each lane in each five minutes.
            lanes = np.round(rows.pop("lane_points") * _PEMS_SAMPLE / self.interval)
            rows["lanes"] = rows["lanes"].fillna(lanes) if "lanes" in rows else lanes
        return rows

    def traffic(
        self, rows: pd.DataFrame, flow_unit: str | None, vehicle_length: float | None
    ) -> tuple[pd.DataFrame, list[str]]:
        """Return the rows with `flow` in veh/h per lane, `density` and `speed`, and notes."""
        notes: list[str] = []
        rows = rows.copy(deep=False)
        if "flow" in rows:
            rows["flow"] = self._flow(rows, flow_unit, notes)
        if "travel_time" in rows and "speed" not in rows:
            rows["speed"], note = speeds(rows, self.travel_unit, self.system, self.where)
            notes.append(note)
        if "speed" not in rows and "density" not in rows and "occupancy" in rows and vehicle_length:
            per_unit = 5280 if self.system == "us" else 1000
            rows["density"] = rows["occupancy"] * per_unit / vehicle_length
            notes.append("Density comes from occupancy and the vehicle length that was given.")
        self._require_two(rows)
        if "flow" not in rows:
            rows["flow"] = rows["density"] * rows["speed"]
        elif "speed" not in rows:
            rows["speed"] = rows["flow"] / rows["density"].where(rows["flow"] != 0)
        else:
            # With no vehicles there is no speed to report; a speed of 0 is a fault or a queue.
            empty = (rows["flow"] == 0) & (rows["speed"] != 0)
            rows["density"] = (rows["flow"] / rows["speed"]).mask(empty, 0.0)
        return rows, notes

    def _flow(self, rows: pd.DataFrame, unit: str | None, notes: list[str]) -> pd.Series:
        span, per_lane = self.flow_span, self.flow_per_lane
        if unit:
            span, per_lane = self.interval if "count" in unit else 1.0, unit.endswith("/lane")
        per_lane = per_lane or is_single_lane(rows["lane"])
        flow = rows["flow"] if per_lane else rows["flow"] / rows["lanes"]
        if span is None:
            span = likely_flow_span(flow.to_numpy(), self.interval, self.where)
            notes.append(
                f"From its size, flow was read as vehicles per {60 * span:g} minutes over all "
                "lanes. --flow-unit changes that."
            )
        if (peak := flow.quantile(0.9) / span) > BUSY_LANE[1]:
            raise InputError(
                f"{self.where}: flow comes to {peak:,.0f} veh/h a lane, more than a lane carries. "
                f"Check the number of lanes, or give --flow-unit: {', '.join(FLOW_UNITS)}."
            )
        return flow / span

    def _require_two(self, rows: pd.DataFrame) -> None:
        present = {"flow", "speed", "density"} & set(rows)
        if len(present) < 2:
            lacking = "speed" if "flow" in present else "flow"
            from_occupancy = lacking == "speed" and "occupancy" in rows
            raise InputError(
                f"{self.where}: there is no {lacking}. Add its files, or name its column with "
                f'--column {lacking}="HEADING"'
                + (' or travel_time="HEADING".' if lacking == "speed" else ".")
                + " Or give --vehicle-length to work from occupancy." * from_occupancy
            )


def _system(parts: list[Part], given: str | None, where: str) -> str:
    def stated(*names: str) -> str | None:
        units = (part.units.get(name, []) for name in names for part in parts)
        return next(filter(None, map(system_of, units)), None)

    if found := stated("speed", "density") or given or stated("length", "postmile"):
        return found
    if all(
        "lane_points" in part.rows
        or ("observed" in part.rows and "ml" in part.rows["lane_type"].cat.categories)
        for part in parts
    ):
        return "us"  # PeMS's own columns and label
    raise InputError(
        f"{where}: the headings do not say whether they are in miles or km. "
        "Give --units us or --units metric."
    )


def _interval(parts: list[Part], where: str) -> float:
    """Return the commonest step between one station's readings, which all files must share."""
    steps = {}
    for part in parts:
        time = part.rows["time"].to_numpy()
        gaps = np.diff(time[np.lexsort((time, part.rows["station"].array.codes))])
        if (gaps > 0).any():
            sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
            steps[float(sizes[counts.argmax()])] = part.name
    if len(steps) > 1:
        found = "; ".join(f"{step / 60:g} min in {name}" for step, name in steps.items())
        raise InputError(f"The readings have different intervals: {found}. Export them alike.")
    if not steps or not min(steps) <= 3600:
        raise InputError(
            f"{where}: calibration needs a series of readings at most an hour apart. Export a "
            "finer interval, or name the clock "
            'columns with --column time="HEADING" and minute="HEADING".'
        )
    return min(steps) / 3600
