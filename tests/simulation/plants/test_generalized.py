import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from hotcontrol import load_scenario, simulate

KIND = {"kind": "generalized_bathtub"}
TABLE = {"trip_lengths": "table", "lengths": [11, 2, 5], "shares": [1, 2, 1]}
LONGER_THAN = {
    "exponential": ({}, stats.expon(scale=5).sf),
    "lognormal": (
        {"trip_lengths": "lognormal", "sigma": 0.8},
        stats.lognorm(0.8, scale=5 * np.exp(-0.32)).sf,
    ),
    "fixed": ({"trip_lengths": "fixed"}, lambda x: float(x < 5)),
    "table": (TABLE, lambda x: (x < 2) / 2 + (x < 5) / 4 + (x < 11) / 4),
}


@pytest.mark.parametrize("name", LONGER_THAN)
def test_an_empty_road_fills_as_the_distribution_says(road, name):
    keys, longer_than = LONGER_THAN[name]
    scenario = road(KIND | keys, {"demand.sov": 3000, "run.duration": 0.25})
    table = simulate(scenario, output_step="1 min").table
    exact = [3000 / 100 * quad(longer_than, 0, 100 * t, points=[2, 5, 11])[0] for t in table.time]
    assert 10 * table.gp_density.to_numpy() == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("name", LONGER_THAN)
def test_the_default_start_is_a_steady_state(road, name):
    changes = {"demand.sov": 3000, "initial": None, "run.duration": 0.25}
    table = simulate(road(KIND | LONGER_THAN[name][0], changes)).table
    assert table.gp_density.to_numpy() == pytest.approx(3000 * 5 / 100 / 10, rel=1e-9)


def test_a_jam_of_mixed_trips_matches_a_simulation_of_single_vehicles(road):
    demand = {"time": [0, 0.3, 0.3001], "hov": 0, "sov": [5400, 5400, 0]}
    table = simulate(
        road(KIND | TABLE | {"step": "5 s"}, {"demand": demand, "run.duration": 0.6})
    ).table
    odometer, ends, counts, tenth = 0.0, np.empty(0), [], 1 / 36000
    for tick in range(21600):  # Each tenth of a second, four particles of 0.0375 vehicles start.
        density = 0.0375 * len(ends) / 10
        counts.append(density)
        odometer += tenth * (100 if density <= 20 else 20 * (120 - density) / density)
        fresh = odometer + np.array([2, 2, 5, 11]) if tick < 10800 else []
        ends = np.append(ends[ends > odometer], fresh)
    assert max(counts) > 95  # So near gridlock, errors grow fast.
    found = np.interp(np.arange(21600) * tenth, table.time, table.gp_density)
    assert np.abs(found - counts).max() < 0.01 * max(counts)


def test_drivers_in_a_growing_jam_take_longer_than_the_signs_say(road):
    # At capacity δ grows by 2,000 an hour and v = 20,000/δ, so a trip multiplies δ by e^0.5.
    changes = {
        "diagram": {"kind": "ramp", "free_speed": 100, "capacity": 2000},
        "demand.sov": 6000,
        "initial.gp_density": 30,
    }
    table = simulate(road(KIND, changes)).table.query("time < 0.5")
    vehicles = 300 + 2000 * table.time.to_numpy()
    assert table.gp_instantaneous_time.to_numpy() == pytest.approx(vehicles / 4000, rel=1e-3)
    experienced = vehicles * (np.exp(0.5) - 1) / 2000
    assert table.gp_experienced_time.to_numpy() == pytest.approx(experienced, rel=1e-3)
    assert table.hot_experienced_time.to_numpy() == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("commuter", {"run.duration": 5}),
        ("commuter", {"run.duration": 4.5, "controller": {"rule": "fixed", "toll": 0}}),
        ("paper", {"run.duration": 1}),
        ("paper", {"run.duration": 1, "choice": {"model": "logit", "mean_vot": 50, "scale": 1}}),
    ],
    ids=["sampled", "no toll", "continuous", "logit"],
)
def test_exponential_trips_match_the_vickrey_bathtub_within_one_percent(numbers, name, changes):
    scenario = load_scenario(name).replace(changes)
    expected, found = simulate(scenario), simulate(scenario.replace({"plant": KIND}))
    for column in ("hot_density", "gp_density", "hot_trips", "gp_trips"):
        error = np.abs(found.table[column] - expected.table[column])
        assert error.max() < 0.01 * expected.table[column].max()
    assert numbers(found.metrics) == pytest.approx(numbers(expected.metrics), rel=0.01)


def test_the_error_falls_with_the_square_of_the_step(road):
    changes = {"demand.sov": 4600, "initial.gp_density": 30, "run.duration": 0.1}
    exact = simulate(road(None, changes)).table.gp_density.iloc[-1]
    errors = [
        abs(simulate(road(KIND | {"step": step}, changes)).table.gp_density.iloc[-1] - exact)
        for step in ("30 s", "15 s", "7.5 s")
    ]
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


def test_gridlock_comes_when_it_does_in_the_vickrey_bathtub(road):
    # Above ρc, dρ/dt = 500 − 4·(120 − ρ), which takes ln(500/140)/4 hours from 30 to 120.
    run = simulate(road(KIND, {"demand.sov": 5000, "initial.gp_density": 30}))
    assert run.metrics.status == "gridlock"
    assert run.metrics.gridlock_time == pytest.approx(np.log(500 / 140) / 4, abs=10 / 3600)
    assert run.table.time.iloc[-1] == run.metrics.gridlock_time
