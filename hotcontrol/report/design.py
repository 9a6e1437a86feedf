"""A design as sentences, tables, JSON and a before-and-after page."""

from pathlib import Path
from typing import Any

import pandas as pd

from hotcontrol.design.adaptive_tuning import TUNED_KEYS
from hotcontrol.design.controller import Design
from hotcontrol.design.outcome import Outcome
from hotcontrol.design.robustness import Margins
from hotcontrol.design.scoring import Summary
from hotcontrol.linear.locus import GAIN_NAMES
from hotcontrol.model.units import Units, span
from hotcontrol.pricing.toll_law import EXTENSION_KEYS
from hotcontrol.report.days import amount, day_cells, day_data, day_labels, day_sentence, share
from hotcontrol.report.formats import number
from hotcontrol.simulation.metrics import lower_compliance
from hotcontrol.studies.standard import PROXY, below_standard
from hotcontrol.studies.yardstick import FULL_INFORMATION

Rows = list[list[str]]


def metric_labels(units: Units) -> dict[str, str]:
    return {
        "compliance": "Worst compliance",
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
        share(lower_compliance(scores.speed_compliance, scores.trip_compliance)),
        amount(scores.total_delay),
        share(scores.utilisation),
        amount(scores.revenue),
        number(scores.toll_volatility, 3),
    ]


def headline(design: Design) -> str:
    """Lead with the unseen days, and then say whether the requirement is met, and where."""
    days, required = design.after.days, f"The required compliance of {design.compliance:g}"
    parts = [f"On {len(days.days):,} unseen, simulated days {day_sentence(days)}"]
    if days.is_fixed_toll and days.compliance is not None:
        toll = f"{days.days['max_toll'].median():.3g} {design.scenario.units.toll}"
        idle = " There is nothing to price at the set-point: the lanes keep it at the least toll."
        idle *= (
            days.keeps_standard
            and days.days["max_toll"].median() <= (design.scenario.controller.min_toll or 0) + 1e-9
        )
        parts.append(f"The result is in effect a fixed toll of {toll}, and no controller.{idle}")
    if not design.met:
        stable = design.after.stable is not False
        missed = (
            required if not design.complies else "The margins asked for" if stable else "Stability"
        )
        parts.append(f"{missed} cannot be met. The nearest design found is given.")
    elif design.on_days and days.compliance is not None:
        parts.append(f"{required} is met.")
    elif not design.on_days and (worst := design.after.summary.compliance) is not None:
        only = "" if _reaches(design) else "only "
        parts.append(
            f"{required} is met {only}in the noise-free cases that it was tuned on, "
            f"at {share(worst)}."
        )
    return " ".join(parts)


def _reaches(design: Design) -> bool:
    days = design.after.days
    return days.keeps_standard and (days.compliance or 0) >= design.compliance - 1e-9


def tone(design: Design) -> str:
    """Return "good" only for a controller that keeps the requirement on the unseen days."""
    days = design.after.days
    if not design.met or (
        not days.keeps_standard and (days.unfinished or days.compliance is not None)
    ):
        return "bad"
    sure = _reaches(design) and not below_standard(days.figures["compliance"].low)
    return "good" if sure and not days.is_fixed_toll else "warn"


def _outcomes(design: Design) -> dict[str, Outcome]:
    if design.plain is design.after:
        return {"Before": design.before, "Designed": design.after}
    return {"Before": design.before, "Paper's law": design.plain, "Extended law": design.after}


def day_rows(design: Design) -> Rows:
    """Return the figures of the unseen days, with a column for each controller."""
    scores = {name: x.days for name, x in _outcomes(design).items()} | {
        "Full information": design.ideal_days
    }
    columns = [day_labels(design.scenario.units), *map(day_cells, scores.values())]
    return [["", *scores], *map(list, zip(*columns, strict=True))]


def summary_rows(design: Design) -> Rows:
    """Return the metrics of the cases and the settings, with a column for each controller."""
    outcomes, units = _outcomes(design), design.scenario.units
    summaries: list[Summary] = [*(x.summary for x in outcomes.values()), design.ideal]
    columns = [metric_labels(units).values(), *map(metric_cells, summaries)]
    rows = [["", *outcomes, "Full information"], *map(list, zip(*columns, strict=True))]
    rows.append(["Linear loop is stable", *(number(x.stable) for x in outcomes.values()), "–"])
    for key in (*GAIN_NAMES, *EXTENSION_KEYS, *TUNED_KEYS):
        values = [getattr(x.scenario.controller, key, None) for x in outcomes.values()]
        if any(values):
            rows.append([key, *map(number, values), "–"])
    return rows


def relaxation_rows(design: Design) -> Rows:
    rows = [["Relaxed", "Compliance", "Delay (veh·h)", "Meets it"]]
    for x in design.relaxations:
        rows.append([x.remedy.advice, share(x.compliance), amount(x.total_delay), number(x.met)])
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
        return [
            share(lower_compliance(run.speed_compliance, run.trip_compliance)),
            amount(run.total_delay),
        ]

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
            **x.summary.figures(),
            "stable": x.stable,
            "margins": x.margins and x.margins.table.to_dict("records"),
            "cases": x.cases.to_dict("records"),
            "days": day_data(x.days),
        }

    return {
        "met": design.met,
        "headline": headline(design),
        "tone": tone(design),
        "tuned_on": "days" if design.on_days else "cases",
        "days": day_data(design.after.days),
        "fixed_toll": design.after.days.is_fixed_toll,
        "trade_off": design.trade_off.to_dict("records"),
        "relaxations": design.relaxations,
        "required_compliance": design.compliance,
        "controller": design.scenario.document["controller"],
        **{name: outcome(getattr(design, name)) for name in ("before", "plain", "after")},
        "full_information": design.ideal,
        **{name: getattr(design, name) for name in ("cause", "advice", "remedy", "notes")},
    }


def design_page(design: Design, path: Path) -> dict[Path, bytes | str]:
    """Return the before-and-after report, as a file to write."""
    from hotcontrol.plots.days import days_plot, trade_off_plot
    from hotcontrol.plots.design import design_plot
    from hotcontrol.plots.locus import root_locus_plot
    from hotcontrol.plots.placement import both_planes_plot
    from hotcontrol.plots.sampled_region import sampled_region_plot
    from hotcontrol.report.page import page_files

    figures = {"days": days_plot({"Before": design.before.days, "Designed": design.after.days})}
    if design.trade_off[["total_delay", "compliance"]].notna().all(axis=1).any():
        figures["trade_off"] = trade_off_plot(design)
    if not design.on_days:
        figures["runs_before_and_after"] = design_plot(design)
    if design.locus:
        figures["designed_locus"] = root_locus_plot(design.locus)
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
        full_information=FULL_INFORMATION,
        days=day_rows(design),
        relaxations=relaxation_rows(design),
        summary=summary_rows(design),
        cases=case_rows(design),
        margins={
            name: margin_rows(x.margins, units)
            for name, x in reversed(_outcomes(design).items())
            if x.margins
        },
    )
