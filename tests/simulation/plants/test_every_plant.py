import json
from collections import deque

import numpy as np
import pandas as pd
import pytest

from hotcontrol import GeneralizedChoice, InputError, TollController, load_scenario, simulate
from hotcontrol.model.plants import PLANTS
from hotcontrol.simulation.disturbance import Disturbance
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.single import simulate_with

every_plant = pytest.mark.parametrize("kind", [kind for kind in PLANTS if kind != "bathtub"])
DIAGRAMS = {
    "greenshields": {"jam_density": 90},
    "triangular": {"wave_speed": 20, "jam_density": 120},
    "trapezoidal": {"wave_speed": 20, "jam_density": 140, "capacity": 2000},
    "ramp": {"capacity": 2000},
    "atfd": {"wave_speed": 20, "jam_density": 120, "residual_flow_ratio": 0.8},
    "smooth": {"target_speed": 80, "target_flow": 1800, "sharpness": 3},
}


@pytest.fixture(scope="module")
def rush():
    """A short peak on the commuter corridor, from an empty road to an empty road."""
    return load_scenario("commuter").replace(
        {
            "demand": {
                "time": [0, 0.1, 0.3, 0.4],
                "hov": [0, 1600, 1600, 0],
                "sov": [0, 17000, 17000, 0],
            },
            **{f"controller.k{i}": k for i, k in enumerate([4.2, 0.136, 0.156, 0.0005], 1)},
            "run.duration": 0.6,
        }
    )


@every_plant
@pytest.mark.parametrize("diagram", DIAGRAMS)
def test_every_trip_ends_and_covers_the_mean_length(rush, kind, diagram):
    # Trips ended are those no longer on the road, so only the distance would show a leak.
    scenario = rush.replace(
        {
            "plant.kind": kind,
            "diagram": {"kind": diagram, "free_speed": 105, **DIAGRAMS[diagram]},
            "run.duration": 1.7,
        }
    )
    run = simulate(scenario)
    table = run.table
    assert run.metrics.total_delay > 5
    assert run.metrics.hot_trips + run.metrics.gp_trips == pytest.approx(18600 * 0.3, rel=1e-5)
    moving = 16 * table.hot_density * table.hot_speed + 48 * table.gp_density * table.gp_speed
    assert np.trapezoid(moving, table.time) == pytest.approx(8 * 18600 * 0.3, rel=0.01)


@every_plant
def test_the_columns_are_the_bathtubs_and_the_metrics_follow_from_them(rush, kind):
    run = simulate(rush.replace({"plant.kind": kind}), output_step="1 s")
    table, metrics, shared = run.table, run.metrics, list(simulate(rush).table)
    assert list(table)[: len(shared)] == shared
    assert np.isfinite(table.to_numpy()).all()
    assert table.time.iloc[-1] == 0.6
    peak = table[table.gp_density > rush.gp.critical_density]
    spent = 16 * table.hot_density * (1 - table.hot_speed / 105)
    spent += 48 * table.gp_density * (1 - table.gp_speed / 105)
    paid = table.toll * (table.hot_inflow - rush.demand.at(table.time)[0]) * 8
    assert metrics.peak_duration == pytest.approx(len(peak) / 3600, abs=1 / 3600)
    assert metrics.speed_compliance == pytest.approx((peak.hot_speed >= 72.42).mean(), abs=0.01)
    assert metrics.utilisation == pytest.approx(peak.hot_outflow.mean() / 4032, rel=0.01)
    assert metrics.total_delay == pytest.approx(np.trapezoid(spent, table.time), rel=0.01)
    assert metrics.revenue == pytest.approx(np.trapezoid(paid, table.time), rel=0.01)
    assert metrics.max_toll == table.toll.max()


@every_plant
def test_results_converge_as_the_step_shrinks(rush, kind):
    def delay(seconds):
        plant = {"kind": kind, "step": seconds / 3600}
        return simulate(rush.replace({"plant": plant})).metrics.total_delay

    coarse, middle, fine = map(delay, (30, 7.5, 1.5))
    assert abs(middle - fine) < abs(coarse - fine) / 2
    assert middle == pytest.approx(fine, rel=0.01)


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("noise", [0, 0.8], ids=["exact", "often absurd"])
def test_the_posted_tolls_are_a_toll_controllers_after_the_delay(rush, kind, noise):
    changes = {"controller.delay_updates": 2, "controller.update_period": "1 min"}
    scenario = rush.replace(changes | {"plant.kind": kind, "controller.omega_lead": 1})
    disturbance = Disturbance(detector_noise=noise, seed=1)
    table = simulate_with(scenario, Options(1e-10, disturbance=disturbance), 1 / 60).table
    ended = 60 * table.hot_trips.diff().fillna(0)
    entered = ended + 60 * 16 * table.hot_density.diff().fillna(0)
    factors = np.random.default_rng([1, 0]).lognormal(0, noise, (len(table), 7))[:, :5]
    readings = (
        np.column_stack([table[["hot_density", "hot_speed", "gp_speed"]], entered, ended]) * factors
    )
    controller, waiting, posted, refused = TollController(scenario), deque([0.02, 0.02]), [], 0
    for *state, inflow, outflow in readings:
        waiting.append(controller.update(*state, hot_inflow=inflow, hot_outflow=outflow))
        posted.append(waiting.popleft())
        refused += controller.flag is not None
    assert max(posted) > 0.03
    assert (refused > 3) if noise else (refused == 0)
    assert table.toll.tolist() == pytest.approx(posted)


@every_plant
def test_miles_and_kilometres_give_the_same_day(rush, numbers, kind):
    mile = 1.609344
    law = rush.controller
    in_miles = {
        "units": "us",
        "corridor.length": 16 / mile,
        "corridor.mean_trip": 8 / mile,
        "diagram.free_speed": 105 / mile,
        "diagram.wave_speed": 20 / mile,
        "diagram.jam_density": 120 * mile,
        "controller.k1": law.k1 / mile,
        "controller.k4": law.k4 * mile,
        "controller.min_toll": 0.02 * mile,
        "controller.max_toll": 4 * mile,
    }
    metric = rush.replace({"plant.kind": kind})
    expected, found = (numbers(simulate(x).metrics) for x in (metric, metric.replace(in_miles)))
    expected = expected | {k: expected[k] * mile for k in ("max_toll", "toll_volatility")}
    assert found == pytest.approx(expected, rel=1e-4)


@every_plant
def test_the_continuous_law_finds_the_papers_equilibrium(kind):
    scenario = load_scenario("paper").replace({"plant.kind": kind, "run.duration": 3})
    late = simulate(scenario).table.query("time > 2.5")
    assert late.paying_share.mean() == pytest.approx((7000 / 15 - 200) / 860, abs=0.005)
    assert late.excess_density.abs().max() < 0.6


@every_plant
def test_an_incident_cuts_the_speed_and_the_capacity(road, kind):
    scenario = road({"kind": kind}, {"demand.sov": 2000, "initial": None})
    incident = Disturbance(incident_start=0.2501, incident_end=2, gp_factor=0.7)
    table = simulate_with(scenario, Options(disturbance=incident)).table
    assert table.query("time < 0.25").gp_speed.to_numpy() == pytest.approx(100)
    last = table.iloc[-1]
    assert (last.gp_speed, last.gp_density, last.hot_speed) == pytest.approx(
        (70, 100 / 7, 100), 1e-3
    )


def test_disturbances_act_as_they_do_on_the_bathtub(rush, numbers):
    rush = rush.replace({"controller.demand_feedforward": 0.2, "controller.omega_lead": 1})
    noisy = Options(disturbance=Disturbance(0.11, 0.26, 0.8, 0.9, detector_noise=0.1, seed=3))
    expected = simulate_with(rush, noisy).metrics
    found = simulate_with(
        rush.replace({"plant": {"kind": "generalized_bathtub", "step": "5 s"}}), noisy
    ).metrics
    assert numbers(found) == pytest.approx(numbers(expected), rel=0.005)
    assert expected.revenue != pytest.approx(simulate(rush).metrics.revenue, rel=0.1)


@every_plant
def test_a_pulse_of_demand_shorter_than_a_step_is_not_missed(road, kind):
    demand = {"time": [0.001, 0.0011, 0.0012], "hov": 0, "sov": [0, 1e5, 0]}
    metrics = simulate(road({"kind": kind}, {"demand": demand})).metrics
    assert metrics.gp_trips == pytest.approx(10)
    assert (metrics.max_toll, metrics.speed_compliance) == (None, None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant": {"kind": "ctm", "step": "0.01 s"}}, "Lengthen plant.step"),
        ({"plant": {"kind": "ctm"}, "run.duration": 9000}, "shorten run.duration"),
        ({"plant": {"kind": "ctm"}, "corridor.length": 1e8, "corridor.mean_trip": 1e8}, "limit"),
        ({"plant": {"kind": "ctm", "ramps": [4, 4.0001, 9]}}, "close ramps"),
        ({"plant": {"kind": "point_queue"}, "controller.update_period": "0.05 s"}, "update_period"),
        ({"plant": {"kind": "ctm", "ramps": [3, 16]}}, "plant.ramps has a position of 16"),
        ({"plant": {"kind": "ctm", "ramps": [9, 3]}}, "plant.ramps must rise"),
        ({"plant": {"kind": "ctm", "ramps": 0}}, "mean trip of 16, but corridor.mean_trip is 8"),
        ({"plant": {"kind": "ctm", "entry_shares": [1, 2]}}, "has 2 values and needs 8"),
        ({"plant": {"kind": "ctm", "ramps": 1, "exit_shares": [0.6]}}, "mean trip of 10,"),
        ({"plant": {"kind": "ctm", "bottlenecks": [4]}}, "Add gp_capacity_ratios"),
        ({"plant": {"kind": "ctm", "bottlenecks": [40], "gp_capacity_ratios": [1]}}, "beyond"),
        ({"plant": {"kind": "ctm", "botlenecks": [4]}}, "Did you mean 'bottlenecks'"),
        ({"plant": {"kind": "generalized_bathtub", "sigma": 1}}, 'trip_lengths = "lognormal"'),
        ({"plant": {"kind": "generalized_bathtub", "trip_lengths": "table"}}, "lengths is missing"),
        (
            {"plant": {"kind": "generalized_bathtub", "trip_lengths": "table", "lengths": [2, 4]}},
            "mean trip of 3,",
        ),
        ({"plant": {"kind": "ctm"}, "choice": GeneralizedChoice(A=50)}, "Use the bathtub"),
    ],
)
def test_bad_settings_are_refused_with_the_key_and_the_remedy(changes, message):
    with pytest.raises(InputError, match=f"^commuter: .*{message}"):
        simulate(load_scenario("commuter").replace(changes))


def test_the_euler_step_is_refused_rather_than_ignored(rush):
    with pytest.raises(InputError, match=r"plant\.step"):
        simulate(rush.replace({"plant.kind": "ctm"}), euler_step="1 s")


def test_the_command_writes_the_plants_own_columns(cli, tmp_path):
    out = tmp_path / "run.csv"
    settings = ["--set", "plant.kind=ctm", "--set", "run.duration=0.5"]
    result = cli("simulate", "commuter", "--out", out, "--json", *settings)
    last = pd.read_csv(out).iloc[-1]
    assert json.loads(result.stdout)["gp_trips"] == pytest.approx(last.gp_trips)
    assert last.hot_worst_speed == 105
