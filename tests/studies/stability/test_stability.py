"""The figures for the paper's scenario were computed by separate programs."""

import math

import pytest
import reference

from hotcontrol import InputError, stability


def test_reference_values(paper):
    found = stability(paper)
    assert math.isinf(found.omega)
    assert (found.critical_density, found.capacity) == pytest.approx((23.3333, 2333.33), rel=2e-6)
    assert (found.p0, found.H) == pytest.approx((0.310078, 0.1875), rel=2e-6)
    assert found.under_critical.eigenvalues == pytest.approx((-45.7337, -0.932937), rel=2e-6)
    assert found.over_critical.eigenvalues == pytest.approx((-20.5950, -2.07170), rel=2e-6)
    assert (found.k2_min_lemma, found.k2_min_exact) == pytest.approx((0.75, 0))
    assert (found.stable, found.stable_by_lemma, found.stable_sampled) == (True, True, None)


@pytest.mark.parametrize(
    ("k2", "verdicts"), [(0.36, (False, False)), (0.37, (True, False)), (0.76, (True, True))]
)
def test_the_lemma_is_only_sufficient(paper, k2, verdicts):
    found = stability(paper.replace({"controller.k1": 0.2, "controller.k2": k2}))
    assert found.k2_min_exact == pytest.approx(0.362702, rel=2e-6)
    assert (found.stable, found.stable_by_lemma) == verdicts


@pytest.mark.parametrize(("delay", "seconds"), [(0, 10.78), (1, 5.37)])
def test_longest_update_period(paper, delay, seconds):
    for factor in (0.99, 1.01):
        sampled = {"controller.update_period": factor * seconds / 3600}
        found = stability(paper.replace({**sampled, "controller.delay_updates": delay}), 0.05)
        assert found.max_update_period * 3600 == pytest.approx(seconds, abs=0.005)
        assert found.stable_sampled == (factor < 1)


def test_no_integral_action_is_not_asymptotically_stable(paper):
    found = stability(paper.replace({"controller.k1": 0, "controller.k3": 0}), 0.05)
    assert (found.stable, found.stable_by_lemma, found.max_update_period) == (False, False, 0)


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        ({"hov": 500, "sov": 860}, "Carpools alone fill"),
        ({"hov": 100, "sov": 200}, "cannot fill"),
        ({"hov": 0, "sov": 0}, "cannot fill"),
    ],
)
def test_no_equilibrium_says_which_side(paper, demand, words):
    found = stability(paper.replace({"demand": demand}))
    assert (found.equilibrium_exists, found.stable, found.H) == (False, None, None)
    assert words in found.notes[0]


def test_logit_has_no_limit(paper):
    scenario = paper.replace({"choice": reference.CHOICES["logit"]})
    limit = stability(scenario, math.inf)
    assert (limit.H, limit.over_critical.eigenvalues) == (0, ())
    assert "no limit" in limit.notes[1]
    assert math.isfinite(stability(scenario).omega)


def test_a_margin_moves_the_equilibrium_off_the_kink(paper):
    found = stability(paper.replace({"controller.setpoint_margin": 0.1}))
    assert found.p0 == pytest.approx((0.9 * 1400 / 3 - 200) / 860)
    assert found.under_critical == found.over_critical
    assert "swings" not in found.notes[1]
    weak = {"controller.setpoint_margin": 0.1, "controller.k1": 0.2, "controller.k2": 0.1}
    found = stability(paper.replace(weak))
    assert found.stable
    assert "swings" in found.notes[1]


def test_a_cap_below_the_equilibrium_toll_is_noted(commuter):
    assert "beyond the limit of 4 $/km" in stability(commuter, 0.1).notes[1]
    assert len(stability(commuter, 0.01).notes) == 1


@pytest.mark.parametrize("omega", [0, -1, math.nan])
def test_omega_must_be_positive(paper, omega):
    with pytest.raises(InputError, match="omega"):
        stability(paper, omega)
