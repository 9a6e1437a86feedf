"""The comparison of pricing rules."""

import json
from dataclasses import replace

import coarse
import numpy as np
import pandas as pd
import pytest
from reference import Loop

import hotcontrol
from hotcontrol.app.report.design.comparison import comparison_tables, headline, tone, winner
from hotcontrol.design.requirement import Requirement
from hotcontrol.design.tuning.rivals import Rivals
from hotcontrol.studies.full_information import full_information


@pytest.fixture(scope="module")
def comparison(commuter):
    with pytest.MonkeyPatch.context() as patch:
        coarse.apply(coarse.days(18, 54), patch.setattr)
        return hotcontrol.compare_rules(commuter, effort=0.02, days=60)


def test_the_untuned_rules_give_their_known_figures(comparison):
    table = comparison.table.query("cases == 'tuning'").set_index("rule")
    known = {"hov_only": (1, 15_571), "full_information": (1, 506)}
    for rule, (compliance, delay) in known.items():
        assert table.loc[rule, "speed_compliance"] == pytest.approx(compliance, abs=0.015)
        assert table.loc[rule, "total_delay"] == pytest.approx(delay, rel=0.03)
    assert table.loc["no_toll", "revenue"] == 0
    assert table.loc["designed", "total_delay"] < table.loc["density_feedback", "total_delay"]


def test_mndots_row_is_its_published_rule_run_by_scipy(commuter, comparison):
    case = commuter.cases()[6]
    loop = Loop(case)
    state, sign, seen = loop.start, 0.25, [loop.start[0]] * 2
    for update in range(160):
        seen.append(state[0])
        per_mile = 1.609344 * (seen[-3] + 2 * seen[-2] + seen[-1]) / 4
        price = np.clip(np.floor(4 * 0.045 * per_mile**1.1 + 0.5) / 4, 0.25, 8)
        state, sign = loop.advance(state, update / 20, (update + 1) / 20, sign / 8), price
    row = comparison.runs.query("cases == 'tuning' and case == 6 and rule == 'mndot'").iloc[0]
    assert [row["total_delay"], row["revenue"]] == pytest.approx(state[6:], rel=1e-4)


def test_each_row_can_be_rerun_from_its_controller_with_the_same_limits(commuter, comparison):
    case = commuter.cases()[7]
    runs = comparison.runs.query("cases == 'tuning' and case == 7").set_index("rule")
    for rule, table in comparison.controllers.items():
        metrics = hotcontrol.simulate(case.replace({"controller": table})).metrics
        assert metrics.total_delay == pytest.approx(runs.loc[rule, "total_delay"], rel=1e-3)
        if rule not in ("hov_only", "no_toll"):
            assert (table["min_toll"], table["max_toll"]) == (0.02, 4)


def test_the_best_fixed_toll_is_as_good_as_a_fine_grid(commuter):
    scenario = commuter.replace({"uncertainty": None, "demand.scale": 0.97})
    fixed = scenario.replace({"controller": Rivals(scenario, Requirement(0.9, 0.3)).fixed()})
    grid = hotcontrol.sweep(fixed, {"controller.toll": np.geomspace(0.02, 4, 300)})
    best = grid.loc[grid["speed_compliance"] >= 0.905, "total_delay"].min()
    found = hotcontrol.simulate(fixed).metrics
    assert found.speed_compliance >= 0.9
    assert found.total_delay <= 1.005 * best


def test_full_information_admits_exactly_the_room_there_is(commuter):
    rows = hotcontrol.simulate(full_information(commuter)).table
    held = rows["toll"] > 0.021
    assert held.sum() > 100
    np.testing.assert_allclose(rows["excess_density"][held], 0, atol=0.005)
    np.testing.assert_allclose(rows["hot_inflow"][held].quantile([0.05, 0.95]), 4032, rtol=1e-3)
    assert (rows["excess_density"][~held] < 1e-3).all()


def test_the_headline_follows_the_unseen_days(comparison):
    delay = comparison.table.pivot(index="rule", columns="cases", values="total_delay")
    assert (delay["incident"] > delay["noisy"]).all()
    assert (winner(comparison), tone(comparison)) == ("adaptive", "good")
    assert "Adaptive rule" in headline(comparison)
    lax = replace(comparison, compliance=0)
    assert comparison.days[winner(lax)].mean_delay <= comparison.days["adaptive"].mean_delay
    poor = replace(lax, days={rule: comparison.days[rule] for rule in ("hov_only", "no_toll")})
    assert (winner(poor), tone(poor)) == ("hov_only", "warn")  # With no toll, the lanes jam.
    assert "closed to solo drivers for 100%" in headline(poor)
    assert tone(replace(lax, days={"hov_only": comparison.days["no_toll"]})) == "bad"
    assert "proxy" in comparison.notes[0]


def test_a_gridlocked_rule_never_looks_good(commuter, lighter):
    jams = {"diagram.kind": "triangular", "diagram.residual_flow_ratio": None, "uncertainty": None}
    result = hotcontrol.compare_rules(commuter.replace(jams), effort=0.005, days=12)
    closed = result.table.query("cases == 'tuning'").set_index("rule").loc["hov_only"]
    assert closed["unfinished"] == 1
    assert closed[["speed_compliance", "total_delay", "revenue"]].isna().all()
    assert "HOV only" not in headline(result)
    assert next(iter(comparison_tables(result).values()))[1][1] == "gridlock in 1"
    labels = hotcontrol.plots.comparison_plot(result).axes[2].texts
    assert len(labels) == sum(scores.unfinished > 0 for scores in result.days.values()) > 0


def test_the_command_works_on_the_plant(cli, commuter, tmp_path, monkeypatch):
    coarse.apply(coarse.days(3, 3), monkeypatch.setattr)
    changes = {
        "uncertainty": "",
        "plant.kind": "point_queue",
        "run.duration": 3,
        "plant.step": 0.025,
    }
    settings = [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]
    result = cli(
        "compare",
        "commuter",
        "--effort",
        0.005,
        "--days",
        6,
        "--json",
        "--out",
        tmp_path,
        *settings,
    )
    printed = json.loads(result.stdout)
    designed = printed["rules"]["designed"]
    queue = commuter.replace(changes | {"uncertainty": None, "controller": designed["controller"]})
    delay = hotcontrol.simulate(queue).metrics.total_delay
    assert designed["total_delay"] == pytest.approx(delay, rel=1e-2)
    ideal = hotcontrol.simulate(full_information(queue).replace({"plant": queue.document["plant"]}))
    assert printed["rules"]["full_information"]["total_delay"] == pytest.approx(
        ideal.metrics.total_delay
    )
    assert designed["days"]["count"] == 6
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == 3 * len(printed["rules"]) == 39
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")


def test_own_rules_stand_beside_a_subset_of_ours(commuter):
    extra = {"$1 <flat>": hotcontrol.PythonRule(lambda x, _: (x, 0.0), update_period=1)}
    found = hotcontrol.compare_rules(
        commuter, days=6, effort=0.01, extra=extra, rules=["no_toll", "fixed"]
    )
    assert found.tuned == {
        "no_toll": False,
        "fixed": True,
        "$1 <flat>": False,
        "full_information": False,
    }
    delay = found.summary()["total_delay"]
    assert delay["$1 <flat>"] == pytest.approx(delay["No toll"], 0.01)
    assert "differs from the scenario's controller in update_period" in " ".join(found.notes)
    assert hotcontrol.plots.comparison_plot(found).axes[0].get_yticklabels()[2].get_text()
    for options in ({"rules": ["adaptiv"]}, {"extra": {"fixed": {}}}, {"extra": {"Mine": {}}}):
        with pytest.raises(hotcontrol.InputError, match=r"adaptive|built-in|Mine"):
            hotcontrol.compare_rules(commuter, **options)
