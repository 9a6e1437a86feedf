"""How does the adaptive rule do with no hand work, on the commuter corridor and on others?

Run as `python analysis/gain_design.py`. It takes about five minutes on two cores.
"""

import time
from typing import Any

import hotcontrol

MILE = 1.609344
commuter = hotcontrol.load_scenario("commuter-days")
day, choices = commuter.document["demand"], commuter.document["days"]["choices"]
quiet = {"hov": day["hov"][0], "sov": day["sov"][0]}
CORRIDORS: dict[str, dict[str, Any]] = {
    "Commuter": {},
    "Four times as long": {"corridor.length": 64, "demand.scale": 4},
    "Half as long, with trips of 5 km": {
        "corridor.length": 8,
        "corridor.mean_trip": 5,
        "demand.scale": 0.8,
    },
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
        "days.choices": [*choices[:2], {"model": "logit", "scale": 15 / MILE}],
    },
    "Two peaks": {
        "demand": {"time": [*day["time"], 6, *(9 + hour for hour in day["time"]), 15]}
        | {key: [*day[key], rate] * 2 for key, rate in quiet.items()},
        "run.duration": 18,
    },
    "Updates every 5 min": {"controller.update_period": "5 min"},
    "No closure": {"controller.allow_hov_only": False},
    "$0.05 steps, at most $0.50 at a time": {
        "controller.rounding": 0.05,
        "controller.max_step": 0.5,
    },
}

print("| Corridor | Compliance | Good days | Delay over full information | Peak closed | Seconds |")
for name, changes in CORRIDORS.items():
    start = time.perf_counter()
    found = hotcontrol.design_controller(
        commuter.replace(changes), rule="adaptive", effort=0.25
    ).after.days.figures
    forms = {"compliance": ".3f", "good_days": ".0%", "delay_ratio": ".2f", "closed_share": ".1%"}
    cells = [format(found[key].value, form) for key, form in forms.items()]
    print(f"| {name} | {' | '.join(cells)} | {time.perf_counter() - start:.0f} |", flush=True)
