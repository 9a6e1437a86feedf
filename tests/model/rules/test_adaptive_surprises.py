"""The adaptive rule on roads, readings and saved states that are not what it expects."""

import json
from pathlib import Path

import numpy as np
import pytest
from mornings import LOGIT, RULE, drive

from hotcontrol import TollController, load_scenario, margins, simulate
from hotcontrol.simulation.disturbance import Disturbance
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.single import simulate_with


@pytest.fixture(scope="module")
def adaptive():
    return load_scenario("commuter-days").replace({"controller": RULE, "days": None})


def test_three_readings_do_not_undo_the_value_of_time(adaptive):
    controller = TollController(adaptive)
    for reading in ((18, 105, 90), (21, 94, 70), (22, 89, 55)):
        controller.update(*reading)
    assert controller.value_of_time == pytest.approx(30, rel=0.2)


@pytest.fixture(scope="module")
def true(adaptive):
    return drive(adaptive)


@pytest.mark.parametrize("update", [20, 36, 44, 52])
@pytest.mark.parametrize("name", ["hot_speed", "gp_speed"])
def test_one_false_slow_reading_costs_little(adaptive, true, update, name):
    misled = drive(adaptive, false={update: {name: 25}})
    assert misled["delay"][-1] < 1.3 * true["delay"][-1]
    assert misled["speed"].min() > 72.4


@pytest.mark.parametrize("slowest", [40, 60])
def test_the_toll_falls_when_a_growing_queue_clears_at_once(adaptive, slowest):
    controller, random = TollController(adaptive, shadow=True), np.random.default_rng(0)
    tolls = [
        controller.update(*np.array([10, 103, gp_speed]) * random.normal(1, 0.01, 3))
        for gp_speed in [*np.linspace(103, slowest, 8), *[103] * 40]
    ]
    assert tolls[7] > 0.1 > max(tolls[12:])


def test_the_lanes_reopen_soon_after_an_incident_in_them(adaptive):
    incident = Disturbance(incident_start=1.25, incident_end=1.5, hot_factor=0.3)
    table = simulate_with(adaptive, Options(disturbance=incident), 1 / 60).table
    closed = table.query("hov_only == 1")["time"]
    assert 1.25 < closed.min() < 1.4
    assert closed.max() < 1.5 + 20 / 60


def test_it_holds_the_same_speed_when_the_density_reads_wrong(adaptive):
    speeds = []
    for bias in (0.85, 1, 1.15):
        options = Options(disturbance=Disturbance(density_bias=bias))
        table = simulate_with(adaptive, options, 1 / 60).table
        speeds.append(table.query("2.5 < time < 3.2")["hot_speed"].mean())
    # A rule that held the density as read would get 20 × (120 / (20.16 / bias) − 1), at most 105.
    assert np.ptp(speeds) < 0.5 * (105 - 20 * (120 * 0.85 / 20.16 - 1))


def test_the_second_morning_starts_from_what_the_first_taught(adaptive):
    """The first guess is $30 an hour, so the first morning's tolls keep too many drivers out."""
    thrifty = adaptive.replace({"choice": LOGIT | {"mean_vot": 10}})
    controller = TollController(thrifty)
    first = drive(thrifty, controller=controller, hours=6)
    for _ in range(12 * 20):
        controller.update(1.43, 105, 105)
    second = drive(thrifty, controller=controller, hours=6)
    assert second["vot"][0] < 15
    assert second["delay"][-1] < 0.7 * first["delay"][-1]
    assert second["speed"].min() > 72.4


def test_a_state_of_the_rule_that_held_a_density_keeps_what_it_learnt(adaptive):
    """It had learnt $30.54 an hour. The scenario's first guess is half of that."""
    state = json.loads(Path(__file__).with_name("adaptive-state-39.json").read_text("utf-8"))
    scenario = adaptive.replace({"controller.value_of_time": 15})
    controller = TollController(scenario)
    controller.restore(state)
    assert controller.value_of_time == pytest.approx(30.544, abs=1e-3)
    run = drive(scenario, controller=controller)
    assert 22 < run["vot"].min() <= run["vot"].max() < 40
    assert run["toll"].max() < 2
    assert run["speed"].min() > 72.4


@pytest.mark.parametrize(("margin", "stable"), [(0.02, True), (-0.05, False)])
def test_margins_show_the_swing_of_a_queue_behind_a_transport_lag(adaptive, margin, stable):
    """Drivers answer a standing queue a trip after it formed."""
    road = adaptive.replace(
        {
            "corridor": {"length": 10, "mean_trip": 10, "hot_lanes": 1, "gp_lanes": 2},
            "diagram": {"kind": "ramp", "free_speed": 100, "capacity": 1400},
            "demand": {"time": [0, 1, 1.5, 1.6], "hov": [400] * 4, "sov": [3000, 3900, 3900, 3780]},
            "plant": {"kind": "point_queue", "bottleneck_ratio": 0.7, "step": "20 s"},
            "choice": {"model": "ue", "distribution": "lognormal", "sigma": 0.4, "mean_vot": 30},
            "controller.setpoint_margin": margin,
            "controller.surge_saving": 0.15,
            "controller.allow_hov_only": False,
            "run.duration": 6,
        }
    )
    late = simulate(road, output_step="3 min").table.query("time > 5")
    omega = (1 / late["gp_speed"] - 1 / late["hot_speed"]).mean()
    assert margins(road, omega).stable == stable
    assert (np.ptp(late["hot_inflow"]) < 30) == stable


def test_a_slow_response_does_not_raise_the_toll_on_an_empty_road(adaptive):
    """Urgent drivers pay at any hour, but fewer of them call for no higher toll."""
    slow = {"controller.response_time": "20 min", "corridor.mean_trip": 3, "choice.urgency": 2}
    night, morning = (
        simulate(adaptive.replace(slow | {"demand": {"hov": 0, "sov": sov}})).table.iloc[-1]
        for sov in (1500, 20_000)
    )
    assert night["toll"] < morning["toll"]
    assert night["paying_share"] > 0.5
