import math

import control
import numpy as np
import pytest
import reference

import hotcontrol

SIDES = {"under_critical": 20, "over_critical": -4}  # Q′(ρc)/D


def poles_by_hand(gains, omega, slope):
    k1, k2 = gains[0] + gains[2] / omega, gains[1] + gains[3] / omega
    return np.sort_complex(np.roots([1, k2 / 0.1875 + slope, k1 / 0.1875]))


@pytest.mark.parametrize("omega", [0.05, math.inf])
@pytest.mark.parametrize("side", SIDES)
def test_blocks_and_open_loop_have_the_poles_of_the_derivation(paper, side, omega):
    expected = poles_by_hand((8, 5, 8, 6), omega, SIDES[side])
    blocks = hotcontrol.linear_blocks(paper, omega, side)
    assert all(isinstance(block, control.StateSpace) for block in vars(blocks).values())
    assert np.sort_complex(blocks.closed_loop.poles()) == pytest.approx(expected)
    closed = control.feedback(hotcontrol.open_loop(paper, omega, side))
    assert np.sort_complex(closed.poles()) == pytest.approx(expected)


def test_one_more_carpool_displaces_one_payer(paper):
    loop = hotcontrol.linear_blocks(paper).closed_loop
    gains = dict(zip(loop.output_labels, control.dcgain(loop).ravel(), strict=True))
    assert gains["excess_density"] == pytest.approx(0, abs=1e-12)
    assert (gains["paying_share"], gains["time_price"]) == pytest.approx((-1 / 860, 0.1875))


@pytest.mark.parametrize("index", range(4))
def test_root_locus_passes_through_the_poles_of_every_gain(paper, index):
    locus = hotcontrol.root_locus(paper, f"k{index + 1}", 0.05)
    for side, slope in SIDES.items():
        data = locus.loci[side]
        assert locus.value in data.gains
        for gain, poles in zip(data.gains[::23], data.loci[::23], strict=True):
            gains = [gain if place == index else k for place, k in enumerate((8, 5, 8, 6))]
            assert np.poly(poles) == pytest.approx(np.poly(poles_by_hand(gains, 0.05, slope)))


def test_what_has_no_linear_model_is_refused(paper):
    with pytest.raises(hotcontrol.InputError, match="finite omega"):
        hotcontrol.root_locus(paper, "k3")
    with pytest.raises(hotcontrol.InputError, match="finite omega"):
        hotcontrol.open_loop(paper.replace({"choice": reference.CHOICES["logit"]}))
    with pytest.raises(hotcontrol.InputError, match="no equilibrium"):
        hotcontrol.linear_blocks(paper.replace({"demand.hov": 600}))
    with pytest.raises(hotcontrol.InputError, match="Did you mean 'over_critical'"):
        hotcontrol.open_loop(paper, side="overcritical")


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({}, 1e-6),
        ({"choice": reference.CHOICES["logit"]}, 1e-6),
        ({"controller.min_toll": 0.3, "controller.max_toll": 3}, 1e-3),
    ],
)
def test_block_model_and_simulator_agree(paper, changes, error):
    scenario = paper.replace({**changes, "run.duration": 0.6})
    table = hotcontrol.simulate(scenario, output_step=0.1).table
    loop = hotcontrol.nonlinear_blocks(scenario).closed_loop
    assert isinstance(loop, control.NonlinearIOSystem)
    response = control.input_output_response(
        loop,
        table["time"].to_numpy(),
        [200, 860],
        [20, 40, 50, 0],
        solve_ivp_method="LSODA",
        solve_ivp_kwargs={"rtol": 1e-9, "atol": 1e-9},
    )
    for name in ("hot_density", "gp_density", "omega", "toll", "paying_share"):
        assert response.outputs[name] == pytest.approx(table[name].to_numpy(), rel=error, abs=1e-12)


@pytest.mark.parametrize(("side", "offset"), [("under_critical", -1e-3), ("over_critical", 1e-3)])
def test_linearizing_the_blocks_just_inside_each_side(paper, side, offset):
    """With K₃ = K₄ = b = 0 under UE, ω drops out, so the full loop has the frozen loop's poles."""
    loop = hotcontrol.nonlinear_blocks(paper.replace({"controller.k3": 0, "controller.k4": 0}))
    state = [70 / 3 + offset, 500, -50 * math.log(800 / 3 / 860), 0]
    linear = control.linearize(loop.closed_loop, state, [200, 860])
    poles = np.sort_complex(np.linalg.eigvals(linear.A[np.ix_([0, 2], [0, 2])]))
    assert poles == pytest.approx(poles_by_hand((8, 5, 0, 0), 1, SIDES[side]), rel=1e-4)
