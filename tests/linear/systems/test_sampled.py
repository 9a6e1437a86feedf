"""The sampled loop in python-control's own functions, and its plots."""

import control
import numpy as np
import pytest

import hotcontrol
from hotcontrol import plots

SIDES = {"under_critical": 105 / 8, "over_critical": -20 / 8}  # Q′(ρc)/D
H = 30 / (4032 - 1600)


@pytest.fixture(scope="module")
def placed(commuter):
    prompt = commuter.replace({"controller.delay_updates": 0})
    return hotcontrol.place_poles(prompt, "45 min", 0.7, omega=0.01).scenario


def by_hand(law, side, delay=0):
    """Return the open loop, from python-control's hold of the continuous plant."""
    z, period = control.tf([1, 0], [1], 0.05), 0.05
    plant = control.c2d(control.tf([1 / (16 * H)], [1, SIDES[side]]), period)
    k1, k2 = law.k1 + law.k3 / 0.01, law.k2 + law.k4 / 0.01
    return (k1 * period * z + k2 * 16 * (z - 1)) / (z - 1) * plant / z**delay


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("delay", [0, 2])
def test_blocks_open_loop_and_loci_have_the_poles_worked_by_hand(placed, side, delay):
    scenario = placed.replace({"controller.delay_updates": delay, "controller.k3": 0.05})
    expected = np.poly(control.feedback(by_hand(scenario.controller, side, delay)).poles())
    blocks = hotcontrol.linear_blocks(scenario, 0.01, side, sampled=True)
    assert {block.dt for block in vars(blocks).values()} == {0.05}
    assert np.poly(blocks.closed_loop.poles()) == pytest.approx(expected)
    loop = hotcontrol.open_loop(scenario, 0.01, side, sampled=True)
    assert np.poly(control.feedback(loop).poles()) == pytest.approx(expected)
    for gain in ("k1", "k4", "all"):
        locus = hotcontrol.root_locus(scenario, gain, 0.01, sampled=True)
        data = locus.loci[side]
        assert np.poly(data.loci[list(data.gains).index(locus.value)]) == pytest.approx(expected)
        assert abs(data.loci[-1]).max() > 1
        if gain != "all":
            other = scenario.replace({f"controller.{gain}": data.gains[250]}).controller
            poles = control.feedback(by_hand(other, side, delay)).poles()
            assert np.poly(data.loci[250]) == pytest.approx(np.poly(poles))


def test_one_more_carpool_displaces_one_payer(placed):
    loop = hotcontrol.linear_blocks(placed, 0.01, sampled=True).closed_loop
    gains = dict(zip(loop.output_labels, control.dcgain(loop).ravel(), strict=True))
    expected = {"excess_density": 0, "residual_service_rate": 0, "paying_share": -1 / 14700}
    assert gains == pytest.approx(expected | {"time_price": H}, abs=1e-9)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("factor", [1, 3])
def test_nyquist_counts_the_unstable_poles(placed, side, factor):
    loop = hotcontrol.open_loop(placed, 0.01, side, sampled=True)
    assert 1 in loop.poles()
    own = hotcontrol.frequency_response(placed, 0.01).unstable_poles[side]
    assert own == (side == "over_critical")
    scaled = loop if factor == 1 else factor * loop
    assert control.nyquist_response(scaled).count + own == (factor == 3)


def test_the_margin_at_the_nyquist_frequency_is_found_and_the_trap_is_named(placed):
    response, side = hotcontrol.frequency_response(placed, 0.01), "under_critical"
    expected, found = by_hand(placed.controller, side), response.margins[side]
    assert found.gain_high == pytest.approx(-1 / expected(-1).real)
    assert found.phase_crossover == pytest.approx(np.pi / 0.05)
    assert response.values[side] == pytest.approx(expected(np.exp(0.05j * response.frequency)))
    loop = hotcontrol.open_loop(placed, 0.01, side, sampled=True)
    _, phase, _, crossover = control.margin(loop)
    assert (found.phase_margin, found.gain_crossover) == pytest.approx((phase, crossover))
    assert "hotcontrol.margins" in str(loop)


def test_the_continuous_law_of_a_sampled_scenario_comes_with_advice(commuter):
    with pytest.warns(UserWarning, match="sampled=True.*LSODA"):
        hotcontrol.nonlinear_blocks(commuter)
    with pytest.warns(UserWarning, match="sampled=True"):
        assert hotcontrol.root_locus(commuter, "k1", 0.01).period is None


@pytest.mark.parametrize("rule", [{}, {"rule": "adaptive", "allow_hov_only": True}])
def test_the_discrete_nonlinear_loop_is_the_simulators(commuter, rule):
    timing = {"update_period": "3 min", "delay_updates": 1, "min_toll": 0.02, "max_toll": 0.3}
    changes = {"demand": {"hov": 1600, "sov": 14700}, "run.duration": 0.6}
    changes |= {"initial": {"hot_density": 15, "gp_density": 50}}
    scenario = commuter.replace(changes | ({"controller": rule | timing} if rule else {}))
    table = hotcontrol.simulate(scenario, output_step=0.05).table
    loop = hotcontrol.nonlinear_blocks(scenario, sampled=True).closed_loop
    found = control.input_output_response(loop, np.arange(13) * 0.05, [1600, 14700], [15, 50, 0])
    assert found.outputs["hov_only"].any() == bool(rule)
    for name in ("hot_density", "gp_density"):
        assert found.outputs[name] == pytest.approx(table[name].to_numpy(), rel=1e-5)


def test_the_region_holds_the_poles_that_meet_the_requirement(placed):
    from matplotlib.path import Path

    locus = hotcontrol.root_locus(placed, "all", 0.01, sampled=True)
    assert (locus.settling_time, locus.damping) == pytest.approx((0.75, 0.7), rel=1e-5)
    poles = np.concatenate(list(locus.poles.values()))
    for requirement, meets in (((0.76, 0.69), True), ((0.74, 0.69), False), ((0.76, 0.71), False)):
        outline = Path(locus.region(*requirement).view(float).reshape(-1, 2))
        assert outline.contains_points(poles.view(float).reshape(-1, 2)).all() == meets
    rate = locus.rates(locus.dominant("over_critical"))
    assert -rate.real / abs(rate) == pytest.approx(0.7)
    assert abs(locus.damping_line(0)) == pytest.approx(1)


def test_the_view_shows_the_slow_pole_and_lists_the_fast_one(paper):
    locus = hotcontrol.root_locus(paper, "k2", 0.01)
    (panel,) = plots.root_locus_plot(locus).axes
    fast, slow = locus.poles["over_critical"].real
    assert fast < panel.get_xlim()[0] < slow < panel.get_xlim()[0] / 20
    assert any(f"{-fast:,.0f}" in text.get_text() for text in panel.texts)


def test_the_plots_mark_the_margins_of_stable_sides_only(placed, commuter):
    upper = {"×2.26", "×2.19", "81°", "36°"}
    for plot, shown in ((plots.bode_plot, upper), (plots.nyquist_plot, upper | {"×0.167"})):
        for scenario, marks in ((placed, shown), (commuter, set())):
            figure = plot(hotcontrol.frequency_response(scenario, 0.01))
            assert {x.get_text() for ax in figure.axes for x in ax.texts} - {""} == marks
            legend = [x.get_text() for x in figure.legends[0].texts]
            assert [": unstable" in x for x in legend] == [not marks] * 2
