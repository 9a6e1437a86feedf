"""Ordinary days, the standard, and closing the lanes."""

import numpy as np
import pytest
from mornings import IDEAL
from scipy import stats

import hotcontrol
from hotcontrol import InputError, TollController, load_scenario, score_days, simulate
from hotcontrol.design.days.draws import CHOOSING, TUNING, UNSEEN
from hotcontrol.design.days.sample import Sample
from hotcontrol.model.plants import PLANTS
from hotcontrol.simulation.batch import run_batch
from hotcontrol.simulation.disturbance import Disturbance
from hotcontrol.simulation.loop import detectors
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.packing import subset
from hotcontrol.simulation.single import simulate_with
from hotcontrol.studies.full_information import full_information

GAINS = {f"controller.k{n}": gain for n, gain in enumerate([5.68, 0.154, 0.161, 1.35e-5], 1)}
CHEAP = {
    "rule": "fixed",
    "toll": 0.05,
    "max_toll": 4,
    "update_period": "3 min",
    "allow_hov_only": True,
}


@pytest.fixture(scope="module")
def varied():
    return load_scenario("commuter-days").replace(GAINS)


def test_days_are_drawn_as_the_table_says_and_no_stream_repeats_another(varied):
    samples = [Sample(varied, 900, stream) for stream in (TUNING, CHOOSING, UNSEEN)]
    drawn = samples[2].draws.table()
    assert stats.kstest(drawn["mean_vot"], stats.uniform(20, 30).cdf).pvalue > 0.01
    assert stats.kstest(drawn["demand_level"], stats.uniform(0.95, 0.08).cdf).pvalue > 0.01
    assert stats.kstest(drawn["density_bias"], stats.uniform(0.85, 0.3).cdf).pvalue > 0.01
    assert (drawn["incident_lanes"] == "gp").mean() == pytest.approx(0.2, abs=0.04)
    assert (drawn["incident_lanes"] == "hot").mean() == pytest.approx(0.03, abs=0.02)
    assert (drawn["memory"] > 0).mean() == pytest.approx(0.5, abs=0.05)
    assert drawn["plant"].count("point_queue") / 900 == pytest.approx(0.1, abs=0.03)
    assert 1.3 < np.nanmin(drawn["incident_start"]) < np.nanmax(drawn["incident_start"]) < 3.2
    plain = Sample(varied.replace({"days.bottleneck_chance": 0}), 900, UNSEEN).draws.table()
    pairs = list(zip(plain["plant"], plain["choice"], strict=True))
    assert pairs.count(("bathtub", "logit")) == 200
    assert pairs.count(("generalized_bathtub", "logit")) == 100
    assert len({seed for sample in samples for seed in sample.draws.disturbance.seed}) == 2700
    assert list(Sample(varied, 5, UNSEEN).draws.values["mean_vot"]) == list(drawn["mean_vot"][:5])


def test_the_figures_are_those_of_the_days_run_one_by_one(varied):
    scores, sample, runs, ideal = score_days(varied, 18), Sample(varied, 18, UNSEEN), [], []
    for day, (plant, choice) in enumerate(sample.draws.pairs):
        scenario = varied.replace(sample.draws.changes(plant, choice, day))
        options = Options(1e-8, disturbance=subset(sample.draws.disturbance, day), assumed=varied)
        runs.append(simulate_with(scenario, options, 8).metrics)
        ideal.append(simulate_with(full_information(scenario, own_plant=True), options, 8).metrics)
    peaked = [run for run in runs if run.peak_duration]
    kept, hours = [x.compliance for x in peaked], [x.peak_duration for x in peaked]
    by_speed = np.average([x.speed_compliance for x in peaked], weights=hours)
    by_trips = np.average([x.trip_compliance for x in peaked], weights=hours)
    expected = {
        "speed_compliance": by_speed,
        "trip_compliance": by_trips,
        "compliance": min(by_speed, by_trips),
        "good_days": np.mean(np.greater_equal(kept, 0.9)),
        "closed_share": np.average([x.closed_share for x in peaked], weights=hours),
        "delay_ratio": sum(x.total_delay for x in runs) / sum(x.total_delay for x in ideal),
        "revenue": np.mean([x.revenue for x in runs]),
    }
    for name, value in expected.items():
        found = scores.figures[name]
        assert found.value == pytest.approx(value, rel=2e-3), name
        assert found.low <= found.value <= found.high
    assert scores.figures["worst_day"] == (pytest.approx(min(kept), rel=2e-3), None, None)
    assert 0 < expected["closed_share"] < 0.5


def test_an_interval_is_as_wide_as_the_figure_varies(varied):
    bathtubs = varied.replace({"days.plants": None})
    delays = [score_days(bathtubs, 90, seed).mean_delay for seed in range(25)]
    _, low, high = score_days(bathtubs, 90).figures["total_delay"]
    assert high - low == pytest.approx(2 * 1.96 * np.std(delays), rel=0.35)


def test_the_spread_of_days_that_are_all_alike_is_the_one_run(varied):
    same = {"demand_level": [1, 1], "mean_vot": [30, 30], "incident_chance": 0}
    scenario = varied.replace({"days": same | IDEAL | {"demand_noise": 0, "detector_noise": 0}})
    spread, table = score_days(scenario, 40).spread(), simulate(scenario, output_step=0.05).table
    for name in ("hot_speed", "gp_speed", "toll"):
        for band in ("low", "high"):
            np.testing.assert_allclose(spread[f"{name}_{band}"], table[name], rtol=5e-3)


@pytest.mark.parametrize("mean", [0, 0.3, 7, 29, 31, 150])
def test_the_count_of_payers_is_poisson(mean):
    class Draw:
        def __init__(self, quantile):
            self.payers_quantile, self.payers_score = quantile, stats.norm.ppf(quantile)

    quantiles = np.linspace(0.0025, 0.9975, 200)
    counts = np.array([detectors._poisson(mean, Draw(quantile)) for quantile in quantiles])
    assert np.mean(counts != stats.poisson.ppf(quantiles, mean + 1e-12)) < 0.02


@pytest.mark.parametrize("kind", PLANTS)
def test_the_standard_sets_the_speed_and_the_peak(commuter, kind):
    standard = {"speed": 103, "peak": [[0.5, 1.013], ["2 h", "200 min"]]}
    scenario = commuter.replace(
        GAINS | {"standard": standard, "plant.kind": kind, "run.duration": 4}
    )
    run = simulate(scenario, output_step="2 s")
    peak = run.table.query("0.5 <= time < 1.013 or 2 <= time < 200 / 60")
    assert run.metrics.peak_duration == pytest.approx(0.513 + 4 / 3)
    assert run.metrics.speed_compliance == pytest.approx(
        (peak["hot_speed"] >= 103).mean(), abs=3e-3
    )
    assert run.metrics.speed_compliance < 0.99
    batch = run_batch(scenario, {})
    assert batch["peak_duration"] == pytest.approx(run.metrics.peak_duration)
    assert batch["speed_compliance"] == pytest.approx(run.metrics.speed_compliance, abs=1e-3)


def test_closure_has_hysteresis_and_a_failed_detector_cannot_keep_it(commuter):
    controller = TollController(commuter.replace({"controller": CHEAP}))
    signs = [
        (controller.update(hot_speed=speed), controller.hov_only)
        for speed in (75, 72, 79, 80, 73, 0)
    ]
    assert signs == [(0.05, False), (4, True), (4, True), (0.05, False), (0.05, False), (4, True)]
    restarted = TollController(commuter.replace({"controller": CHEAP}))
    restarted.restore(controller.state())
    assert (restarted.update(hot_speed=75), restarted.hov_only) == (4, True)
    assert (controller.update(), controller.hov_only, controller.flag) == (
        0.05,
        False,
        "hot_speed is missing",
    )
    never = TollController(commuter.replace({"controller": CHEAP | {"allow_hov_only": False}}))
    assert (never.update(hot_speed=5), never.hov_only) == (0.05, False)


@pytest.mark.parametrize("kind", PLANTS)
def test_nobody_pays_while_the_lanes_are_closed(commuter, kind):
    rule = CHEAP | {"delay_updates": 1}
    scenario = commuter.replace({"controller": rule, "plant.kind": kind, "demand.scale": 1.2})
    run = simulate(scenario, output_step="10 s")
    table, closed = run.table, run.table["hov_only"] == 1
    assert (table.loc[closed, ["paying_share", "toll"]] == [0, 4]).all(axis=None)
    controller, at_updates = TollController(scenario), table.iloc[::18]
    signs = [controller.update(hot_speed=speed) == 4 for speed in at_updates["hot_speed"]]
    assert list(at_updates["hov_only"]) == [False, *signs[:-1]]
    share = closed[table["gp_density"] > 19.2].mean()
    assert run.metrics.closed_share == pytest.approx(share, abs=0.005)
    assert share > 0.1
    assert (run.metrics.max_toll, run.metrics.toll_volatility) == (0.05, 0)
    noisy = Options(1e-7, disturbance=Disturbance(detector_noise=0.03))
    alone = simulate_with(scenario, noisy).metrics
    assert run_batch(scenario, {}, noisy)["revenue"] == pytest.approx(alone.revenue, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"days.mean_vot": [50, 20]}, "days.mean_vot should be"),
        ({"days.demand_level": [1]}, "days.demand_level"),
        ({"days.incident_cut": 1}, "days.incident_cut"),
        ({"days.choices": [{"model": "logit"}]}, "days.choices, table 1: choice.scale is missing"),
        ({"days.plants": [{}, {"kind": "cmt"}]}, "days.plants, table 2: .*Did you mean 'ctm'"),
        ({"standard.peak": [[3, 2]]}, "standard.peak should list"),
        ({"standard.peak": [2, 3]}, "standard.peak"),
        (
            {"controller": {"rule": "fixed", "toll": 1, "allow_hov_only": True}},
            "allow_hov_only needs",
        ),
    ],
)
def test_bad_tables_name_their_key(varied, changes, message):
    with pytest.raises(InputError, match=message):
        varied.replace(changes)


@pytest.mark.parametrize("words", [[], ["--from", "paper"]])
def test_init_writes_days(cli, tmp_path, words):
    cli("init", tmp_path / "mine.toml", *words)
    assert hotcontrol.load_scenario(tmp_path / "mine.toml").days.detector_noise == 0.03
