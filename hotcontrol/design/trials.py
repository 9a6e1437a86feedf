"""Days on which no rule was tuned: other drivers, noisy demand and detectors, and an incident."""

from dataclasses import replace
from typing import Any

import numpy as np

from hotcontrol.scenario import Scenario
from hotcontrol.simulation.disturbance import Disturbance
from hotcontrol.simulation.options import Options

DEMAND_NOISE = 0.05
DETECTOR_NOISE = 0.03
INCIDENT_CUT = 0.25
INCIDENT_HOURS = 0.5
_NOISE_HOURS = 0.25
_MOST_KNOTS = 2000

Day = tuple[Scenario, Options]


def noisy_days(scenario: Scenario, count: int, seed: int) -> list[Day]:
    """Return days with values drawn from within the uncertainty lists, and with noise.

    Where a list is absent, the value of time varies by up to 25 % and demand by up to 3 %.
    """
    random, lists, days = np.random.default_rng(seed), scenario.uncertainty, []
    own_vot = getattr(scenario.choice, "mean_vot", None)

    def draw(values: tuple[float, ...], own: float, spread: float) -> float:
        low, high = min(values, default=own), max(values, default=own)
        if low == high:
            low, high = low * (1 - spread), high * (1 + spread)
        return float(random.uniform(low, high))

    for index in range(count):
        changes: dict[str, Any] = {
            "uncertainty": None,
            "demand": _noisy_demand(scenario, draw(lists.demand_scale, 1, 0.03), random),
        }
        if own_vot is not None:
            changes["choice.mean_vot"] = vot = draw(lists.mean_vot, own_vot, 0.25)
            if lists.logit_scale and index % 2:
                scale = draw(lists.logit_scale, 1, 0.25)
                changes["choice"] = {"model": "logit", "mean_vot": vot, "scale": scale}
        noise = Disturbance(detector_noise=DETECTOR_NOISE, seed=int(random.integers(2**31)))
        days.append((scenario.replace(changes), Options(disturbance=noise)))
    return days


def with_incident(scenario: Scenario, days: list[Day]) -> list[Day]:
    """Return the same days with the GP lanes' capacity cut from the time of highest demand."""
    length = min(INCIDENT_HOURS, scenario.duration / 4)
    start = min(scenario.demand.busiest_time(scenario.duration), scenario.duration - 2 * length)
    cut: dict[str, Any] = {
        "incident_start": start,
        "incident_end": start + length,
        "gp_factor": 1 - INCIDENT_CUT,
    }
    return [(day, Options(disturbance=replace(x.disturbance, **cut))) for day, x in days]


def _noisy_demand(scenario: Scenario, scale: float, random: np.random.Generator) -> dict[str, Any]:
    duration = scenario.duration
    knots = np.linspace(0, duration, min(round(duration / _NOISE_HOURS), _MOST_KNOTS) + 1)
    times = np.unique(np.round([*knots, *scenario.demand.corners(duration)], 9))
    factors = random.lognormal(-(DEMAND_NOISE**2) / 2, DEMAND_NOISE, (2, len(knots)))
    hov, sov = (
        scale * rate * np.interp(times, knots, factor)
        for rate, factor in zip(scenario.demand.at(times), factors, strict=True)
    )
    return {"time": times, "hov": hov, "sov": sov}
