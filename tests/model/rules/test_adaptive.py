"""The rule that learns the drivers."""

import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from mornings import EXPONENTIAL, FLOWS, IDEAL, LOGIT, RULE, drive

from hotcontrol import (
    InputError,
    TollController,
    design_controller,
    load_scenario,
    margins,
    score_days,
    simulate,
)
from hotcontrol.app.report.design.design_verdict import cautions, headline, tone
from hotcontrol.design.requirement import Requirement
from hotcontrol.design.tuning import adaptive as tuning
from hotcontrol.model.plants import PLANTS


@pytest.fixture(scope="module")
def adaptive(commuter):
    return commuter.replace({"controller": RULE})


def test_the_targets_on_unseen_days(side_tables):
    design = design_controller(load_scenario("commuter-days"), rule="adaptive", effort=0.3)
    found = {name: x.value for name, x in score_days(design.scenario, 540, seed=7).figures.items()}
    assert found["compliance"] >= 0.945
    assert found["closed_share"] < 0.05
    road = load_scenario("commuter-days").replace({f"days.{k}": x for k, x in IDEAL.items()})
    modelled = score_days(design.scenario, 540, seed=7, road=road).figures
    assert modelled["compliance"].value >= 0.97
    assert modelled["good_days"].value >= 0.93
    assert modelled["delay_ratio"].value <= 1.27
    assert (design.met, tone(design)) == (True, "warn")
    assert ["margins are thin" in x for x in cautions(design)] == [True]
    wide = design.after.margins.table.query("gain_high >= 1.5 and phase_margin >= 30")
    sound = replace(design.after, margins=replace(design.after.margins, table=wide))
    assert tone(replace(design, after=sound)) == "good"
    assert "fixed toll" not in headline(design)
    assert design.locus.period == 0.05
    cautious = design.trade_off.iloc[-1]
    assert cautious["compliance"] > design.trade_off["compliance"].iloc[0]
    assert cautious["delay_ratio"] > found["delay_ratio"]


@pytest.mark.parametrize("choice", [EXPONENTIAL, LOGIT], ids=["exponential", "logit"])
@pytest.mark.parametrize("value", [15, 50])
def test_it_learns_the_value_of_time_and_keeps_the_lanes_full(adaptive, choice, value):
    changes = {"choice": choice | {"mean_vot": value}, "controller.max_toll": None}
    run = simulate(adaptive.replace(changes | {"demand.scale": 1.02}))
    assert run.metrics.estimated_vot == pytest.approx(value, rel=0.31)
    assert run.table["estimated_vot"].iloc[0] == 30
    # The queue forms at 2.1 h. At capacity, 4,032 trips end in an hour.
    late = run.table.query("3.05 < time < 3.4")
    assert late["hot_outflow"].mean() > 0.93 * 4032
    assert run.metrics.speed_compliance == 1


@pytest.mark.parametrize("kind", PLANTS)
def test_the_simulator_posts_the_controllers_tolls(adaptive, kind):
    limits = {"controller.rounding": 0.01, "controller.max_step": 0.2, "controller.max_toll": 0.5}
    scenario = adaptive.replace(
        limits | {"plant.kind": kind, "demand.scale": 1.1, "run.duration": 3}
    )
    table = simulate(scenario, output_step="3 min").table
    ended = 20 * table[["hot_trips", "gp_trips"]].diff().fillna(0).to_numpy()
    entered = ended + 20 * table[["hot_density", "gp_density"]].diff().fillna(0).to_numpy() * [
        16,
        48,
    ]
    paying = np.maximum(entered[:, 0] - scenario.demand.at(table["time"] - 0.025)[0], 0)
    controller, tolls = TollController(scenario), [0.02]
    for row, *flows in zip(
        table.itertuples(), entered[:, 0], ended[:, 0], entered[:, 1], paying, strict=True
    ):
        state = row.hot_density, row.hot_speed, row.gp_speed
        tolls.append(controller.update(*state, **dict(zip(FLOWS, flows, strict=True))))
    assert len(set(tolls)) > 4
    np.testing.assert_allclose(table["toll"], tolls[:-1], atol=1e-9)
    np.testing.assert_allclose(table["toll"], table["toll"].round(2), atol=1e-9)
    assert controller.value_of_time == pytest.approx(table["estimated_vot"].iloc[-1], rel=1e-5)


@pytest.mark.parametrize("counted", [FLOWS[:3], ()], ids=["no payers", "no flows"])
@pytest.mark.parametrize("choice", [EXPONENTIAL, LOGIT], ids=["exponential", "logit"])
def test_it_copes_with_missing_counts(adaptive, counted, choice):
    """The carpools' share is twice its first guess."""
    demand = {
        "demand.hov": [600, 1200, 3200, 3200, 1200],
        "demand.sov": [2700, 6400, 13100, 13100, 6400],
    }
    run = drive(adaptive.replace(demand | {"choice": choice | {"mean_vot": 40}}), counted, 4)
    peak = run["gp_density"] > 25
    assert peak.sum() > 15
    assert (run["speed"][peak] > 72.4).mean() > 0.95
    assert run["density"][peak].mean() == pytest.approx(1.05 * 19.2, rel=0.12)


def test_it_prices_lanes_that_have_room_for_very_few(adaptive):
    """The lanes end 4,032 trips an hour, which leaves room for 2 % of the solo drivers."""
    demand = {"time": [0, 2], "hov": [3000, 3780], "sov": [9000, 12600]}
    changes = {"controller.allow_hov_only": False, "controller.setpoint_margin": 0}
    changes |= {"controller.max_toll": None}
    run = simulate(adaptive.replace(changes | {"demand": demand, "run.duration": 6}))
    late = run.table.query("time > 5")
    assert late["paying_share"].mean() == pytest.approx(252 / 12600, rel=0.15)
    assert run.metrics.speed_compliance == 1


def test_a_quiet_night_teaches_nothing_and_costs_nothing(adaptive):
    day = {"time": [0, 1, 2, 3, 4, 6], "hov": [0, 600, 1600, 1600, 600, 0]}
    day["sov"] = [0, 7000, 14700, 14700, 7000, 0]
    twice = {key: values * 2 for key, values in day.items()}
    twice["time"] = [*day["time"], *(72 + time for time in day["time"])]
    scenario = adaptive.replace({"demand": twice, "choice.mean_vot": 45, "run.duration": 80})
    table = simulate(scenario, output_step="3 min").table
    night = table.query("7 < time < 72")
    assert (night["toll"] == 0.02).all()
    assert night["estimated_vot"].nunique() == 1
    first, second = (table.query(f"{start} <= time < {start + 5}") for start in (0, 72))
    assert second["hot_speed"].min() > first["hot_speed"].min() - 2
    assert second["hot_outflow"].sum() == pytest.approx(first["hot_outflow"].sum(), rel=0.02)


def test_a_restart_or_a_bad_reading_loses_nothing_that_was_learnt(adaptive):
    steady, state = TollController(adaptive), TollController(adaptive).state()
    for update in range(40):
        reading = {"hot_density": 20 + math.sin(update), "hot_speed": 98, "gp_speed": 60 - update}
        reading |= dict(zip(FLOWS, (4000, 4000, 12000, 2400), strict=True))
        learnt = steady.value_of_time
        reading = {} if update % 13 == 12 else reading
        restarted = TollController(adaptive)
        restarted.restore(json.loads(json.dumps(state, allow_nan=False)))
        assert restarted.update(**reading) == steady.update(**reading)
        assert reading or steady.value_of_time == learnt
        state = restarted.state()
    assert state == steady.state()
    assert steady.value_of_time != pytest.approx(30, rel=0.05)


def test_wild_readings_never_break_it(adaptive):
    random, controller = np.random.default_rng(0), TollController(adaptive)
    for _ in range(150):
        state = random.choice([0, 5, 20, 100]), *random.choice([1, 30, 105, 200], 2)
        flows = dict(zip(FLOWS, random.choice([0, 100, 4000, 50_000], 4), strict=True))
        assert 0.02 <= controller.update(*state, **flows) <= 4
        assert "no finite toll" not in (controller.flag or "")


def test_it_knows_neither_demand_nor_drivers(adaptive):
    other = adaptive.replace({"choice": LOGIT | {"mean_vot": 9}, "demand.scale": 3})
    first, second = TollController(adaptive), TollController(other)
    tolls = [first.update(22, 89, 50) for _ in range(3)]
    assert tolls == [second.update(22, 89, 50) for _ in range(3)]
    assert max(tolls) > 0.1


def test_a_road_with_room_to_spare_has_nothing_to_price(lighter):
    scenario = load_scenario("commuter-days").replace(
        {"demand.scale": 0.5, "days.incident_chance": 0}
    )
    design = design_controller(scenario, rule="adaptive", effort=0.02, days=18)
    assert "nothing to price" in headline(design)
    assert tone(design) == "warn"


def test_a_search_that_ends_unstable_is_slowed_whatever_that_costs(adaptive, lighter, monkeypatch):
    hasty = {"setpoint_margin": 0.05, "response_time": 0.01}
    monkeypatch.setattr(tuning, "search", lambda *_: SimpleNamespace(values=hasty))
    monkeypatch.setattr(tuning, "_WORTH", -math.inf)
    assert not margins(tuning.with_adaptive(adaptive, hasty), 0.02).stable
    assert margins(tuning.tune_adaptive(adaptive, Requirement(0, 1, on_days=True)), 0.02).stable


def test_timing_that_it_cannot_work_with_is_refused(adaptive, paper):
    with pytest.raises(InputError, match="delay_updates is above 4"):
        adaptive.replace({"controller.delay_updates": 5})
    with pytest.raises(InputError, match="update_period"):
        design_controller(paper, rule="adaptive")


def test_a_shadow_toll_does_not_give_away_a_long_saving_once_demand_has_fallen(adaptive):
    """Half of the solo drivers fit. That many pay ln 2 times an exponential mean, for 0.5 h."""
    controller = TollController(adaptive, shadow=True)
    for _ in range(30):
        controller.update(3, 105, 14, hot_inflow=630, hot_outflow=630, gp_inflow=6800)
    mean = adaptive.controller.value_of_time
    assert controller.trip_toll == pytest.approx(0.69 * mean * 8 * (1 / 14 - 1 / 105), rel=0.5)
