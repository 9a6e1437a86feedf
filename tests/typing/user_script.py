"""A user's program, for mypy alone. Each ignore marks a mistake that it must catch."""

from typing import assert_type

import hotcontrol
from hotcontrol import Metrics, Scenario, Stability, plots

scenario = hotcontrol.load_scenario("paper")
assert_type(scenario.replace({"controller.k1": 2 * scenario.controller.k1}), Scenario)
assert_type(hotcontrol.simulate(scenario).metrics, Metrics)
assert_type(hotcontrol.stability(scenario), Stability)
assert_type(hotcontrol.TollController(scenario).update(20, 90, 50), float)
hotcontrol.plots.stability_map_plot(hotcontrol.stability_map(scenario)).savefig("region.png")

hotcontrol.simulatte(scenario)  # type: ignore[attr-defined]
hotcontrol.simulate("paper")  # type: ignore[arg-type]
print(hotcontrol.simulate(scenario).metrics.delay)  # type: ignore[attr-defined]
plots.run_plot(scenario)  # type: ignore[arg-type]
