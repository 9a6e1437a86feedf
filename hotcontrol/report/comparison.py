"""A comparison of pricing rules as tables, JSON and files."""

from pathlib import Path
from typing import Any

import pandas as pd

from hotcontrol.design.comparison import CASE_SETS, RULE_NAMES, Comparison
from hotcontrol.report.design import Rows, metric_cells, metric_labels
from hotcontrol.report.formats import number, to_csv, to_json
from hotcontrol.studies.standard import below_standard, percent


def comparison_tables(comparison: Comparison) -> dict[str, Rows]:
    """Return a table for each set of cases, by its title."""
    header = ["Rule", *metric_labels(comparison.scenario.units).values()]
    return {
        CASE_SETS[str(cases)]: [
            header,
            *([RULE_NAMES[row.rule], *metric_cells(row)] for row in rows.itertuples()),
        ]
        for cases, rows in comparison.table.groupby("cases", sort=False)
    }


def headline(comparison: Comparison) -> str:
    """Name the rule with the least delay among those that an operator could run and that comply."""
    table, required = comparison.table, comparison.compliance
    real = table[(table["cases"] == "tuning") & (table["rule"] != "full_information")]
    meeting = real[~(real["speed_compliance"] < required - 1e-9) & (real["unfinished"] == 0)]
    if meeting.empty:
        return f"No rule reaches a compliance of {required:g} in every uncertainty case."
    best = meeting.loc[meeting["total_delay"].idxmin()]
    winner = f"{RULE_NAMES[best['rule']]} ({number(round(best['total_delay']))} vehicle-hours)"
    if real["speed_compliance"].isna().all():
        return f"No case has a peak, so compliance was not tested. Least delay: {winner}."
    return (
        f"Least delay with a compliance of {required:g} in every uncertainty case: {winner}."
        + _shortfall(table[table["rule"] == best["rule"]].set_index("cases"))
    )


def _shortfall(scores: pd.DataFrame) -> str:
    """Name the first set of cases in which a rule gridlocks or falls below the standard."""
    places = {"tuning": "of those cases", "noisy": "unseen day", "incident": "day with an incident"}
    for cases, place in places.items():
        kept = scores.loc[cases, "speed_compliance"]
        if scores.loc[cases, "unfinished"]:
            return f" It gridlocks on the worst {place}."
        if below_standard(kept):
            return (
                f" On the worst {place} it keeps 45 mph for {percent(kept)} of the peak, which is "
                "below the federal standard."
            )
    return ""


def comparison_data(comparison: Comparison) -> dict[str, Any]:
    """Return what `compare --json` prints. A rule's own metrics are over the uncertainty cases."""
    scores = comparison.table.set_index(["cases", "rule"]).to_dict("index")
    return {
        "required_compliance": comparison.compliance,
        "rules": {
            rule: {
                "name": RULE_NAMES[rule],
                **scores["tuning", rule],
                **{cases: scores[cases, rule] for cases in CASE_SETS if cases != "tuning"},
                "controller": comparison.controllers.get(rule),
            }
            for rule in comparison.table["rule"].unique()
        },
        "notes": comparison.notes,
    }


def comparison_files(comparison: Comparison, folder: Path) -> dict[Path, bytes | str]:
    """Return the page, the figure, the tables and the JSON, as files to write."""
    from hotcontrol.plots.design import comparison_plot
    from hotcontrol.report.page import page_files

    page = page_files(
        folder / "report.html",
        "comparison.html",
        {"comparison": comparison_plot(comparison)},
        figure_folder=folder,
        comparison=comparison,
        headline=headline(comparison),
        tables=comparison_tables(comparison),
        settings={
            RULE_NAMES[rule]: ", ".join(f"{key} = {_shown(value)}" for key, value in table.items())
            for rule, table in comparison.controllers.items()
        },
    )
    return page | {
        folder / "comparison.csv": to_csv(comparison.table),
        folder / "runs.csv": to_csv(comparison.runs),
        folder / "results.json": to_json(comparison_data(comparison)),
    }


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
