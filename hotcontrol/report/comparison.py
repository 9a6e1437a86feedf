"""A comparison of pricing rules as tables, JSON and files."""

from pathlib import Path
from typing import Any

from hotcontrol.design.comparison import CASE_SETS, RULE_NAMES, Comparison
from hotcontrol.report.days import amount, day_cells, day_data, day_labels, day_sentence
from hotcontrol.report.design import Rows, metric_cells, metric_labels
from hotcontrol.report.formats import to_csv, to_json


def day_table(comparison: Comparison, intervals: bool = True) -> Rows:
    rows = [[RULE_NAMES[rule], *day_cells(x, intervals)] for rule, x in comparison.days.items()]
    return [["Rule", *day_labels(comparison.scenario.units)], *rows]


def comparison_tables(comparison: Comparison) -> dict[str, Rows]:
    """Return a table for each set of cases that has any, by its title."""
    header = ["Rule", *metric_labels(comparison.scenario.units).values()]
    return {
        CASE_SETS[str(cases)]: [
            header,
            *([RULE_NAMES[row.rule], *metric_cells(row)] for row in rows.itertuples()),
        ]
        for cases, rows in comparison.table.groupby("cases", sort=False)
        if (comparison.runs["cases"] == cases).any()
    }


def winner(comparison: Comparison) -> str | None:
    """Return the rule with the least delay among those that an operator could run and that comply
    on the unseen days.
    """
    delays = {
        rule: x.mean_delay
        for rule, x in comparison.days.items()
        if rule != "full_information"
        and x.mean_delay is not None
        and (x.compliance is None or x.compliance >= comparison.compliance - 1e-9)
    }
    return min(delays, key=delays.__getitem__, default=None)


def headline(comparison: Comparison) -> str:
    best, required = winner(comparison), f"a pooled compliance of {comparison.compliance:g}"
    days = f"{len(comparison.days['hov_only'].days):,} unseen days"
    if best is None:
        return f"No rule reaches {required} on {days} without gridlock."
    scores = comparison.days[best]
    named = f"{RULE_NAMES[best]} ({amount(scores.mean_delay)} vehicle-hours a day)"
    if scores.compliance is None:
        return f"None of {days} has a peak, so compliance was not tested. Least delay: {named}."
    return f"Least delay with {required} on {days}: {named}. Under it {day_sentence(scores)}"


def tone(comparison: Comparison) -> str:
    best = winner(comparison)
    if best is not None and comparison.days[best].compliance is None:
        return "warn"
    return "good" if best is not None and comparison.days[best].keeps_standard else "bad"


def comparison_data(comparison: Comparison) -> dict[str, Any]:
    """Return what `compare --json` prints. A rule's own metrics are over the uncertainty cases."""
    scores = comparison.table.set_index(["cases", "rule"]).to_dict("index")
    return {
        "required_compliance": comparison.compliance,
        "headline": headline(comparison),
        "winner": winner(comparison),
        "rules": {
            rule: {
                "name": RULE_NAMES[rule],
                **scores["tuning", rule],
                **{cases: scores[cases, rule] for cases in CASE_SETS if cases != "tuning"},
                "days": day_data(comparison.days[rule]),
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
        tone=tone(comparison),
        days=day_table(comparison),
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
