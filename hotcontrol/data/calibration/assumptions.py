"""Fill in what detector data leave open, and say so."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from hotcontrol.data.calibration.diagram_fit import DiagramFit, build
from hotcontrol.data.calibration.points import Points
from hotcontrol.data.detectors.corridor import covered_lengths
from hotcontrol.data.detectors.layouts import GROUPS
from hotcontrol.data.detectors.reader import Detectors
from hotcontrol.model.diagrams import Diagram, Ramp, Triangular
from hotcontrol.model.units import Units
from hotcontrol.scenario import Scenario

USUAL_CAPACITY = 1800.0
USUAL_FREE_MPH = 65.0
USUAL_WAVE_MPH = 12.0
USUAL_RESIDUAL = 0.8
LANES = {"hot": "HOV lanes", "gp": "GP lanes"}


def completed(
    fits: Mapping[str, DiagramFit], points: Mapping[str, Points], units: Units
) -> dict[str, DiagramFit]:
    """Return the fits with a usable diagram each, and the assumptions that it rests on."""
    return {
        group: _completed(group, fits[group], fits[other], points[group], units)
        for group, other in zip(GROUPS, GROUPS[::-1], strict=True)
    }


def _completed(
    group: str, fit: DiagramFit, other: DiagramFit, points: Points, units: Units
) -> DiagramFit:
    lanes, diagram, said = LANES[group], fit.diagram, []
    flows = points.density * points.speed
    unfilled = fit.values["capacity"] is None and isinstance(diagram, Ramp)
    falls = isinstance(other.diagram, Triangular) and (other.values["capacity"] or 0) > flows.max()
    if unfilled and falls and fit.values["free_speed"]:
        # A lane that could never break down would invite a design that overfills it.
        borrowed = build(other.kind, {**vars(other.diagram), "free_speed": diagram.free_speed})
        sentence = (
            f"The {lanes} are too seldom congested to show their capacity, wave speed or jam "
            "density. Assumed: the other lane group's diagram, with their own free speed."
        )
        return replace(_as_kind(fit, other.kind, borrowed), assumptions=(sentence,))
    if unfilled:
        capacity, source = _assumed_capacity(float(flows.max()), other)
        diagram = Ramp(diagram.free_speed, capacity)
        said.append(
            f"The {lanes} are too seldom congested to show their capacity. Assumed: "
            f"{capacity:,.0f} veh/h a lane, {source}."
        )
    if fit.values["free_speed"] is None and isinstance(diagram, Ramp):
        speed = max(USUAL_FREE_MPH * units.per_mile, float(points.speed.max()))
        diagram = replace(diagram, free_speed=speed)
        said.append(
            f"The {lanes} never flow freely. Assumed: {speed:.0f} {units.speed} if they did."
        )
    open_keys = [key for key in vars(diagram) if fit.values[key] is None]
    if open_keys and not isinstance(diagram, Ramp):
        said.append(
            f"The data of the {lanes} do not determine {' or '.join(open_keys)}. Assumed: the "
            f"fitted {fit.kind} curve goes on beyond the densities seen."
        )
    densest = points.far_flow
    if fit.values["capacity"] and densest > 1.1 * diagram.max_flow:
        said.append(
            f"Flow in the {lanes} is still rising at the highest densities, to {densest:,.0f} "
            "veh/h a lane, so the fitted capacity is not a ceiling."
        )
    return replace(fit, diagram=diagram, assumptions=tuple(said))


def with_congested_branch(
    group: str, fit: DiagramFit, kind: str | None, points: Points, units: Units
) -> DiagramFit:
    """Say what a ramp assumes past capacity, or give it the falling branch of the `kind` asked."""
    if not isinstance(fit.diagram, Ramp):
        return fit
    ramp, assumed = fit.diagram, "flow stays at capacity however dense the traffic"
    if kind and kind != "ramp":
        wave = USUAL_WAVE_MPH * units.per_mile
        corner = ramp.critical_density
        if kind == "trapezoidal":
            corner = max(corner, points.density.max(initial=0))
        values = {"wave_speed": wave, "jam_density": corner + ramp.capacity / wave}
        diagram = build(kind, {**vars(ramp), **values, "residual_flow_ratio": USUAL_RESIDUAL})
        fit = _as_kind(fit, kind, diagram)
        assumed = (
            f"the {kind} diagram asked for, with a usual wave speed of {wave:.0f} {units.speed}"
        )
    sentence = (
        f"The {LANES[group]} show no clear falling branch, so wave speed and jam density are not "
        f"determined. Assumed: {assumed}."
    )
    return replace(fit, assumptions=(*fit.assumptions, sentence))


def _as_kind(fit: DiagramFit, kind: str, diagram: Diagram) -> DiagramFit:
    """Return the fit with another diagram, whose further keys count as not determined."""
    unknown = dict.fromkeys(vars(diagram))
    values, intervals = {**unknown, **fit.values}, {**unknown, **fit.intervals}
    return replace(fit, kind=kind, diagram=diagram, values=values, intervals=intervals)


def _assumed_capacity(highest: float, other: DiagramFit) -> tuple[float, str]:
    borrowed = other.values["capacity"]
    if borrowed and borrowed > highest:
        return borrowed, "as in the other lane group"
    if highest < USUAL_CAPACITY:
        return USUAL_CAPACITY, "a usual freeway value"
    return highest, "the highest flow seen"


def scenario_assumptions(scenario: Scenario, detectors: Detectors, day: pd.DataFrame) -> list[str]:
    """Say what the scenario assumes besides its diagrams."""
    corridor, units, controller = scenario.corridor, scenario.units, scenario.controller
    said = [
        f"No detector measures trip length. Assumed: {corridor.mean_trip:g} {units.length}, as "
        "given. The recovered demand is roughly in inverse proportion to it.",
        "Every vehicle in the HOV lanes is taken for a carpool, and every one in the GP lanes for "
        "a lone driver. Demand that congestion turned away is not seen.",
        "Detectors do not show the value of time. Assumed: lognormal with a mean of "
        f"${scenario.document['choice']['mean_vot']:g}/h, and tolls of {controller.min_toll:g} to "
        f"{controller.max_toll:g} {units.toll} set every 5 minutes.",
    ]
    working = detectors.readings.groupby("group", observed=True)["station"].nunique()
    if working.min() < 3:
        said.append(
            f"With {working['hot']} HOV and {working['gp']} GP stations, the diagrams are those of "
            f"a point on the road. They are assumed to hold for {corridor.length:g} "
            f"{units.length}; --length changes that."
        )
    covered = covered_lengths(detectors)
    if covered["hot"] < 0.7 * covered["gp"]:
        said.append(
            f"HOV stations cover {covered['hot']:.3g} {units.length} and GP stations "
            f"{covered['gp']:.3g}. The HOV lanes are assumed to run all the way; --postmiles "
            "narrows the corridor."
        )
    if (gap := day.index.diff().max()) > 1.01:
        said.append(f"The day's readings have a gap of {gap:.1f} h. Demand is interpolated there.")
    return said
