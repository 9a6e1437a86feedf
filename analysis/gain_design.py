"""How near does `design` get to full information, on the commuter corridor and on others?

Run as `python analysis/gain_design.py`. It takes about two minutes on two cores.
"""

import time
from typing import Any

import hotcontrol

MILE = 1.609344
commuter = hotcontrol.load_scenario("commuter")
day = commuter.document["demand"]
quiet = {"hov": day["hov"][0], "sov": day["sov"][0]}
CORRIDORS: dict[str, dict[str, Any]] = {
    "Commuter": {},
    "Four times as long": {"corridor.length": 64, "demand.scale": 4},
    "Two HOT and four GP lanes": {
        "corridor.hot_lanes": 2,
        "corridor.gp_lanes": 4,
        "demand.hov": [2 * rate for rate in day["hov"]],
        "demand.sov": [1.45 * rate for rate in day["sov"]],
    },
    "In miles": {
        "units": "us",
        "corridor.length": 16 / MILE,
        "corridor.mean_trip": 8 / MILE,
        "diagram.free_speed": 105 / MILE,
        "diagram.wave_speed": 20 / MILE,
        "diagram.jam_density": 120 * MILE,
        "controller.min_toll": 0.02 * MILE,
        "controller.max_toll": 4 * MILE,
        "uncertainty.logit_scale": [15 / MILE],
    },
    "Two peaks": {
        "demand": {"time": [*day["time"], 6, *(9 + hour for hour in day["time"]), 15]}
        | {key: [*day[key], rate] * 2 for key, rate in quiet.items()},
        "run.duration": 18,
    },
    "Updates every 5 min": {"controller.update_period": "5 min"},
}

print("Worst speed compliance and mean delay in vehicle-hours")
print("| Corridor | Paper's law | Extended law | Full information | Met | Seconds |")
for name, changes in CORRIDORS.items():
    start = time.perf_counter()
    design = hotcontrol.design_controller(commuter.replace(changes), extended=True)
    summaries = design.plain.summary, design.after.summary, design.ideal
    cells = [f"{x.speed_compliance:.3f}, {x.total_delay:,.0f}" for x in summaries]
    met = design.met and design.plain.meets(design.compliance)
    print("|", " | ".join([name, *cells, str(met), f"{time.perf_counter() - start:.0f}"]), "|")
