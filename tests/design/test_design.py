"""Tuning on the nonlinear loop. Most searches here are short; the main target gets a full one."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from mornings import IDEAL

import hotcontrol
from hotcontrol import InputError, design_controller
from hotcontrol.app.report.design.design_verdict import headline, tone
from hotcontrol.design.explanation.remedies import explain
from hotcontrol.design.requirement import Requirement
from hotcontrol.design.scoring.day_scores import unseen_days
from hotcontrol.design.scoring.outcome import Outcome
from hotcontrol.design.tuning.toll_law import tune_extension, tune_law, with_law
from hotcontrol.model.scenario import scenario_text

pytestmark = pytest.mark.usefixtures("coarse_region", "coarse_maps", "side_tables")
QUICK = 0.05
PLAIN = {"k1": 5.52, "k2": 0.154, "k3": 0.162, "k4": 9.69e-06, "setpoint_margin": 0.0128}
EXTENDED = {"k1": 29.4, "k2": 0.108, "k3": 0.146, "k4": 0.000255, "setpoint_margin": -0.0189}
EXTENDED |= {"delay_compensation": 0.95, "residual_lead": 0.486, "omega_lead": 5.12}
EXTENDED["demand_feedforward"] = 0.297


@pytest.fixture(scope="module")
def one_case(commuter):
    return commuter.replace({"uncertainty": None})


def score(scenario):
    """Return the worst compliance and the mean delay from separate, accurate runs."""
    runs = [hotcontrol.simulate(case, output_step=1).metrics for case in scenario.cases()]
    assert {run.status for run in runs} == {"ok"}
    worst = min(1 if run.speed_compliance is None else run.speed_compliance for run in runs)
    return worst, np.mean([run.total_delay for run in runs])


def test_the_commuter_targets(commuter):
    design = design_controller(commuter, days=90)
    compliance, delay = score(design.scenario)
    assert design.met
    assert compliance >= 0.95
    assert delay <= 610
    assert design.after.summary[:2] == pytest.approx((compliance, delay), rel=1e-4)
    assert design.ideal[:2] == pytest.approx((1, 506), abs=0.6)
    # These gains do worse on ordinary days, and the report must say so.
    assert design.after.days.compliance < 0.95
    assert tone(design) != "good"
    assert "met only in the noise-free cases" in headline(design)
    assert any("margins are thin" in note for note in design.notes)
    for omega in (None, 0.005, 0.02, 0.05):
        assert hotcontrol.stability(design.scenario, omega).stable_sampled


def test_tuning_the_extension_beats_the_papers_law(commuter):
    plain = with_law(commuter, PLAIN)
    extended = tune_extension(plain, Requirement(0.95, 0.15))
    compliance, delay = score(extended)
    assert compliance >= 0.95
    assert delay < 0.97 * score(plain)[1]
    assert hotcontrol.margins(extended).stable


def test_the_extended_law_can_reach_530(commuter):
    extended = with_law(commuter, EXTENDED)
    compliance, delay = score(extended)
    assert compliance >= 0.95
    assert delay <= 530
    assert hotcontrol.margins(extended).table["stable"].all()


def test_clipping_alone_gives_the_known_poor_result(commuter):
    compliance, delay = score(commuter.replace({"controller.anti_windup": False}))
    assert compliance == pytest.approx(0.75, abs=0.01)
    assert delay == pytest.approx(10_265, rel=1e-3)


def test_size_and_units_need_no_help(one_case):
    mile = 1.609344
    big = {"corridor.length": 160 / mile, "corridor.hot_lanes": 2, "corridor.gp_lanes": 6}
    in_miles = {
        "units": "us",
        "corridor.mean_trip": 8 / mile,
        "diagram.free_speed": 105 / mile,
        "diagram.wave_speed": 20 / mile,
        "diagram.jam_density": 120 * mile,
        "controller.min_toll": 0.02 * mile,
        "controller.max_toll": 4 * mile,
    }
    small = score(tune_law(one_case, Requirement(0.95, 0.2)))
    large = score(
        tune_law(one_case.replace(big | in_miles | {"demand.scale": 20}), Requirement(0.95, 0.2))
    )
    assert min(small[0], large[0]) >= 0.95
    assert large[1] == pytest.approx(20 * small[1], rel=0.02)


def test_the_number_of_threads_does_not_change_the_answer(commuter, monkeypatch):
    several = tune_law(commuter, Requirement(0.95, 0.02))
    monkeypatch.setattr("hotcontrol.design.days.ensemble.cores", lambda: 1)
    assert tune_law(commuter, Requirement(0.95, 0.02)) == several


def test_a_continuous_law_without_limits_gets_finite_gains_and_a_floor(paper):
    design = design_controller(paper, effort=QUICK, days=24)
    law = design.scenario.controller
    assert design.met
    assert (law.update_period, law.min_toll, law.max_toll) == (None, 0, None)
    assert design.after.summary.total_delay == pytest.approx(design.ideal.total_delay, rel=0.02)
    assert any("min_toll" in note for note in design.notes)
    with pytest.raises(InputError, match="update_period"):
        design_controller(paper, extended=True)


def test_a_road_with_no_peak_is_an_answer(one_case):
    design = design_controller(one_case.replace({"demand.scale": 0.2}), effort=QUICK, days=24)
    assert design.met
    assert design.after.margins is None
    assert "no peak" in design.notes[0]
    assert tone(design) == "warn"


def test_a_design_below_the_standard_is_not_green(one_case):
    design = design_controller(
        one_case.replace({"diagram.free_speed": 70}), 0, effort=0.01, days=24
    )
    assert (design.met, design.after.summary.speed_compliance) == (True, 0)
    assert tone(design) == "bad"
    assert "below the federal standard" in headline(design)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"controller.max_toll": 0.15}, "cap of 0.15"),
        ({"demand.hov": [300, 600, 4800, 4800, 600]}, "Carpools alone"),
        ({"controller.max_step": 0.01}, "max_step"),
        (
            {
                "diagram.kind": "triangular",
                "diagram.residual_flow_ratio": None,
                "demand.scale": 1.2,
            },
            "gridlocks",
        ),
    ],
    ids=["cap", "carpools", "step", "gridlock"],
)
def test_a_miss_has_its_cause_and_a_remedy_that_works(one_case, changes, cause):
    scenario = one_case.replace(changes)
    design = design_controller(scenario, effort=0.1, days=24)
    assert not design.met
    assert cause in design.cause
    assert design.remedy.advice in design.advice
    assert len(design.relaxations) >= 4
    assert (
        score(tune_law(scenario.replace(design.remedy.changes), Requirement(0.95, 0.1)))[0] >= 0.95
    )
    if cause == "gridlocks":
        assert design.after.summary == (None, None, None, None, None, 1)


def test_the_constraint_that_binds_is_not_the_first_on_the_list(one_case):
    """The toll reaches its cap, which comes first, but only because max_step makes it late."""
    slow = one_case.replace({"controller.max_step": 0.01, "controller.max_toll": 0.9})
    design = design_controller(slow, effort=0.1, days=24)
    met = {next(iter(x.remedy.changes)): x.met for x in design.relaxations}
    assert (met["controller.max_step"], met["controller.max_toll"]) == (True, False)
    assert "max_step" in design.cause


def test_margins_that_are_asked_for_are_kept_or_named_as_the_cause(one_case):
    asked = {"gain_margin": 1.8, "phase_margin": 35}
    design = design_controller(one_case, 0.5, effort=0.1, days=24, **asked)
    rows = hotcontrol.margins(design.scenario).table.query("at_setpoint")
    assert design.met
    assert rows["gain_high"].min() >= 1.8
    assert rows["phase_margin"].min() >= 35
    assert not any("thin" in note for note in design.notes)
    assert not design.after.satisfies(
        Requirement(0.5, 1, gain_margin=1.01 * rows["gain_high"].min())
    )


def test_gains_that_never_move_the_toll_are_called_a_fixed_toll(one_case):
    dead = {f"controller.k{n}": gain for n, gain in enumerate([1e-4, 4e-6, 9e-8, 1e-9], 1)}
    design = design_controller(one_case, effort=QUICK, days=24)
    assert "fixed toll" not in headline(design)
    days = hotcontrol.score_days(one_case.replace(dead), 24)
    idle = replace(design, after=replace(design.after, days=days))
    assert "in effect a fixed toll of 0.02 $/km" in headline(idle)
    assert tone(idle) != "good"
    # A trip's toll moves by some dollars on one day in four: 64 is 8 hours times 8 km.
    for dollars, fixed in ((0.2, True), (2, False)):
        moving = {"toll_volatility": np.tile([dollars / 64, 0, 0, 0], 6)}
        assert replace(days, _runs=moving).is_fixed_toll == fixed


def test_the_command_keeps_comments_and_finds_the_demand_file(cli, tmp_path):
    lines = scenario_text("commuter").replace("Commuter corridor", "<b>$5 & up$").splitlines()
    lists = ("time =", "hov =", "sov =", "mean_vot = [", "demand_scale", "logit_scale")
    text = "\n".join(line for line in lines if not line.startswith(lists))
    source, out = tmp_path / "in" / "road.toml", tmp_path / "elsewhere" / "deep" / "new.toml"
    source.parent.mkdir()
    source.write_text(text.replace("\n\n[choice]", '\nfile = "day.csv"\n\n[choice]'), "utf-8")
    (source.parent / "day.csv").write_text("time,hov,sov\n0,300,3000\n2,1600,14700\n4,600,7000\n")
    result = cli(
        "design",
        source,
        "--out",
        out,
        "--effort",
        QUICK,
        "--set",
        "run.duration=6",
        "--json",
        "--days",
        24,
    )
    printed, written = json.loads(result.stdout), out.read_text("utf-8")
    new = hotcontrol.load_scenario(out)
    assert printed["met"]
    assert tomllib.loads(written)["controller"] == printed["controller"]
    assert (new.demand, new.duration) == (hotcontrol.load_scenario(source).demand, 6)
    assert score(new)[1] == pytest.approx(printed["after"]["total_delay"], rel=1e-4)
    comments = [line[line.index("#") :] for line in text.splitlines() if "#" in line]
    assert all(comment in written for comment in comments[2:])
    # These gains suit the cases, but miss the standard on ordinary days, and the file says so.
    assert written.startswith("# DO NOT USE")
    assert comments[0].removesuffix(",") + ".\nname" in written  # The gains are new.
    page = out.with_suffix(".html").read_text("utf-8")
    assert "&lt;b&gt;$5 &amp; up$" in page
    assert page.count("<img") == 6


def test_the_command_exits_with_1_on_a_miss(cli, lighter, tmp_path):
    settings = "--set", "uncertainty=", "--set", "diagram.free_speed=70"
    out = tmp_path / "new.toml"
    result = cli(
        "design", "commuter", "--effort", 0.02, "--days", 24, "--out", out, *settings, status=1
    )
    assert result.stdout.startswith("In simulation, the")
    assert len(result.stdout.splitlines()) < 30
    for said in (
        " ".join(result.stdout.split()),
        hotcontrol.load_scenario(out).calibration.rejected,
    ):
        assert "cannot be met" in said
        assert "free speed" in said


@pytest.mark.parametrize(
    "words",
    [
        ["--compliance", 95],
        ["--effort", "nan"],
        ["--days", 0],
        ["--gain-margin", 0.5],
        ["--rule", "adaptive", "--extended"],
        ["--out", "road.toml"],
        ["--out", "new.html"],
        ["--out", "."],
        ["--out", "road.toml/new.toml"],
    ],
    ids=str,
)
def test_bad_arguments_change_nothing(cli, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    source = tmp_path / "road.toml"
    source.write_text(scenario_text("commuter"), "utf-8")
    assert "Tuning" not in cli("design", source, *words, status=2).stderr
    assert list(tmp_path.iterdir()) == [source]
    assert source.read_text("utf-8") == scenario_text("commuter")


def test_the_carpool_rule_is_tried_on_the_days_before_a_new_lane(one_case):
    """The days are busier than the noise-free case, so a share that will do there is too small."""
    days = IDEAL | {"demand_level": [1.5, 1.5], "demand_noise": 0, "incident_chance": 0}
    road = one_case.replace({"demand.hov": [300, 600, 5000, 5000, 600], "days": days})

    def closed(scenario, requirement=None):
        scenario = scenario.replace({"controller": {"rule": "hov_only"}})
        return Outcome.of(scenario, unseen_days(scenario, 2))

    def no_rule_helps(scenario, requirement):
        return closed(scenario if scenario.corridor.hot_lanes > 1 else road)

    found = explain(closed(road), Requirement(0.95, 1, on_days=True), closed)
    assert "Carpools alone" in found.cause
    assert "tighten the carpool rule" in found.remedy.advice
    assert not any("hot_lanes" in x.remedy.advice for x in found.relaxations)
    # The lanes end 16 · 2,016 / 8 = 4,032 trips an hour. A step of 5 % is 375, and one is spare.
    assert 4032 - 2 * 375 < 1.5 * max(found.remedy.changes["demand"]["hov"]) < 4032
    last = explain(closed(road), Requirement(0.95, 1, on_days=True), no_rule_helps)
    assert last.remedy.changes == {"corridor.hot_lanes": 2}


def test_carpools_are_not_blamed_for_a_surge_that_the_lanes_can_take(one_case):
    """They exceed the lanes' 4,032 trips an hour for 10 minutes, and alone keep the standard."""
    demand = {"time": [0, 1, 2, 2.5, 2.55, 2.7, 2.75, 3, 4]}
    demand["hov"] = [300, 600, 1600, 1600, 4300, 4300, 1600, 1600, 600]
    demand["sov"] = [3000, 7000, *[14700] * 6, 7000]
    capped = one_case.replace({"demand": demand, "controller.max_toll": 0.15})
    design = design_controller(capped, effort=0.02, days=6)
    assert "cap of 0.15" in design.cause
    assert not any("Carpools" in x.cause for x in design.relaxations)
