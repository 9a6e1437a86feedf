import importlib

import pytest

pytest.importorskip("uxsim")


def test_the_study_scores_a_hidden_queue_and_its_remedy(repository, commuter, monkeypatch):
    monkeypatch.syspath_prepend(repository / "analysis")
    study = importlib.import_module("transfer_study")
    gains = {f"controller.k{i}": k for i, k in enumerate([5.5, 0.15, 0.16, 0], 1)}
    case = commuter.replace({"plant": study.BOTTLENECKS, "run.duration": 4.5, **gains})
    plain = study.score("CTM", case)
    mended = study.score("CTM", case.replace(study.REMEDIES["+ all of these"]))
    assert plain["local"] < 0.6 < 0.85 < plain["compliance"]
    assert mended["local"] > 0.9
