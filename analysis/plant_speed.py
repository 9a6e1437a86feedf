"""How long does each plant take to simulate a day?

python analysis/plant_speed.py
"""

import time

import pandas as pd

import hotcontrol

PLANTS = {
    "generalized bathtub": {"kind": "generalized_bathtub"},
    "the same, lognormal trips": {"kind": "generalized_bathtub", "trip_lengths": "lognormal"},
    "cell transmission": {"kind": "ctm"},
    "point queue": {"kind": "point_queue"},
}

commuter = hotcontrol.load_scenario("commuter")
demand = commuter.demand
day = commuter.replace(
    {
        "demand.time": [hour + start for start in (5, 15) for hour in demand.time],
        "demand.hov": 2 * demand.hov,
        "demand.sov": 2 * demand.sov,
        "run.duration": "24 h",
    }
)
days = {
    "two peaks": day,
    "two peaks, no toll": day.replace({"controller": {"rule": "fixed", "toll": 0}}),
    "two peaks, continuous": day.replace({"controller": {"k1": 8, "k2": 5, "k3": 8, "k4": 6}}),
    "paper": hotcontrol.load_scenario("paper").replace({"run.duration": "24 h"}),
}


def seconds(scenario: hotcontrol.Scenario) -> float:
    start = time.process_time()
    hotcontrol.simulate(scenario)
    return time.process_time() - start


seconds(commuter.replace({"plant.kind": "point_queue"}))  # The first run imports the code.
found = {
    name: {plant: seconds(scenario.replace({"plant": keys})) for plant, keys in PLANTS.items()}
    for name, scenario in days.items()
}
print("Seconds of processor time for 24 hours")
print(pd.DataFrame(found).round(1).to_string())
