"""The full-information yardstick: what a perfectly informed operator would achieve."""

from hotcontrol.scenario.scenario import Scenario, initial_state

_STIFFNESS = 1e5
"""The toll, in dollars for a mean trip, at a density of twice the critical density."""


def full_information(scenario: Scenario, margin: float = 0.0) -> Scenario:
    """Return `scenario` on the bathtub, with just enough payers admitted to hold λ at 0.

    Below the critical density everybody who would pay the minimum toll is admitted. There is no
    cap, sampling or delay. This is the limit of the toll max(floor, K·λ) as K grows, which is the
    continuous law with K₄ alone. When carpools overfill the lanes the toll only stands for
    "closed", so the highest toll and its volatility mean nothing.

    `margin` lowers the density that is held, as `setpoint_margin` does.
    The starting toll depends on the starting density, so change demand before calling this.
    """
    critical = scenario.hot.critical_density
    slope = _STIFFNESS / (scenario.corridor.mean_trip * critical)
    law = {
        **dict.fromkeys(("k1", "k2", "k3"), 0),
        "k4": slope / scenario.corridor.hot.lane_length,
        "min_toll": scenario.controller.min_toll or 0,
        "anti_windup": False,
    }
    start = float(slope * (initial_state(scenario)[0] - critical * (1 - margin)))
    return scenario.replace({"controller": law, "initial.a": 0, "initial.b": start, "plant": None})
