"""A calibration as tables, as JSON and as a page."""

import math
from pathlib import Path
from typing import Any

from hotcontrol.data.calibration.calibrate import Calibration
from hotcontrol.data.calibration.diagram_fit import DiagramFit
from hotcontrol.plots.calibration import demand_plot, diagram_fit_plot, replay_plot
from hotcontrol.report import calibration_words as words
from hotcontrol.report.formats import number
from hotcontrol.report.page import page_files


def calibration_page(calibration: Calibration, path: Path, scenario_file: Path) -> dict[Path, Any]:
    """Return the report, ready for `write_files`."""
    figures = {
        "diagrams": diagram_fit_plot(calibration),
        "replay": replay_plot(calibration),
        "demand": demand_plot(calibration),
    }
    return page_files(
        path,
        "calibration.html",
        figures,
        result=calibration,
        lanes=calibration.road.names,
        scenario_file=scenario_file.name,
        verdict=words.verdict(calibration),
        readings=words.readings_sentence(calibration),
        parameters=parameter_rows(calibration),
        fitness=words.fitness_sentence(calibration),
        replay=words.replay_sentence(calibration),
        delay=words.delay_sentence(calibration),
        days=words.days_sentence(calibration),
        shape=words.shape_sentence(calibration),
        plan=words.plan_sentence(calibration),
        candidates=candidate_rows(calibration),
        rule=words.rule_sentence(calibration),
        rules=rule_rows(calibration),
    )


def calibration_data(calibration: Calibration) -> dict[str, Any]:
    """Return what ``--json`` prints."""
    scenario, replay = calibration.scenario, calibration.replay
    own = replay.scenario_delay
    return {
        "units": scenario.units.name,
        **{group: _fit_data(getattr(calibration, group)) for group in calibration.road.names},
        "corridor": scenario.corridor,
        "read": calibration.detectors.summary,
        "readings": calibration.detectors.counts,
        "day": str(calibration.day) if calibration.detectors.dated else None,
        "lane_today": calibration.road.use.today,
        "shape": calibration.road.shape,
        "days_used": [str(day) for day in calibration.days]
        if calibration.detectors.dated
        else None,
        "days": scenario.document["days"],
        "replay": {
            "held_out": replay.held_out,
            "speed_error": replay.errors,
            "delay": {"measured": replay.delay.measured, "model": replay.delay.model},
            "scenario_delay": {"measured": own.measured, "model": own.model},
            "fit_to_design_on": not replay.faults,
            "faults": replay.faults,
        },
        "suitability": calibration.suitability,
        "hovs_paying": calibration.hovs_paying,
        "carpool_rules": calibration.carpool_rules.to_dict("records"),
        "assumptions": [*calibration.assumptions, *calibration.detectors.notes],
    }


def parameter_rows(calibration: Calibration) -> list[list[str]]:
    """Return the table of parameters, each with its 95 % interval; the first row is the header."""
    units, fits = calibration.scenario.units, (calibration.hot, calibration.gp)
    labels = {
        "free_speed": f"free speed ({units.speed})",
        "capacity": "capacity (veh/h/lane)",
        "wave_speed": f"wave speed ({units.speed})",
        "jam_density": f"jam density ({units.density})",
    }
    further = {
        "target_speed": f"target speed ({units.speed})",
        "target_flow": "flow at that speed (veh/h/lane)",
    }
    rows = [["", *calibration.road.names.values()], ["diagram", *(fit.kind for fit in fits)]]
    for name in dict.fromkeys([*labels, *fits[0].values, *fits[1].values]):
        label = (labels | further).get(name, name.replace("_", " "))
        rows.append([label, *(_cell(fit, name) for fit in fits)])
    return rows


def candidate_rows(calibration: Calibration) -> list[list[str]]:
    """Return the table of the diagrams tried; the first row is the header."""
    road = calibration.road
    fits = [getattr(calibration, group) for group in road.groups]
    rows = {one.kind: [one.kind] for one in sorted(fits[0].candidates, key=lambda one: one.kind)}
    for fit in fits:
        for one in fit.candidates:
            cell = f"{100 * one.error:.1f} %"
            if one.left_out_error is not None:
                cell += f"; {one.left_out_error:.1f} {road.units.speed} on days left out"
            if one.kind == fit.kind:
                cell += "; chosen" if one.supported else "; assumed"
            elif not one.supported:
                cell += "; its falling branch is not seen"
            rows[one.kind].append(cell)
    return [["diagram tried", *(road.names[group] for group in road.groups)], *rows.values()]


def rule_rows(calibration: Calibration) -> list[list[str]]:
    """Return the table of carpool rules; the first row is the header."""
    header = [
        *("carpools that must pay", "carpools fill the lanes (h)", "delay, HOV only (veh-h)"),
        *("delay, tolled (veh-h)", "45 mph kept, tolled"),
    ]
    return [header] + [
        [
            f"{row.hovs_paying:.0%}",
            f"{row.hours_full:.1f}",
            words.delay_text(row.hov_only_delay),
            words.delay_text(row.priced_delay),
            "–" if math.isnan(row.priced_compliance) else f"{row.priced_compliance:.0%}",
        ]
        for row in calibration.carpool_rules.itertuples()
    ]


def _cell(fit: DiagramFit, name: str) -> str:
    value, interval = fit.values.get(name), fit.intervals.get(name)
    if value is not None and interval is not None:
        middle, low, high = (number(x, 4 if value > 100 else 3) for x in (value, *interval))
        return f"{middle} ({low} to {high})"
    if name == "target_speed" and name in vars(fit.diagram):
        return f"{fit.diagram.target_speed:g}, set"
    if name in vars(fit.diagram):
        return f"not determined; {number(getattr(fit.diagram, name), 3)} assumed"
    return "not determined" if name in fit.values else "–"


def _fit_data(fit: DiagramFit) -> dict[str, Any]:
    return {
        "kind": fit.kind,
        **fit.values,
        "intervals": fit.intervals,
        "assumed": {key: value for key, value in vars(fit.diagram).items() if not fit.values[key]},
        "candidates": [
            {key: getattr(one, key) for key in ("kind", "error", "supported", "left_out_error")}
            for one in fit.candidates
        ],
    }
