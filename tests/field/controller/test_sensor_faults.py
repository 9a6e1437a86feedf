"""TollController's checks of readings against each other, on sensor_faults.py's road."""

import json
import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from hotcontrol import InputError, TollController, load_scenario, simulate
from hotcontrol.design.tuning.fallback_schedule import with_fallback

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "analysis/field" / "sensor_faults.py"))
FAULTS = {name: x for name, x in SCRIPT["FAULTS"].items() if name != "none"}
RULE = {"rule": "adaptive", "update_period": "3 min", "delay_updates": 1, "min_toll": 0.02}
RULE |= {"max_toll": 4, "allow_hov_only": True}
NO_FLOW = dict.fromkeys(SCRIPT["FLOWS"], 0)


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("commuter-days").replace({"controller": RULE, "run.duration": 5})


@pytest.fixture(scope="module")
def morning(scenario):
    """The readings of a healthy morning, whose queue forms at about the 42nd."""
    road, controller, readings = SCRIPT["Road"](scenario, 1, seed=3), TollController(scenario), []
    for _ in range(75):
        readings += road.advance(np.array([controller.toll]), np.array([controller.hov_only]))
        controller.update(**readings[-1])
        assert controller.mode == "live"
    return readings


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_survives_a_restart_and_is_forgiven(scenario, morning, name):
    steady, flags = TollController(scenario), []
    for update, reading in enumerate(morning):
        if 45 <= update < 62:
            reading = reading | FAULTS[name](reading, morning[45])
        restarted = TollController(scenario) if update % 3 == 0 else None
        if restarted:
            restarted.restore(json.loads(json.dumps(steady.state(), allow_nan=False)))
            restarted.update(**reading)
        steady.update(**reading)
        assert restarted is None or restarted.state() == steady.state()
        flags.append((steady.mode, steady.flag))
    mode, flag = flags[61]
    assert mode == ("fallback" if name == "frozen feed" else "degraded")
    assert name.split()[0] in flag.split("; ")[0]
    assert steady.mode == "live"


@pytest.mark.parametrize("counter", ["hot_inflow", "hot_outflow"])
def test_the_counter_that_reads_half_is_blamed_whenever_it_fails(scenario, morning, counter):
    blamed = []
    for start in range(30, 58, 3):
        controller = TollController(scenario)
        for update, reading in enumerate(morning[: start + 17]):
            controller.update(**reading | {counter: reading[counter] / (1 + (update >= start))})
        blamed += re.findall(r"(\w+) does not balance", controller.flag or "")
    assert blamed == [counter] * 10


def test_the_standard_is_kept_with_a_stuck_density(scenario):
    road, flagged = SCRIPT["run"](scenario, FAULTS["hot_density stuck"], 4, seed=0)
    assert flagged > 0.9
    assert road.kept.sum() >= 0.93 * road.peak.sum() > 0


@pytest.mark.parametrize("kind", ["bathtub", "point_queue"])
@pytest.mark.parametrize("demand", [{}, {"demand": {"hov": 1200, "sov": 13500}}], ids=str)
def test_a_models_exact_readings_raise_no_alarm(scenario, kind, demand):
    scenario = scenario.replace({"plant.kind": kind, "run.duration": 8} | demand)
    table, controller = simulate(scenario, output_step="3 min").table, TollController(scenario)
    ended = 20 * table["hot_trips"].diff().fillna(0)
    entered = (ended + 20 * 16 * table["hot_density"].diff().fillna(0)).clip(lower=0)
    for row, inflow, outflow in zip(table.itertuples(), entered, ended, strict=True):
        state = row.hot_density, row.hot_speed, row.gp_speed
        controller.update(*state, hot_inflow=inflow, hot_outflow=outflow)
        assert controller.mode == "live"


def test_coarse_readings_that_repeat_by_chance_seldom_raise_an_alarm(scenario):
    random, controller, alarms = np.random.default_rng(0), TollController(scenario), 0
    for _ in range(1000):
        controller.update(*np.round(random.normal((3, 106, 104), (0.5, 1, 1))))
        alarms += controller.mode != "live"
    assert alarms < 10


def test_an_empty_road_is_open_and_dead_detectors_are_not_an_empty_road(scenario):
    night, peak, crash = (TollController(scenario) for _ in range(3))
    for gp_speed in [105] * 10 + [0] * 10:
        assert night.update(0, 0, gp_speed, **NO_FLOW) == 0.02
        assert (night.hov_only, night.mode, night.flag) == (False, "live", None)
    peak.update(20, 100, 50)
    for _ in range(5):
        peak.update(0, 0, 0, **NO_FLOW)
        assert not peak.hov_only
    assert peak.mode == "fallback"
    crash.update(60, 0, 50)
    assert crash.hov_only


def test_a_missing_density_comes_from_littles_law(scenario):
    """4,000 trips an hour of 8 km on 16 km of lane are 2,000 veh/h, or 25 veh/km at 80 km/h."""
    feedback = {"rule": "density_feedback", "gain": 0.1, "target_density": 20, "update_period": 1}
    controller = TollController(scenario.replace({"controller": feedback}))
    assert controller.update(None, 80, hot_outflow=4000) == pytest.approx(0.5)
    assert (controller.mode, controller.flag) == ("degraded", "hot_density is missing")


@pytest.mark.parametrize("damage", [{"histories": []}, {"means": [1, 0]}, {"stuck": ["toll"]}])
def test_a_damaged_monitor_is_refused(scenario, damage):
    state = TollController(scenario).state()
    with pytest.raises(InputError, match="damaged"):
        TollController(scenario).restore(state | {"monitor": state["monitor"] | damage})


def test_a_rule_that_has_lost_its_hold_says_so(scenario):
    feedback = {"rule": "density_feedback", "gain": 1, "max_toll": 2, "update_period": "5 min"}
    capped = TollController(scenario.replace({"controller": feedback}))
    flags = [capped.update(30 + update) and capped.flag for update in range(7)]
    assert flags == [None] * 6 + ["lost hold: the toll has been at the cap for 30 min"]
    assert (capped.update(18.2), capped.flag) == (pytest.approx(1), None)
    ignored = TollController(
        scenario.replace({"controller.rule": "inflow_feedback", "controller.min_toll": 0})
    )
    for update in range(40):  # Nobody pays, however cheap a large saving becomes.
        ignored.update(3 + math.sin(update), 105, 40 + update, hot_inflow=600, paying_inflow=20)
    assert ignored.flag == "lost hold: the rule has come to price an hour saved at $1"


def test_the_fallback_schedule_is_the_rules_own_tolls_by_the_clock(scenario):
    rule = {"rule": "schedule", "times": [1, 23], "tolls": [0.2, 0.7], "update_period": "5 min"}
    changes = {"controller": rule | {"min_toll": 0.05}, "run.start": 22, "run.duration": 4}
    found = with_fallback(scenario.replace(changes), days=2).controller
    assert found.fallback_times == (0, 1, 2, 22, 23)
    assert found.fallback_tolls == (0.7, 0.2, 0.05, 0.2, 0.7)
