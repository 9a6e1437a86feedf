"""A calibration as words, as JSON and as a page."""

import math
from pathlib import Path
from typing import Any

from hotcontrol.data.calibration.assumptions import LANES
from hotcontrol.data.calibration.calibrate import Calibration
from hotcontrol.data.calibration.diagram_fit import DiagramFit
from hotcontrol.plots.calibration import demand_plot, diagram_fit_plot, replay_plot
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
        lanes=LANES,
        scenario_file=scenario_file.name,
        verdict=verdict(calibration),
        readings=readings_sentence(calibration),
        parameters=parameter_rows(calibration),
        replay=replay_sentence(calibration),
        rule=rule_sentence(calibration),
        rules=rule_rows(calibration),
    )


def calibration_data(calibration: Calibration) -> dict[str, Any]:
    """Return what ``--json`` prints."""
    scenario, replay = calibration.scenario, calibration.replay
    return {
        "units": scenario.units.name,
        **{group: _fit_data(getattr(calibration, group)) for group in LANES},
        "corridor": scenario.corridor,
        "readings": calibration.detectors.counts,
        "day": str(calibration.day) if calibration.detectors.dated else None,
        "replay": {"held_out": replay.held_out, "speed_error": replay.errors},
        "suitability": calibration.suitability,
        "hovs_paying": calibration.hovs_paying,
        "carpool_rules": calibration.carpool_rules.to_dict("records"),
        "assumptions": [*calibration.assumptions, *calibration.detectors.notes],
    }


def verdict(calibration: Calibration) -> str:
    word = calibration.suitability.verdict
    return f"Under today's carpool rule, this corridor is a {word} candidate for tolling."


def readings_sentence(calibration: Calibration) -> str:
    counts, detectors = calibration.detectors.counts, calibration.detectors
    working = len(detectors.readings[["group", "station"]].drop_duplicates())
    faults = [f"{counts['imputed']:,} imputed"]
    faults += [f"{counts[name]:,} {name}" for name in ("missing", "impossible") if counts[name]]
    merged = f" and merged {counts['repeated']:,} repeated" if counts["repeated"] else ""
    return (
        f"Used {counts['kept']:,} readings from {working:,} stations. "
        f"Dropped {', '.join(faults)}{merged}."
    )


def parameter_rows(calibration: Calibration) -> list[list[str]]:
    """Return the table of parameters, each with its 95 % interval; the first row is the header."""
    units, fits = calibration.scenario.units, (calibration.hot, calibration.gp)
    labels = {
        "free_speed": f"free speed ({units.speed})",
        "capacity": "capacity (veh/h/lane)",
        "wave_speed": f"wave speed ({units.speed})",
        "jam_density": f"jam density ({units.density})",
    }
    rows = [["", *LANES.values()], ["diagram", *(fit.kind for fit in fits)]]
    for name in dict.fromkeys([*labels, *fits[0].values, *fits[1].values]):
        rows.append([labels.get(name, name.replace("_", " ")), *(_cell(f, name) for f in fits)])
    return rows


def replay_sentence(calibration: Calibration) -> str:
    replay, unit = calibration.replay, calibration.scenario.units.speed
    hot, gp = replay.errors["hot"], replay.errors["gp"]

    def pair(name: str) -> str:
        return f"{number(hot[name], 2)} {unit} (HOV) and {number(gp[name], 2)} {unit} (GP)"

    stuck = ""
    if replay.gridlock_time is not None:
        stuck = f" The replay gridlocks at hour {replay.gridlock_time:.1f}."
    if stuck or _drifts(calibration):
        stuck += (
            " On a falling branch, small errors in demand grow for as long as the queue lasts; at "
            f"the measured densities, the diagrams miss by {pair('diagram')}. --diagram ramp gives "
            "a steadier model."
        )
    if not replay.held_out:
        return (
            "With one day of data, none could be left out. Replaying the fitted day itself misses "
            f"its speeds by {pair('replay')}, which flatters the model.{stuck}"
        )
    worse = [LANES[g] for g, e in replay.errors.items() if (e["replay"] or 0) > (e["average"] or 0)]
    ending = (
        f" The average does better in the {' and the '.join(worse)}, so use the model to compare "
        "pricing rules, not to predict speeds."
    )
    return (
        f"On a day left out of the fit, the replay misses measured speeds by {pair('replay')}. "
        f"A time-of-day average misses by {pair('average')}.{ending if worse else ''}{stuck}"
    )


def rule_sentence(calibration: Calibration) -> str:
    """Say what the stricter carpool rule changes, or how to ask."""
    share = calibration.hovs_paying
    if not share:
        return "To write the scenario for a stricter carpool rule, give --hovs-paying, as in 0.5."
    rules = calibration.carpool_rules.set_index("hovs_paying")
    today, then = rules.loc[0.0], rules.loc[share]
    return (
        f"In the scenario, {share:.0%} of today's carpools must pay. The rest fill the HOT lanes "
        f"for {then['hours_full']:.1f} h instead of {today['hours_full']:.1f} h. Delay under a "
        f"full-information toll is {_delay(then['priced_delay'])} vehicle-hours, against "
        f"{_delay(today['hov_only_delay'])} today with no toll."
    )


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
            _delay(row.hov_only_delay),
            _delay(row.priced_delay),
            "–" if math.isnan(row.priced_compliance) else f"{row.priced_compliance:.0%}",
        ]
        for row in calibration.carpool_rules.itertuples()
    ]


def _drifts(calibration: Calibration) -> bool:
    """Tell whether a falling branch made the replay much worse than its diagram."""
    return any(
        getattr(calibration, group).kind != "ramp"
        and (errors["replay"] or 0) > 3 * (errors["diagram"] or 0) + 1
        for group, errors in calibration.replay.errors.items()
    )


def _delay(value: float) -> str:
    return "gridlock" if math.isnan(value) else f"{value:,.0f}"


def _cell(fit: DiagramFit, name: str) -> str:
    value, interval = fit.values.get(name), fit.intervals.get(name)
    if value is not None and interval is not None:
        middle, low, high = (number(x, 4 if value > 100 else 3) for x in (value, *interval))
        return f"{middle} ({low} to {high})"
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
            {"kind": one.kind, "error": one.error, "supported": one.supported}
            for one in fit.candidates
        ],
    }
