"""Checks for arguments that are spelt as in a scenario file."""

from hotcontrol.scenario.schema import RunTable
from hotcontrol.scenario.tables import checked


def duration_argument(value: float | str | None, name: str) -> float | None:
    """Return a positive duration in hours, from a number or from text such as "3 min"."""
    return None if value is None else float(checked(RunTable, "duration", value, name))
