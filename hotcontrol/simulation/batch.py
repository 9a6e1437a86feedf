"""Many runs of one scenario with some numbers varied, in one call of the compiled simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hotcontrol.scenario.scenario import Scenario, edited, from_document
from hotcontrol.scenario.tables import Reader
from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.calls import integrate
from hotcontrol.simulation.metrics import outcome_columns
from hotcontrol.simulation.options import Options

Columns = dict[str, np.ndarray]


def varied_scenario(scenario: Scenario, values: Mapping[str, Any]) -> tuple[Scenario, Reader]:
    """Return a scenario that holds arrays, and the reader that noted its invalid entries."""
    reader = Reader()
    return from_document(edited(scenario.document, values), scenario.source, reader), reader


def run_batch(
    scenario: Scenario, values: Mapping[str, Any], options: Options | None = None
) -> Columns:
    """Run once for each entry of the arrays in `values`, on the calling thread.

    `values` maps dotted keys to float arrays of one length, or to anything `Scenario.replace`
    takes. Returns the metrics and the final state by column. A run whose values contradict each
    other is not made; its status starts with "invalid" and its numbers are NaN.
    """
    options = options or Options()
    varied, reader = varied_scenario(scenario, values)
    options.check(varied)
    runs = max((len(x) for x in values.values() if isinstance(x, np.ndarray)), default=1)
    invalid = np.zeros(runs, dtype=bool)
    for found, _ in reader.invalid:
        invalid |= found
    results = _blank(runs)
    results[~invalid] = integrate(varied, options, ~invalid)[0]
    columns = outcome_columns(varied, results)
    for found, message in reader.invalid:
        columns["status"][found] = f"invalid: {message}"
    return columns


def unfinished(scenario: Scenario, runs: int, status: str) -> Columns:
    """Return the columns of runs that gave no result."""
    return outcome_columns(scenario, _blank(runs)) | {"status": np.full(runs, status, dtype=object)}


def _blank(runs: int) -> np.ndarray:
    results = np.full((runs, at.RESULTS), np.nan)
    results[:, at.STATUS] = at.FAILED
    return results
