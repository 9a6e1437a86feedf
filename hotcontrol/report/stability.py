"""Stability results as a table, for the terminal and for the report."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from hotcontrol.model.units import span
from hotcontrol.report.formats import number
from hotcontrol.scenario import Scenario
from hotcontrol.studies.verdict import Side, Stability


def stability_rows(scenario: Scenario, results: Sequence[Stability]) -> list[list[str]]:
    """Return a row for each quantity: its label, then its value in each result."""
    units, rule = scenario.units, scenario.controller
    shown: dict[str, Callable[[Stability], Any]] = {
        f"Time saving ω ({units.omega})": lambda x: x.omega,
        "Optimal equilibrium exists": lambda x: x.equilibrium_exists,
        "Paying share p₀": lambda x: x.p0,
    }
    if results[0].equilibrium_exists:
        shown |= {
            "H ($/veh)": lambda x: x.H,
            "Combined gains k₁, k₂": lambda x: f"{number(x.k1)}, {number(x.k2)}",
            "J below the set-point": lambda x: x.under_critical and x.under_critical.J,
            "J above the set-point": lambda x: x.over_critical and x.over_critical.J,
            "Eigenvalues below (1/h)": lambda x: _eigenvalues(x.under_critical),
            "Eigenvalues above (1/h)": lambda x: _eigenvalues(x.over_critical),
            "Least k₂ by the lemma": lambda x: x.k2_min_lemma,
            "Least k₂, exact": lambda x: x.k2_min_exact,
            "Stable by the lemma": lambda x: x.stable_by_lemma,
            "Continuous loop is stable": lambda x: x.stable,
            "Longest stable update period": lambda x: _period(x.max_update_period),
        }
        if rule.update_period is not None:
            shown[f"Stable with updates every {span(rule.update_period)}"] = lambda x: (
                x.stable_sampled
            )
    return [[label, *(number(get(x)) for x in results)] for label, get in shown.items()]


def _eigenvalues(side: Side | None) -> str | None:
    return ", ".join(map(number, side.eigenvalues)) if side and side.eigenvalues else None


def _period(hours: float | None) -> str:
    return "none" if not hours else "any" if math.isinf(hours) else span(hours)
