"""Sampled limits and margins, against python-control, the poles and nonlinear runs."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest
from matplotlib.path import Path

import hotcontrol
from hotcontrol import InputError
from hotcontrol.linear.frequency.loop_margins import loop_margins
from hotcontrol.linear.lemma.operating_point import operating_point
from hotcontrol.linear.loops.side_loop import SideLoop
from hotcontrol.simulation.single import simulate_with
from hotcontrol.studies.disturbance.initial_state import local_changes, local_options

OMEGA = 0.01
SIDES = ("under_critical", "over_critical")
VARIANTS = {
    "no delay": {"delay_updates": 0},
    "one delay": {"delay_updates": 1},
    "three delays": {"delay_updates": 3, "k1": 0.1, "k2": 0.055, "k3": 0.001},
    "extended": {"delay_updates": 1, "delay_compensation": 0.6, "residual_lead": 0.5},
}


@pytest.fixture(params=VARIANTS)
def tame(request, commuter):
    table = {"k1": 2, "k2": 0.09, "k3": 0.01, "k4": 1e-4, "update_period": "3 min"}
    return commuter.replace({"controller": table | VARIANTS[request.param]})


def loop_of(scenario, side):
    rule = scenario.controller
    return SideLoop.at(
        operating_point(scenario, OMEGA), side, rule.update_period, rule.delay_updates
    )


def by_python_control(scenario, side, more_delay=0):
    """Build the open loop from the textbook pieces: a held plant, the law and a delay."""
    law, period = scenario.controller, scenario.controller.update_period
    slope = {"under_critical": 105, "over_critical": -20}[side] / 8
    sensitivity = 30 / (4032 - 1600)  # H = mean value of time / (p₀ × SOV demand)
    plant = control.c2d(control.tf(1 / (16 * sensitivity), [1, slope]), period)
    z = control.tf([1, 0], 1, period)
    k1, k2 = law.k1 + law.k3 / OMEGA, law.k2 + law.k4 / OMEGA
    pi = k1 * period * z / (z - 1) + 16 * k2 * (1 + law.residual_lead * (z - 1) / z)
    return plant * pi * z / (z + law.delay_compensation) / z ** (law.delay_updates + more_delay)


def radius(open_loop):
    return abs(np.roots(control.feedback(open_loop).den[0][0])).max()


def grows(scenario, updates=600):
    """Say whether a tiny disturbance grows in a nonlinear run with ω frozen."""
    period = scenario.controller.update_period
    changes = local_changes(scenario, point := operating_point(scenario, OMEGA), 1e-4, 0.0)
    local = scenario.replace(changes | {"run.duration": updates * period})
    density = simulate_with(local, local_options(point), period).table["hot_density"].to_numpy()
    swings = np.ptp(density[1:].reshape(10, -1), axis=1)
    return swings[-1] > swings[1] > 1e-9 or swings[-1] > swings[0]


def scaled(scenario, factor):
    law = scenario.controller
    return scenario.replace(
        {f"controller.{key}": factor * getattr(law, key) for key in ("k1", "k2", "k3", "k4")}
    )


@pytest.mark.parametrize(("delay", "seconds"), [(0, 10.78), (1, 5.37)])
def test_the_papers_gains_need_updates_every_few_seconds(paper, delay, seconds):
    def verdict(period):
        timing = {"controller.update_period": period, "controller.delay_updates": delay}
        return hotcontrol.stability(paper.replace(timing), 0.05)

    longest = verdict("3 min").max_update_period
    assert longest * 3600 == pytest.approx(seconds, abs=0.005)
    assert verdict(0.999 * longest).stable_sampled_each_side
    assert not verdict(1.001 * longest).stable_sampled_each_side


@pytest.mark.parametrize("side", SIDES)
def test_the_loop_is_python_controls(tame, side):
    loop, expected = loop_of(tame, side), by_python_control(tame, side)
    frequencies = np.array([0.3, 4, 40])
    np.testing.assert_allclose(loop.response(frequencies), expected(np.exp(0.05j * frequencies)))
    assert loop.radius() == pytest.approx(radius(expected))


def test_margins_are_where_the_poles_cross(tame):
    table = hotcontrol.margins(tame, OMEGA).table
    assert list(table["side"]) == list(SIDES)
    for row in table.itertuples():
        loop = by_python_control(tame, row.side)
        assert row.stable
        assert radius(loop * row.gain_high) == pytest.approx(1, abs=1e-7)
        assert (row.gain_low > 0) == (row.side == "over_critical")
        if row.gain_low:
            assert radius(loop * row.gain_low) == pytest.approx(1, abs=1e-7)
        turned = loop.num[0][0] * np.exp(-1j * math.radians(row.phase_margin))
        assert abs(np.roots(np.polyadd(turned, loop.den[0][0]))).max() == pytest.approx(1, abs=1e-6)
        spare = math.floor(row.delay_margin / 0.05)
        assert radius(by_python_control(tame, row.side, spare)) < 1
        assert radius(by_python_control(tame, row.side, spare + 1)) > 1
        disk = control.disk_margins(loop, np.linspace(0.01, 62.8, 5000))[0]
        assert row.disk_margin == pytest.approx(disk, rel=2e-3)


@pytest.mark.parametrize("margin", [0.05, -0.05], ids=["below", "above"])
def test_nonlinear_runs_agree_just_inside_and_outside_each_limit(tame, margin):
    # With the set-point off the kink, a small disturbance stays on one side.
    scenario = tame.replace({"controller.setpoint_margin": margin})
    (row,) = hotcontrol.margins(scenario, OMEGA).table.query("at_setpoint").itertuples()
    assert not grows(scaled(scenario, 0.98 * row.gain_high))
    assert grows(scaled(scenario, 1.02 * row.gain_high))
    if margin < 0:
        assert not grows(scaled(scenario, 1.05 * row.gain_low))
        assert grows(scaled(scenario, 0.95 * row.gain_low))
        spare = scenario.controller.delay_updates + math.floor(row.delay_margin / 0.05)
        assert not grows(scenario.replace({"controller.delay_updates": spare}))
        assert grows(scenario.replace({"controller.delay_updates": spare + 1}))
    longest = hotcontrol.stability(scenario, OMEGA).max_update_period
    assert not grows(scenario.replace({"controller.update_period": 0.98 * longest}))
    assert grows(scenario.replace({"controller.update_period": 1.02 * longest}))


def test_a_double_integrator_has_the_gain_margin_of_jurys_test():
    # z² + (P + I − 2)z + 1 − P has a pole at −1 when 2P + I = 4.
    loop = SideLoop(pole=0.0, gain=-1.0, lane_length=1.0, k1=0.04, k2=0.18, period=1.0)
    assert loop_margins(loop)[:3] == (True, 0, pytest.approx(10))


def test_continuous_margins(paper):
    table = hotcontrol.margins(paper, math.inf).table.set_index("side")
    assert table["gain_low"].tolist() == pytest.approx([0, 0.75 / 5])
    assert table["gain_high"].tolist() == [math.inf, math.inf]
    for side, row in table.iterrows():
        _, phase, _, crossover = control.margin(hotcontrol.open_loop(paper, math.inf, side))
        assert row["phase_margin"] == pytest.approx(phase)
        assert row["delay_margin"] == pytest.approx(math.radians(phase) / crossover)


def test_an_unstable_loop_has_no_margins_but_shows_how_far_off_it_is(commuter):
    report = hotcontrol.margins(commuter)
    table = report.table
    assert not report.stable
    assert table[["phase_margin", "delay_margin", "disk_margin"]].isna().all(axis=None)
    row = table.iloc[-1]
    assert hotcontrol.stability(scaled(commuter, 0.9 * row.gain_high), row.omega).stable_sampled


@pytest.mark.parametrize(
    "extension", [{}, {"delay_compensation": 0.95}, {"residual_lead": 1.5}], ids=str
)
def test_the_region_holds_exactly_the_stable_gains(tame, extension, coarse_region):
    tame = tame.replace({f"controller.{key}": value for key, value in extension.items()})
    region = hotcontrol.sampled_region(tame, OMEGA)
    for side, polygon in region.boundaries.items():
        box = polygon if len(polygon) else region.boundaries["under_critical"]
        gains = np.random.default_rng(0).uniform([0, -0.1], 1.1, (500, 2))
        gains = box.min(axis=0) + gains * np.ptp(box, axis=0)
        stable = replace(loop_of(tame, side), k1=gains[:, 0], k2=gains[:, 1]).radius() < 1
        assert stable.any() == bool(len(polygon))
        np.testing.assert_array_equal(Path(polygon).contains_points(gains), stable)


def test_the_region_is_empty_when_the_delay_outlasts_the_breakdown(commuter, paper, coarse_region):
    region = hotcontrol.sampled_region(commuter.replace({"controller.update_period": 0.5}), OMEGA)
    assert len(region.boundaries["over_critical"]) == 0
    assert region.growth_rate.min() < 0  # The switching loop outlasts that side.
    slower = {"controller.update_period": 1, "controller.delay_updates": 4}
    region = hotcontrol.sampled_region(commuter.replace(slower), OMEGA)
    (panel,) = hotcontrol.plots.sampled_region_plot(region, dots=0).axes
    assert [text.get_text() for text in panel.texts] == ["No gains in view are stable"]
    with pytest.raises(InputError, match="update_period"):
        hotcontrol.sampled_region(paper, OMEGA)
