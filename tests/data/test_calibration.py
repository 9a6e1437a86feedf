"""Calibration recovers what synthetic detectors were made from, and admits what it cannot."""

import numpy as np
import pandas as pd
import pytest

from hotcontrol import InputError, calibrate
from hotcontrol.data.calibration import diagram_fit

HOURS = (np.arange(288) + 0.5) / 12
LANES = {"hot": 1, "gp": 3}
LENGTH, TRIP = 6, 4
TRIANGLE = {"free_speed": 100, "wave_speed": 20, "jam_density": 120, "capacity": 2000}
# Each diagram's flow, written out here so that the package's own equations are not the reference.
DIAGRAMS = {
    "greenshields": (
        lambda k: 100 * k * (1 - k / 100),
        {"free_speed": 100, "jam_density": 100, "capacity": 2500},
    ),
    "triangular": (lambda k: np.minimum(100 * k, 20 * (120 - k)), TRIANGLE),
    "trapezoidal": (
        lambda k: np.minimum(100 * k, 20 * (120 - k)).clip(max=1600),
        {**TRIANGLE, "capacity": 1600},
    ),
    "atfd": (
        lambda k: np.minimum(100 * k, np.maximum(20 * (120 - k), 1200)),
        {**TRIANGLE, "residual_flow_ratio": 0.6},
    ),
    "ramp": (lambda k: np.minimum(100 * k, 1800), {"free_speed": 100, "capacity": 1800}),
}


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(diagram_fit, "RESAMPLES", 12)


def hump(top):
    return 4 + (top - 4) * np.exp(-(((HOURS - 12) / 4) ** 2))


def detectors(path, days, noise=0.0):
    """Write a file from (flow function, HOT top density, GP top density) for each day."""
    random, tables = np.random.default_rng(1), []
    for day, (flow, *tops) in enumerate(days):
        for (group, lanes), top in zip(LANES.items(), tops, strict=True):
            density, errors = hump(top), random.normal(1, noise, (2, 288))
            columns = {
                "time": pd.date_range(f"2024-03-{18 + day}", periods=288, freq="5min"),
                "flow_vph": flow(density) * lanes * errors[0],
                "speed_kmh": flow(density) / density * errors[1],
            }
            tables.append(pd.DataFrame(columns).assign(type=group, lanes=lanes, length=LENGTH))
    pd.concat(tables).to_csv(path / "detectors.csv", index=False)
    return path / "detectors.csv"


RAMP = DIAGRAMS["ramp"][0]


@pytest.mark.parametrize("kind", DIAGRAMS)
def test_a_known_diagram_is_chosen_and_recovered(tmp_path, kind):
    flow, truth = DIAGRAMS[kind]
    result = calibrate(detectors(tmp_path, [(flow, 85, 90)] * 2, noise=0.03), mean_trip=TRIP)
    for fit in (result.hot, result.gp):
        assert fit.kind == kind
        known = {name: value for name, value in fit.values.items() if value is not None}
        assert known == pytest.approx(truth, rel=0.05)


def test_lone_speed_faults_do_not_bend_the_fit(tmp_path):
    flow, truth = DIAGRAMS["triangular"]
    path = detectors(tmp_path, [(flow, 85, 90)], noise=0.02)
    table = pd.read_csv(path)
    table.loc[5::25, "speed_kmh"] = 3
    table.to_csv(path, index=False)
    assert calibrate(path, mean_trip=TRIP).gp.values == pytest.approx(truth, rel=0.05)


def test_demand_conserves_vehicles_and_replays_the_day(tmp_path):
    result = calibrate(
        detectors(tmp_path, [(RAMP, 12, top) for top in (30, 40, 55)]), mean_trip=TRIP
    )
    assert str(result.day) == "2024-03-19"
    growth = -(hump(40) - 4) * (HOURS - 12) / 8
    exact = 3 * LENGTH * (growth + RAMP(hump(40)) / TRIP)
    np.testing.assert_allclose(result.scenario.demand.sov, exact, rtol=0.01)
    assert result.replay.held_out
    others = (RAMP(hump(30)) / hump(30) + RAMP(hump(55)) / hump(55)) / 2
    average_error = np.sqrt(np.mean((others - RAMP(hump(40)) / hump(40)) ** 2))
    assert result.replay.errors["gp"]["average"] == pytest.approx(average_error)
    # Smoothing the demand across the diagram's corner costs about 0.4 km/h.
    assert result.replay.errors["gp"]["replay"] < 0.5 < average_error


def test_the_replayed_day_is_left_out_of_the_fit(tmp_path):
    days = [(RAMP, 12, 40), (lambda k: 0.8 * RAMP(k), 12, 40)]
    result = calibrate(detectors(tmp_path, days), mean_trip=TRIP, day="2024-03-19")
    np.testing.assert_allclose(result.replay.speeds["hot_replay"], 100, rtol=1e-3)
    assert result.replay.errors["hot"]["replay"] == pytest.approx(20, rel=1e-2)


def test_a_lane_that_never_fills_has_an_assumed_capacity(tmp_path):
    result = calibrate(detectors(tmp_path, [(RAMP, 10, 40)], noise=0.02), mean_trip=TRIP)
    assert [name for name, value in result.hot.values.items() if value] == ["free_speed"]
    assert result.scenario.hot.max_flow == pytest.approx(1800, rel=0.02)
    assert any("to show their capacity" in sentence for sentence in result.assumptions)
    assert not result.replay.held_out
    assert result.replay.errors["gp"]["average"] is None
    assert result.suitability.verdict == "promising"
    # The hump is above the critical 18 veh/km for 8·√ln(36/14) hours.
    assert result.suitability.peak_hours == pytest.approx(8 * np.log(36 / 14) ** 0.5, abs=0.2)


def test_a_falling_branch_that_was_not_seen_is_assumed_only_on_request(tmp_path):
    path = detectors(tmp_path, [(RAMP, 10, 40)] * 2, noise=0.02)
    result = calibrate(path, mean_trip=TRIP, diagram="atfd")
    assert result.gp.kind == "atfd"
    assert result.gp.values["wave_speed"] is result.gp.values["jam_density"] is None
    assert result.scenario.gp.max_flow == pytest.approx(1800, rel=0.02)
    assert result.scenario.gp.wave_speed == pytest.approx(12 * 1.609344, rel=1e-3)


@pytest.mark.parametrize(
    ("tops", "reason"), [((10, 15), "hardly ever congested"), ((45, 40), "federal standard")]
)
def test_poor_candidates_are_called_poor(tmp_path, tops, reason):
    found = calibrate(detectors(tmp_path, [(RAMP, *tops)]), mean_trip=TRIP).suitability
    assert found.verdict == "poor"
    assert reason in found.reasons[0]


def test_a_stricter_rule_moves_carpools_and_frees_the_lane(tmp_path):
    path = detectors(tmp_path, [(RAMP, 45, 40)])
    today, strict = (calibrate(path, mean_trip=TRIP, hovs_paying=share) for share in (0, 0.4))
    hov, sov = np.array(today.scenario.demand.hov), np.array(today.scenario.demand.sov)
    np.testing.assert_allclose(strict.scenario.demand.hov, 0.6 * hov, atol=0.1)
    np.testing.assert_allclose(strict.scenario.demand.sov, sov + 0.4 * hov, atol=0.1)
    rules = strict.carpool_rules.set_index("hovs_paying")
    assert rules.loc[0, "hours_full"] == pytest.approx(8 * np.log(41 / 14) ** 0.5, abs=0.2)
    assert rules.loc[0.4, "hours_full"] == 0
    assert rules.loc[0.4, "priced_delay"] < rules.loc[0.4, "hov_only_delay"] / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean_trip": float("nan")}, "--mean-trip"),
        ({"hovs_paying": 40}, "--hovs-paying"),
        ({"day": "2024-04-01"}, "--day.*2024-03-18"),
        ({"diagram": "triangle"}, "Did you mean 'triangular'"),
        ({"columns": {"sped": "x"}}, "Did you mean 'speed'"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(detectors(tmp_path, [(RAMP, 10, 40)]), **{"mean_trip": TRIP, **options})
