import pytest

from hotcontrol import load_scenario, simulate
from hotcontrol.design.days import ensemble


@pytest.mark.parametrize(("cores", "logit_scale"), [(1, [15]), (4, []), (64, [5, 15])])
def test_cases_that_run_together_match_single_runs(monkeypatch, cores, logit_scale):
    monkeypatch.setattr(ensemble, "cores", lambda: cores)
    gains = {"controller.k2": 0.15, "controller.k3": 0.15, "controller.k4": 1e-4}
    scenario = load_scenario("commuter").replace({"uncertainty.logit_scale": logit_scale, **gains})

    found = ensemble.Ensemble.of_cases(scenario, 1e-7).run(scenario.controller)

    alone = [simulate(case).metrics.revenue for case in scenario.cases()]
    assert found["revenue"][0] == pytest.approx(alone, rel=1e-3)
    assert len(set(alone)) == len(alone)
