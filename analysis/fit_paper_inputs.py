"""Which demands give the numbers that the paper's text reports?

The paper plots them, but its text gives no values. This fits them to the text alone, and prints
the values in the built-in scenarios paper-peak and paper-constant. Other inputs fit as well: the
result is a match, not the authors' own inputs.

Assumed, to leave as few unknowns as possible: a corridor of 1 km, the only length at which the
paper's slope of ω is right; steady carpools, the same in both examples; solo drivers in a
trapezoid from zero that starts to fall at 2 h, as the text says; a start in free flow with
a = b = 0; and 4 h of simulation.
"""

import numpy as np
from scipy.optimize import brentq, least_squares

import hotcontrol

# Where the text gives words, the target is a number that fits them.
TARGETS = {
    "largest time gap, HOV only (1.2 h)": 1.2,
    "largest time gap, priced (15 min)": 0.25,
    "hours of GP congestion, priced (less than 2)": 1.95,
    "extra trips in the HOT lane (almost 50 %)": 0.485,
    "time of the highest toll (2 h)": 2.0,
}
SHARE = 0.31  # "slightly over 0.3"
BOUNDS = {
    "hov": (100, 400),  # veh/h
    "sov": (500, 900),  # veh/h at the top of the trapezoid
    "rise": (0.1, 1.0),  # h
    "fall": (0.1, 1.0),
}
STARTS = 5
PAPER = hotcontrol.load_scenario("paper")


def scenario_for(inputs: np.ndarray) -> hotcontrol.Scenario:
    hov, sov, rise, fall = inputs.tolist()
    demand = {"time": [0, rise, 2, 2 + fall], "hov": hov, "sov": [0, sov, sov, 0]}
    return PAPER.replace({"demand": demand, "initial": None, "run.duration": 4})


def reported_numbers(scenario: hotcontrol.Scenario) -> np.ndarray:
    """Return the scenario's values of the targets."""
    closed = scenario.replace({"controller": {"rule": "hov_only"}})
    hov, priced = (
        hotcontrol.simulate(case, output_step=0.02, tolerance=1e-5) for case in (closed, scenario)
    )
    trip, table = scenario.corridor.mean_trip, priced.table
    return np.array(
        [
            trip * hov.table["omega"].max(),
            trip * table["omega"].max(),
            priced.metrics.peak_duration,
            priced.metrics.hot_trips / hov.metrics.hot_trips - 1,
            table["time"][table["toll"].idxmax()],
        ]
    )


def misses(inputs: np.ndarray) -> np.ndarray:
    return reported_numbers(scenario_for(inputs)) / list(TARGETS.values()) - 1


def main() -> None:
    low, high = np.transpose(list(BOUNDS.values()))
    fits = [
        least_squares(misses, start, bounds=(low, high), x_scale=high, diff_step=0.01, max_nfev=30)
        for start in np.random.default_rng(0).uniform(low, high, (STARTS, len(low)))
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    rounded = np.where(high > 10, best.round(), best.round(2))
    print("Fitted:", ", ".join(f"{k} = {v:g}" for k, v in zip(BOUNDS, rounded, strict=True)))
    for (name, target), miss in zip(TARGETS.items(), misses(rounded), strict=True):
        print(f"{name:50} target {target:<6g} got {target * (1 + miss):<7.4g} {miss:+.1%}")
    constant = PAPER.replace({"demand.hov": rounded[0]})
    sov = brentq(
        lambda sov: (hotcontrol.stability(constant.replace({"demand.sov": sov})).p0 or 0) - SHARE,
        300,
        3e3,
    )
    print(f"Constant demand: hov = {rounded[0]:g}, sov = {sov:.0f} give a paying share of {SHARE}")


if __name__ == "__main__":
    main()
