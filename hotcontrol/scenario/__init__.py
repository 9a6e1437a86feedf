"""Scenario files: reading, checking and changing them."""

from hotcontrol.scenario.files import builtin_names, load_scenario, scenario_text
from hotcontrol.scenario.scenario import Scenario

__all__ = ["Scenario", "builtin_names", "load_scenario", "scenario_text"]
