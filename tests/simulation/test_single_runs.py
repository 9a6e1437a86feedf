import math

import control
import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import CHOICES, DIAGRAMS, Loop, final_of

import hotcontrol
from hotcontrol import InputError, simulate
from hotcontrol.simulation.plants.bathtub import esdirk, methods
from hotcontrol.studies.full_information import full_information

HOV_ONLY = {"controller": {"rule": "hov_only"}}
PEAK = {"time": [0, 0.2, 0.5, 0.8], "hov": [150, 250, 250, 100], "sov": [600, 800, 800, 650]}


def test_reference_state_after_five_hours(paper):
    expected = [23.405121, 1179.2284, 51.19784, 4.60296]
    assert final_of(simulate(paper))[:4] == pytest.approx(expected, rel=3e-7)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("diagram", DIAGRAMS)
def test_every_model_agrees_with_scipy(paper, diagram, choice):
    changes = {"diagram": DIAGRAMS[diagram], "choice": CHOICES[choice], "demand": PEAK}
    scenario = paper.replace({**changes, "run.duration": 0.25, "initial.gp_density": 45})
    if diagram == "greenshields":
        scenario = scenario.replace(
            {"initial.hot_density": 66, "initial.gp_density": 110, "demand.scale": 1}
        )
    assert final_of(simulate(scenario)) == pytest.approx(Loop(scenario).final(), rel=1e-6)


@pytest.mark.parametrize("scale", [15, 1000])
def test_stiff_logit(paper, scale):
    scenario = paper.replace({"choice": {**CHOICES["logit"], "scale": scale}})
    assert final_of(simulate(scenario)) == pytest.approx(Loop(scenario).final(), rel=1e-6)


@settings(max_examples=25)
@given(
    hot=st.sampled_from(["triangular", "trapezoidal", "ramp", "atfd"]),
    gp=st.sampled_from(["ramp", "atfd"]),
    choice=st.sampled_from(list(CHOICES)),
    gains=st.lists(st.floats(0.1, 1), min_size=4, max_size=4),
    size=st.floats(0.5, 3),
    delay=st.none() | st.integers(0, 2),
    limits=st.booleans(),
)
def test_random_scenarios_agree_with_scipy(paper, hot, gp, choice, gains, size, delay, limits):
    law = dict(zip(("k1", "k2", "k3", "k4"), np.multiply(gains, (8, 0.5, 0.1, 0.01)), strict=True))
    law |= {"min_toll": 0.4, "max_toll": 2.5, "anti_windup": False} if limits else {}
    law |= {} if delay is None else {"update_period": "2 min", "delay_updates": delay}
    scenario = paper.replace(
        {
            "diagram": {"hot": DIAGRAMS[hot], "gp": DIAGRAMS[gp]},
            "choice": CHOICES[choice],
            "controller": law,
            "corridor.length": size,
            "demand": {**PEAK, **{key: [size * x for x in PEAK[key]] for key in ("hov", "sov")}},
            "run.duration": 0.61,
        }
    )
    run = simulate(scenario, output_step=0.01)
    assume(run.table["omega"].min() > 1e-3)  # scipy stalls where the lane choice jumps.
    assert final_of(run) == pytest.approx(Loop(scenario).final(), rel=1e-6, abs=1e-6)


@given(
    diagram=st.sampled_from(list(DIAGRAMS)),
    choice=st.sampled_from(list(CHOICES)),
    gains=st.lists(st.sampled_from([0, 0.01, 1, 100]), min_size=4, max_size=4),
    rates=st.lists(st.floats(0, 1200), min_size=6, max_size=6),
    period=st.sampled_from([None, 0.01, 0.3]),
    floor=st.sampled_from([None, 0, 0.1]),
)
@settings(max_examples=150)
def test_any_run_ends_and_conserves_vehicles(paper, diagram, choice, gains, rates, period, floor):
    scenario = paper.replace(
        {
            "diagram": DIAGRAMS[diagram],
            "choice": CHOICES[choice],
            **{f"controller.k{n}": gain for n, gain in enumerate(gains, 1)},
            "controller.update_period": period,
            "controller.min_toll": floor,
            "demand": {"time": [0, 1, 2], "hov": [x / 2 for x in rates[:3]], "sov": rates[3:]},
            "initial": None,
            "run.duration": 3,
        }
    )
    run = simulate(scenario, output_step=0.05)
    table = run.table
    assert run.metrics.status in ("ok", "gridlock")
    assert np.isfinite(table.to_numpy()).all()
    assert table["paying_share"].between(0, 1).all()
    times = np.unique(np.minimum([0, 1, 2, 3], table["time"].iloc[-1]))
    started = np.trapezoid(sum(scenario.demand.at(times)), times)
    on_road = table["hot_density"] + table["gp_density"]
    ended = run.metrics.hot_trips + run.metrics.gp_trips
    assert ended + on_road.iloc[-1] - on_road.iloc[0] == pytest.approx(started, rel=1e-8, abs=1e-6)


def three_eighths():
    a = np.array([np.pad(np.array(row, float), (0, 5 - len(row))) for row in methods.KUTTA])
    return a, np.array(methods.KUTTA_EMBEDDED)


@pytest.mark.parametrize("method", [(esdirk.TABLEAU, esdirk.EMBEDDED), three_eighths()])
def test_tableau_has_order_four_and_its_embedding_order_three(method):
    a, embedded = method
    c = a.sum(axis=1)
    trees = [(c**0, 1), (c, 2), (c**2, 3), (a @ c, 6)]
    quartic = [(c**3, 4), (c * (a @ c), 8), (a @ c**2, 12), (a @ a @ c, 24)]
    for weights, conditions in ((a[-1], trees + quartic), (embedded, trees)):
        assert [weights @ tree * n for tree, n in conditions] == pytest.approx(
            [1] * len(conditions)
        )


def test_euler_option_is_the_papers_scheme(paper):
    scenario = paper.replace({"run.duration": "100 s"})
    loop = Loop(scenario)
    state = loop.start
    for _ in range(1000):
        state = state + np.array(loop.derivative(0, state)) * 0.1 / 3600
    assert final_of(simulate(scenario, euler_step="0.1 s")) == pytest.approx(state, rel=1e-9)


def test_gridlock_time_has_a_closed_form(paper):
    """Above ρc, dρ/dt = 860 − 4·(140 − ρ), so ρ + 75 grows from 115 to 215 at the rate 4/h."""
    run = simulate(paper.replace({**HOV_ONLY, "diagram": DIAGRAMS["triangular"]}))
    assert run.metrics.status == "gridlock"
    assert run.metrics.gridlock_time == pytest.approx(math.log(215 / 115) / 4, rel=1e-4)
    assert run.table["time"].iloc[-1] == run.metrics.gridlock_time
    jammed = paper.replace({"diagram": DIAGRAMS["triangular"], "initial.gp_density": 140})
    assert simulate(jammed).metrics.gridlock_time == 0


def test_metrics_by_hand(paper):
    """Both lane groups start at ρc = 20 and gain 20 and 100 vehicles an hour over capacity."""
    ramp = {"kind": "ramp", "free_speed": 100, "capacity": 2000}
    scenario = paper.replace({**HOV_ONLY, "diagram": ramp, "initial": None})
    found = simulate(scenario.replace({"demand": {"hov": 420, "sov": 500}})).metrics
    assert found.total_delay == pytest.approx(120 * 5**2 / 2)
    assert found.speed_compliance == pytest.approx((2000 / (45 * 1.609344) - 20) / 20 / 5)
    assert (found.utilisation, found.hot_trips, found.gp_trips) == pytest.approx((1, 2000, 2000))
    assert (found.revenue, found.max_toll) == (0, None)
    quiet = simulate(scenario.replace({"demand": {"hov": 0, "sov": 0}}))
    assert (quiet.metrics.speed_compliance, quiet.metrics.utilisation) == (None, None)
    assert (quiet.table["hot_speed"] == 100).all()


def test_chattering_is_replaced_by_its_sliding_motion(paper):
    """At ω = 0 the toll is b. Held at 0, it makes K₃λ = K₄ξ, so λ decays at K₃/(K₄L₁)."""
    scenario = paper.replace({"demand.sov": 400, "initial": None, "run.duration": 1})
    table = simulate(scenario).table.iloc[1:]
    expected = (10 - 70 / 3) * np.exp(-8 / 6 * table["time"].to_numpy())
    assert table["excess_density"].to_numpy() == pytest.approx(expected, rel=1e-7)
    assert table["toll"].abs().max() < 1e-9
    chattering = simulate(scenario, euler_step="0.01 s").table
    assert chattering["excess_density"].iloc[-1] == pytest.approx(expected[-1], rel=1e-3)


def test_a_short_pulse_is_not_stepped_over(paper):
    pulse = {"time": [2, 2.001, 2.002], "hov": 0, "sov": [0, 5000, 0]}
    scenario = paper.replace({**HOV_ONLY, "demand": pulse, "initial": None})
    assert simulate(scenario, output_step=5).metrics.gp_trips == pytest.approx(5)


def test_units_do_not_change_the_physics(commuter):
    mile, calm = 1.609344, {"k1": 4, "k2": 0.1, "k3": 0.1, "k4": 0.0005}
    metric = commuter.replace({f"controller.{key}": gain for key, gain in calm.items()})
    us = metric.replace(
        {
            "units": "us",
            "corridor": {"length": 16 / mile, "mean_trip": 8 / mile, "hot_lanes": 1, "gp_lanes": 3},
            "diagram.free_speed": 105 / mile,
            "diagram.wave_speed": 20 / mile,
            "diagram.jam_density": 120 * mile,
            "controller.k1": 4 / mile,
            "controller.k4": 0.0005 * mile,
            "controller.min_toll": 0.02 * mile,
            "controller.max_toll": 4 * mile,
        }
    )
    first, second = simulate(metric).metrics, simulate(us).metrics
    for name in ("speed_compliance", "total_delay", "revenue", "utilisation"):
        assert getattr(second, name) == pytest.approx(getattr(first, name), rel=1e-6)


def test_rows_include_every_update_and_the_end(commuter):
    table = simulate(commuter.replace({"run.duration": 7.987})).table
    assert table["time"].iloc[-1] == 7.987
    assert all(np.isclose(table["time"], k * 0.05, atol=1e-9, rtol=0).any() for k in range(160))


def test_generalized_form_of_ue_gives_the_run_of_ue(paper):
    """Checks the compiled simulator and the python-control block on a user's own expression."""
    xi, lam = sympy.symbols("xi lambda")
    outflow = 1400 / 3 + 8 * lam - 12 * abs(lam)
    choice = hotcontrol.GeneralizedChoice(A=-50 * sympy.log((outflow - 200 - xi) / 860))
    scenario = paper.replace({"choice": choice})
    assert final_of(simulate(scenario)) == pytest.approx(Loop(paper).final(), rel=1e-6)
    block = hotcontrol.nonlinear_blocks(scenario).lane_choice
    assert isinstance(block, control.NonlinearIOSystem)
    assert block([0.5, 0.01, 200, 860, 0, 7000 / 3])[0] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output_step": "0.001 s"}, "more than 1,000,000 rows"),
        ({"euler_step": "0.0001 s"}, "at most 50,000,000 steps"),
        ({"euler_step": 0}, "the Euler step is 0"),
        ({"tolerance": 0}, "tolerance is 0"),
    ],
)
def test_runs_past_a_limit_are_refused(paper, arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(paper, **arguments)


def test_a_run_leaves_an_edge_that_it_reached_with_long_steps(commuter):
    """Carpools overfill the lanes, which then drain in a straight line to the diagram's corner."""
    crowded = {"demand.hov": [300, 600, 4800, 4800, 600], "demand.scale": 0.95}
    scenario = full_information(commuter.replace(crowded | {"choice.mean_vot": 20}))
    fine, coarse = (
        hotcontrol.simulate(scenario, tolerance=tolerance, output_step=step).metrics
        for tolerance, step in ((1e-8, 8), (1e-6, 0.25))
    )
    assert (fine.status, fine.total_delay) == ("ok", pytest.approx(coarse.total_delay, rel=1e-4))
