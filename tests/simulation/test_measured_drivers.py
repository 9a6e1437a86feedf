"""The keys `choice.memory`, `choice.eligible_share` and `choice.urgency`, in runs."""

import math
import pickle

import numpy as np
import pytest
import reference

from hotcontrol import InputError, simulate
from hotcontrol.simulation.batch import run_batch
from hotcontrol.simulation.options import Options
from hotcontrol.simulation.single import simulate_with

CALM = {f"controller.k{n}": gain for n, gain in enumerate([5.68, 0.154, 0.161, 1.35e-5], 1)}
HURRIED = {"choice.eligible_share": 0.6, "choice.urgency": 2.0}
LOGIT = {"choice": {"model": "logit", "mean_vot": 30, "scale": 2}}


def test_urgency_is_dollars_for_a_trip_that_saves_nothing(paper):
    """With a mean urgency of $2, a $2 trip is worth it to 1/e of those who can pay."""
    choice, trip = paper.replace(HURRIED).choice, paper.corridor.mean_trip
    assert choice.share(2 / trip, 0.0) == pytest.approx(0.6 / math.e)
    assert paper.replace(LOGIT | HURRIED).choice.share(2 / trip, 0.0) == pytest.approx(0.3)


def test_the_keys_read_as_the_tables_own_and_outlast_a_change_of_model(commuter):
    assert (commuter.choice.memory, commuter.choice.eligible_share) == (0, 1)
    scenario = commuter.replace(HURRIED | {"choice.memory": "15 min"})
    cases = [pickle.loads(pickle.dumps(case.choice)) for case in scenario.cases()]
    assert {(x.memory, x.eligible_share, x.urgency) for x in cases} == {(0.25, 0.6, 2)}
    scales = {getattr(x, "scale", None) for x in cases}
    assert scales == {None, *commuter.uncertainty.logit_scale}
    assert [scenario.units.of(f"choice.{x}") for x in ("memory", "urgency")] == ["h", "$/trip"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("eligible_share", 0, "greater than 0"),
        ("eligible_share", 35, "less than or equal to 1"),
        ("urgency", -1, "greater than or equal to 0"),
        ("memory", "soon", "3 min"),
        ("memroy", 1, "Did you mean.*memory"),
    ],
)
def test_a_bad_value_is_refused(paper, key, value, message):
    with pytest.raises(InputError, match=f"choice.{key} .*{message}"):
        paper.replace({f"choice.{key}": value})


@pytest.mark.parametrize("model", [{}, LOGIT], ids=["ue", "logit"])
def test_runs_with_hurried_drivers_match_the_reference(paper, model):
    scenario = paper.replace(model | HURRIED | {"run.duration": 0.5, "initial.b": 0.5})
    expected = reference.Loop(scenario).final()
    np.testing.assert_allclose(reference.final_of(simulate(scenario)), expected, rtol=1e-5)


@pytest.mark.parametrize("plant", ["bathtub", "point_queue"])
def test_each_run_of_a_batch_has_its_own_drivers(commuter, plant):
    scenario = commuter.replace(CALM | {"run.duration": 3, "plant.kind": plant})
    values = {"choice.eligible_share": [1, 0.2, 1], "choice.urgency": [0, 0, 3]}
    arrays = {key: np.array(x, dtype=float) for key, x in values.items()}
    found = run_batch(scenario, arrays, Options(1e-7, streamlined=True))["revenue"]
    alone = [scenario.replace({key: x[n] for key, x in values.items()}) for n in range(3)]
    assert found == pytest.approx([simulate(x).metrics.revenue for x in alone], rel=1e-4)
    assert found[0] == pytest.approx(simulate(scenario).metrics.revenue, rel=1e-4)
    assert np.abs(found[1:] / found[0] - 1).min() > 0.01


SLOW = {
    "choice.memory": 0.1,
    "run.duration": 0.5,
    "initial.a": 20,
    "initial.b": 1,
    "initial.hot_density": 30,
}
SAMPLED = {"controller.update_period": 0.05, "controller.delay_updates": 1}
GENTLE = {f"controller.k{n}": gain for n, gain in enumerate([2, 0.5, 0.01, 0.001], 1)}


@pytest.mark.parametrize("changes", [{}, SAMPLED, LOGIT | HURRIED], ids=["ue", "sampled", "logit"])
def test_runs_with_drivers_who_remember_match_the_reference(paper, changes):
    scenario = paper.replace(changes | SLOW | GENTLE)
    found = reference.final_of(simulate(scenario))
    np.testing.assert_allclose(found, reference.Loop(scenario).final()[:8], rtol=1e-6)
    forgetful = reference.final_of(simulate(scenario.replace({"choice.memory": 0})))
    assert abs(found / forgetful - 1).max() > 0.01
    by_euler = reference.final_of(simulate(scenario, euler_step="0.02 s"))
    np.testing.assert_allclose(by_euler, found, rtol=2e-3)


def test_a_batch_mixes_memories_and_a_very_short_one_is_none(commuter):
    scenario, memories = commuter.replace(CALM | {"run.duration": 3}), [0, 1e-300, 1e-6, 0.25]
    found = run_batch(scenario, {"choice.memory": np.array(memories)}, Options(1e-8))["revenue"]
    alone = [simulate(scenario.replace({"choice.memory": x})).metrics.revenue for x in (0, 0.25)]
    assert found == pytest.approx([alone[0]] * 3 + [alone[1]], rel=1e-3)
    assert alone[1] != pytest.approx(alone[0], rel=0.01)


@pytest.mark.parametrize("changes", [{}, SAMPLED], ids=["continuous", "sampled"])
def test_the_gp_pace_is_frozen_in_place_of_omega_for_drivers_who_remember(paper, changes):
    """GP lanes so wide that their density stays put are a frozen pace too."""
    scenario = paper.replace(changes | SLOW | GENTLE)
    wide = scenario.replace({"corridor.gp_lanes": 1e8, "diagram.gp.free_speed": 25})
    wide = wide.replace({"initial.gp_density": 1})
    run = simulate_with(scenario, Options(1e-10, frozen_omega=1 / 25 - 1 / 100))
    np.testing.assert_allclose(
        reference.final_of(run)[[0, 2, 3]], reference.Loop(wide).final()[[0, 2, 3]], rtol=1e-6
    )
    assert run.table["omega"][0] == pytest.approx(1 / 25 - 30 / 2200)
