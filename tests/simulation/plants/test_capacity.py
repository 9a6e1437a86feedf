"""Capacity by time of day, against the solution for a road that never fills."""

from types import SimpleNamespace

import numpy as np
import pytest

from hotcontrol import InputError, load_scenario, simulate
from hotcontrol.design.explanation.remedies import _deep_drop
from hotcontrol.model.plants import PLANTS
from hotcontrol.simulation.batch import run_batch
from hotcontrol.simulation.disturbance import Disturbance
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.single import simulate_with

DROP = {"time": [0.5, 1.0, 2.5], "hot": [0.9, 0.5, 1], "gp": [1, 0.8, 0.8]}


@pytest.fixture(scope="module")
def light():
    """Free flow at 105 km/h, with trips of 8 km on 16 km of one HOT and three GP lanes."""
    return load_scenario("commuter").replace(
        {
            "demand": {"hov": 600, "sov": 3000},
            "controller": {"rule": "hov_only"},
            "standard.peak": [[0, 3]],
            "run.duration": 3,
            "capacity": DROP,
        }
    )


@pytest.mark.parametrize("kind", PLANTS)
def test_every_plant_is_slowed_for_those_hours(light, kind):
    run = simulate(light.replace({"plant.kind": kind}), output_step=0.05)
    rows = run.table.iloc[[5, 15, 48, 59]]
    assert rows["hot_speed"].tolist() == pytest.approx([105, 94.5, 52.5, 105])
    assert rows["gp_speed"].tolist() == pytest.approx([105, 105, 84, 84])
    # By Little's law, 600 trips an hour that each take 8 / 52.5 h.
    assert 16 * rows["hot_density"].iloc[2] == pytest.approx(600 * 8 / 52.5, rel=1e-3)
    assert run.metrics.speed_compliance == pytest.approx(0.5, abs=1e-3)


def test_an_incident_multiplies_the_factor(light):
    options = Options(1e-10, disturbance=Disturbance(1.0, 2.0, gp_factor=0.75))
    table = simulate_with(light, options, 0.25).table
    ending = 105 * 0.8 * 0.75 / 8
    wanted = 3000 / ending + (3000 * 8 / 105 - 3000 / ending) * np.exp(-ending * 0.25)
    assert 48 * table["gp_density"].iloc[5] == pytest.approx(wanted, rel=1e-6)
    assert table["gp_speed"].iloc[5] == pytest.approx(63)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9], ids=["lock step", "implicit"])
def test_a_batch_judges_speed_at_each_factor(light, tolerance):
    """At 0.9 the lane can keep 45 mph, but not while it holds the queue from the hour at 0.3."""
    law = load_scenario("commuter").document["controller"]
    scenario = light.replace({"capacity.hot": [0.3, 0.9, 1], "demand.hov": 3000, "controller": law})
    scales = np.array([0.2, 1.0])
    found = run_batch(scenario, {"demand.scale": scales}, Options(tolerance))["speed_compliance"]
    for scale, compliance in zip(scales, found, strict=True):
        table = simulate(scenario.replace({"demand.scale": scale})).table
        assert compliance == pytest.approx((table["hot_speed"] >= 72.42).mean(), abs=2e-3)
    assert found[1] < found[0] - 0.05


def test_design_blames_a_drop_that_no_toll_can_undo(light):
    # Of the 3 h, the lane is at half its speed for 1.5.
    said = _deep_drop(light, SimpleNamespace(compliance=0.95))
    assert "52 km/h at worst, so even empty lanes reach a compliance of only" in said
    assert float(said.split("only ")[1][:4]) == pytest.approx(0.5, abs=0.03)
    assert _deep_drop(light, SimpleNamespace(compliance=0.4)) is None


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [1, 2], "gp": [0.5]}, "capacity.gp has 1 values, so capacity.time"),
        ({"time": [2, 1], "gp": [0.5, 1]}, "capacity.time must rise"),
        ({"time": [1]}, "Add capacity.gp or capacity.hot"),
        ({"time": [1], "hot": [1500]}, "capacity.hot, value 1, is 1500 but should be less"),
    ],
)
def test_bad_tables_are_refused(light, table, message):
    with pytest.raises(InputError, match=message):
        light.replace({"capacity": table})
