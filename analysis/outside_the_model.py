"""Does one design still work on a road that differs from the scenario in one way?

The adaptive rule is designed on `commuter-days`, or read from the scenario file that is given. It
then prices days on which only one thing differs from the model. All of them are simulated.
"""

import sys
from typing import Any

import hotcontrol

DAYS, SEED = 270, 17
AS_MODELLED = {
    "days.mean_readings": False,
    "days.random_arrivals": False,
    "days.density_bias": [1, 1],
    "days.capacity_level": [1, 1],
    "days.friction": [0, 0],
    "days.hot_incident_chance": 0,
    "days.bottleneck_chance": 0,
    "days.measured_drivers_chance": 0,
}
DIFFERENCES: dict[str, dict[str, Any]] = {
    "Nothing": {},
    "The density reads 15 % low": {"days.density_bias": [0.85, 0.85]},
    "The density reads 15 % high": {"days.density_bias": [1.15, 1.15]},
    "Rain: capacity 17 % lower, free speed 6 % lower, and demand to match": {
        "diagram.free_speed": 0.94 * 105,
        "diagram.wave_speed": 0.94 * 20,
        "days.capacity_level": [0.83 / 0.94] * 2,
        "demand.scale": 0.94,
    },
    "The HOT lane is up to 15 % slower beside a queue": {"days.friction": [0.15, 0.15]},
    "The HOT speed is cut to 0.3 for 15 minutes, before the peak": {
        "days.incident_chance": 0,
        "days.hot_incident_chance": 1,
        "days.incident_time": [1.375, 1.375],
    },
    "Trips are 30 % shorter": {"corridor.mean_trip": 0.7 * 8, "demand.scale": 1 / 0.7},
    "Drivers go by the last 15 minutes": {"days.memory": ["15 min", "15 min"]},
    "Only 35 % have a transponder": {"days.eligible_share": [0.35, 0.35]},
    "Drivers pay mostly for the trip: $4, and $5 to $15 an hour": {
        "days.urgency": [4, 4],
        "days.mean_vot": [5, 15],
    },
    "One entry and a bottleneck, which the rule is not told of": {"days.bottleneck_chance": 1},
}

commuter = hotcontrol.load_scenario("commuter-days")
if sys.argv[1:]:
    designed = hotcontrol.load_scenario(sys.argv[1])
else:
    designed = hotcontrol.design_controller(commuter, rule="adaptive").scenario
print("| What differs from the scenario | Compliance | Delay over full information |")
for name, changes in DIFFERENCES.items():
    road = commuter.replace(AS_MODELLED | changes)
    found = hotcontrol.score_days(designed, DAYS, SEED, road=road).figures
    print(f"| {name} | {found['compliance'].value:.3f} | {found['delay_ratio'].value:.2f} |")
