"""Root-locus design."""

import math

import control
import numpy as np
import pytest

import hotcontrol
from hotcontrol import InputError, place_poles
from hotcontrol.plots.placement import both_planes_plot


def eigenvalues(placement, side):
    return np.array(
        getattr(hotcontrol.stability(placement.scenario, placement.omega), side).eigenvalues
    )


def test_the_papers_poles_give_back_the_papers_gains(paper):
    for side, poles in {
        "under_critical": [-45.7337, -0.932937],
        "over_critical": [-20.5950, -2.07170],
    }.items():
        law = place_poles(paper, poles=poles, side=side, omega=math.inf).scenario.controller
        assert (law.k1, law.k2, law.k3, law.k4) == pytest.approx((8, 5, 0, 0), rel=1e-5)


@pytest.mark.parametrize("poles", [[-3 + 2j, -3 - 2j], [-4, -4], [-2, -5]], ids=str)
@pytest.mark.parametrize("delay", [0, 1])
def test_a_sampled_loop_gets_its_poles_exactly(commuter, poles, delay):
    scenario = commuter.replace({"controller.delay_updates": delay})
    placement = place_poles(scenario, poles=poles, omega=0.01, b_share=0.3)
    closed = control.feedback(placement.open_loops["over_critical"])
    np.testing.assert_allclose(
        np.polyval(closed.den[0][0], np.exp(0.05 * np.array(poles))), 0, atol=1e-12
    )
    assert placement.met
    assert hotcontrol.stability(placement.scenario, 0.01).stable_sampled
    assert placement.scenario.controller.k3 == pytest.approx(
        placement.scenario.controller.k1 * 0.003 / 0.7
    )


@pytest.mark.parametrize(("hours", "damping"), [(2, 0.7), (0.5, 0.5), (0.05, 0.7), (1, 1)])
def test_both_sides_meet_the_requirement_with_the_least_gains(paper, hours, damping):
    placement = place_poles(paper, hours, damping, omega=math.inf)
    # s² + 2ζωₙs + ωₙ² above ρc. Below it the middle term is larger by (u_f + w)/D = 24.
    rate = 4 / hours
    slow_pole_at_rate = max(np.roots([1, -2 * damping * rate, rate**2 - 24 * rate]).real)
    overdamped = 2 * damping * rate / damping + 24 > 2 * rate / damping
    frequency = max(rate / damping, slow_pole_at_rate if overdamped else 0)
    assert placement.scenario.controller.k1 == pytest.approx(0.1875 * frequency**2, rel=1e-6)
    poles = np.concatenate([eigenvalues(placement, side) for side in placement.poles])
    assert placement.met
    assert poles.real.max() == pytest.approx(-rate, rel=1e-6)
    assert min(-poles.real / abs(poles)) == pytest.approx(damping, rel=1e-6)


def test_what_sampling_rules_out_gives_the_fastest_there_is(commuter):
    hasty = place_poles(commuter, "5 min", omega=0.01)
    assert not hasty.met
    assert hasty.achieved[1] >= 0.7 - 1e-5
    assert place_poles(commuter, 1.01 * hasty.achieved[0], omega=0.01).met
    assert not place_poles(commuter, 0.99 * hasty.achieved[0], omega=0.01).met


@pytest.mark.parametrize("plane", ["s", "z"])
def test_the_plot_puts_the_poles_on_the_locus_and_in_the_region(commuter, plane):
    placement = place_poles(commuter, "6 h", 0.6, omega=0.01)
    assert placement.met
    for side, locus in placement.loci.items():
        on_locus = locus.loci[list(locus.gains).index(1)]
        np.testing.assert_allclose(
            np.sort_complex(on_locus), np.sort_complex(placement.poles[side])
        )
    (panel,) = hotcontrol.plots.placement_plot(placement, plane).axes
    marked = np.concatenate([x.get_xydata() for x in panel.lines if x.get_marker() == "s"])
    inward = marked * [0.999, 0.999] if plane == "z" else marked * [1.001, 0.999]
    assert len(marked) == 6
    inward[:, 1] = np.clip(inward[:, 1], *panel.get_ylim())
    assert panel.patches[0].get_path().contains_points(inward).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "either"),
        ({"settling_time": -1}, "settling_time"),
        ({"settling_time": 1, "damping": 0}, "damping"),
        ({"settling_time": 1, "b_share": 2}, "b_share"),
        ({"poles": [-1 + 1j, -2 - 1j]}, "conjugate"),
        ({"poles": [1, -2]}, "negative"),
        ({"poles": [-1 + 99j, -1 - 99j]}, "faster than updates"),
        ({"poles": [-1, -2], "side": "under_critical"}, "cannot be negative"),
        ({"poles": [-1, -2], "side": "over"}, "side"),
    ],
)
def test_bad_requests_say_what_to_change(commuter, arguments, words):
    with pytest.raises(InputError, match=words):
        place_poles(commuter, omega=0.01, **arguments)


def test_each_side_has_its_own_damping(commuter):
    placement = place_poles(commuter, "1 h", omega=0.01)
    for side, loop in placement.open_loops.items():
        ratios = control.damp(control.feedback(loop), doprint=False)[1]
        assert placement.locus.side_damping[side] == pytest.approx(ratios.min())
    assert placement.achieved[1] == pytest.approx(0.7, abs=1e-4)
    # These settle sooner, but the slow pole below the set-point must not excuse a swing above it.
    gains = {"k1": 3.9, "k2": 0.1035, "k3": 0, "k4": 0}
    rival = commuter.replace({f"controller.{key}": value for key, value in gains.items()})
    locus = hotcontrol.root_locus(rival, "all", 0.01, sampled=True)
    assert locus.settling_time < placement.achieved[0] and locus.damping < 0.5
    assert place_poles(commuter, "4.1 h", locus.damping, omega=0.01).met


@pytest.mark.parametrize("side", ["under_critical", "over_critical"])
def test_the_nyquist_contour_turns_as_the_poles_demand(paper, commuter, side):
    for scenario in paper, paper.replace({"controller.k2": 0.3, "controller.k4": 0}), commuter:
        curve = hotcontrol.frequency_response(scenario, 0.01).contour(side)
        turns = np.diff(np.unwrap(np.angle(1 + curve))).sum() / (2 * np.pi)
        loop = hotcontrol.open_loop(scenario, 0.01, side, sampled=True)
        opened, closed = (
            np.sum((abs(x.poles()) - 1 if loop.dt else x.poles().real) > 1e-9)
            for x in (loop, control.feedback(loop))
        )
        assert turns == pytest.approx(opened - closed, abs=1e-6)


def test_long_gain_labels_do_not_run_into_each_other():
    commuter = hotcontrol.load_scenario("commuter").replace({"controller.setpoint_margin": 0.02})
    figure = both_planes_plot(hotcontrol.place_poles(commuter, 0.3, 0.7, omega=0.005))
    figure.draw_without_rendering()

    labels = [x for x in figure.axes[1].texts if x.get_text().startswith("×")]
    boxes = [x.get_window_extent() for x in labels]
    assert max(len(x.get_text()) for x in labels) > 5
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
