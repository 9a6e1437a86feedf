"""A design as sentences, tables, JSON and a before-and-after page."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from hotcontrol.design.controller import Design
from hotcontrol.design.outcome import Outcome
from hotcontrol.design.robustness import Margins
from hotcontrol.design.scoring import Summary
from hotcontrol.linear.locus import GAIN_NAMES
from hotcontrol.model.units import Units, span
from hotcontrol.pricing.toll_law import EXTENSION_KEYS
from hotcontrol.report.formats import number
from hotcontrol.studies.standard import PROXY, below_standard

Rows = list[list[str]]


def metric_labels(units: Units) -> dict[str, str]:
    return {
        "speed_compliance": "Worst compliance",
        "total_delay": "Delay (veh·h)",
        "utilisation": "Utilisation",
        "revenue": "Revenue ($)",
        "toll_volatility": f"Volatility ({units.of('toll_volatility')})",
    }


def metric_cells(scores: Any) -> list[str]:
    """Return the metrics of a `Summary`, or of a row with its fields. Gridlock leaves none."""
    if scores.unfinished:
        return [f"gridlock in {scores.unfinished}", *"––––"]
    return [
        _share(scores.speed_compliance),
        _amount(scores.total_delay),
        _share(scores.utilisation),
        _amount(scores.revenue),
        number(scores.toll_volatility, 3),
    ]


def _share(value: Any) -> str:
    """Round down, so that a miss never reads as the requirement."""
    return "–" if pd.isna(value) else f"{math.floor(1000 * value + 1e-6) / 1000:.3f}"


def _amount(value: Any) -> str:
    return "–" if pd.isna(value) else number(round(value, 1 if abs(value) < 100 else 0))


def headline(design: Design) -> str:
    after, required = design.after.summary, f"The required compliance of {design.compliance:g}"
    if not design.met:
        missed = "Stability" if after.meets(design.compliance) else required
        return f"{missed} cannot be met. The nearest design found is given."
    delay = f"mean delay is {_amount(after.total_delay)} vehicle-hours"
    if after.speed_compliance is None:
        return f"No case has a peak, so there is little to design: {delay}."
    where = "" if design.scenario.plant.is_bathtub else " on the bathtub"
    short = " That is below the federal standard." * below_standard(after.speed_compliance)
    worst = _share(after.speed_compliance)
    return f"{required} is met{where}: the worst case has {worst}, and {delay}.{short}"


def tone(design: Design) -> str:
    """Return "good" only for a stable design that keeps the standard on the scenario's plant."""
    if not design.met:
        return "bad"
    kept = design.after.summary.speed_compliance
    shown = kept is not None and design.after.stable and design.scenario.plant.is_bathtub
    return "good" if shown and not below_standard(kept) else "warn"


def _outcomes(design: Design) -> dict[str, Outcome]:
    if design.plain is design.after:
        return {"Before": design.before, "Designed": design.after}
    return {"Before": design.before, "Paper's law": design.plain, "Extended law": design.after}


def summary_rows(design: Design) -> Rows:
    """Return the metrics and the settings, with a column for each controller."""
    outcomes, units = _outcomes(design), design.scenario.units
    summaries: list[Summary] = [*(x.summary for x in outcomes.values()), design.ideal]
    columns = [metric_labels(units).values(), *map(metric_cells, summaries)]
    rows = [["", *outcomes, "Full information"], *map(list, zip(*columns, strict=True))]
    rows.append(["Linear loop is stable", *(number(x.stable) for x in outcomes.values()), "–"])
    for key in (*GAIN_NAMES, "setpoint_margin", *EXTENSION_KEYS):
        values = [getattr(x.scenario.controller, key, None) for x in outcomes.values()]
        if any(values) or key in GAIN_NAMES:
            rows.append([key, *map(number, values), "–"])
    return rows


def margin_rows(margins: Margins, units: Units) -> Rows:
    """Return the margins. A side in brackets does not touch the set-point."""
    verdicts = "Loop stable", "Side", "Stable alone"
    rows = [[f"ω ({units.omega})", *verdicts, "Gain interval", "Phase", "Delay", "Disk"]]
    for x in margins.table.itertuples():
        side = x.side.replace("_", "-")
        interval = f"{number(x.gain_low, 3)} to {number(x.gain_high, 3)}"
        held = [f"{x.phase_margin:.0f}°", span(x.delay_margin), f"{x.disk_margin:.2f}"]
        rows.append(
            [
                number(x.omega, 3),
                number(x.loop_stable) if x.at_setpoint else f"({number(x.loop_stable)})",
                side if x.at_setpoint else f"({side})",
                number(x.stable),
                "none" if pd.isna(x.gain_low) else interval,
                *(held if x.stable else "–––"),
            ]
        )
    return rows


def case_rows(design: Design) -> Rows:
    def cells(run: Any) -> list[str]:
        if run.status != "ok":
            return [run.status, "–"]
        return [_share(run.speed_compliance), _amount(run.total_delay)]

    names = ["Value of time ($/h)", "Demand scale", "Logit scale"]
    rows = [[*names, "Compliance before", "Delay before", "Compliance after", "Delay after"]]
    for old, new in zip(
        *(x.cases.itertuples() for x in (design.before, design.after)), strict=True
    ):
        case = map(number, (new.mean_vot, new.demand_scale, new.logit_scale))
        rows.append([*case, *cells(old), *cells(new)])
    return rows


def design_data(design: Design) -> dict[str, Any]:
    """Return what `design --json` prints."""

    def outcome(x: Outcome) -> dict[str, Any]:
        return {
            "controller": x.scenario.document["controller"],
            **x.summary._asdict(),
            "stable": x.stable,
            "margins": x.margins and x.margins.table.to_dict("records"),
            "cases": x.cases.to_dict("records"),
        }

    return {
        "met": design.met,
        "tone": tone(design),
        "required_compliance": design.compliance,
        "controller": design.scenario.document["controller"],
        **{name: outcome(getattr(design, name)) for name in ("before", "plain", "after")},
        "full_information": design.ideal,
        **{name: getattr(design, name) for name in ("cause", "advice", "remedy", "notes")},
    }


def design_page(design: Design, path: Path) -> dict[Path, bytes | str]:
    """Return the before-and-after report, as a file to write."""
    from hotcontrol.plots.design import design_plot
    from hotcontrol.plots.placement import both_planes_plot
    from hotcontrol.plots.sampled_region import sampled_region_plot
    from hotcontrol.report.page import page_files

    figures = {"runs_before_and_after": design_plot(design)}
    if design.root_locus:
        figures["root_locus"] = both_planes_plot(design.root_locus)
    if design.region:
        figures["stable_gains"] = sampled_region_plot(design.region)
    units = design.scenario.units
    return page_files(
        path,
        "design.html",
        figures,
        design=design,
        headline=headline(design),
        tone=tone(design),
        proxy=PROXY,
        summary=summary_rows(design),
        cases=case_rows(design),
        margins={
            name: margin_rows(x.margins, units)
            for name, x in reversed(_outcomes(design).items())
            if x.margins
        },
    )
