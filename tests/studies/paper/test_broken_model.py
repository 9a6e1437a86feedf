"""A wrong sign or a lost term in the model must turn claims to "failed"."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hotcontrol
from hotcontrol.model import ops
from hotcontrol.model.bathtub import Bathtub
from hotcontrol.model.choice import Logit
from hotcontrol.model.diagrams import Triangular
from hotcontrol.model.ops import Piece
from hotcontrol.model.rules.toll_law import TollLaw
from hotcontrol.model.value_of_time import Exponential
from hotcontrol.simulation.compiler import cache
from hotcontrol.studies.paper.reproduction import CLAIMS
from hotcontrol.support import runtime

BREAKS = {
    "sign of K2": (
        (TollLaw, "rates", lambda law, x, xi: (law.k1 * x + law.k2 * xi, law.k3 * x - law.k4 * xi)),
        ["controller-signs", "large-time-limit"],
    ),
    "no b in the toll": (
        (TollLaw, "price", lambda law, a, b, omega: a * omega),
        ["controller-signs", "slow-tail"],
    ),
    "sign of the density's rate": (
        (Bathtub, "density_rate", lambda tub, xi: xi / tub.lane_length),
        ["bathtub-balance", "residual-service-rate", "linear-system", "exponential-growth"],
    ),
    "no trip length in the outflow": (
        (Bathtub, "outflow", lambda tub, flow: tub.lane_length * flow),
        ["share-from-state", "maximum-outflow", "equilibrium-share", "linear-growth"],
    ),
    "sign of xi": (
        (Bathtub, "residual_rate", lambda tub, inflow, flow: inflow - tub.outflow(flow)),
        ["dp-dxi", "da-dxi"],
    ),
    "a congested branch that rises": (
        (Triangular, "_falling", lambda _, start: Piece(start, lambda density: density)),
        ["critical-density", "dp-dlambda"],
    ),
    "sign in the logit": (
        (Logit, "share", lambda m, u, w: 1 / (1 + ops.exp(m.scale * (m.mean_vot * w - u)))),
        ["behavioural-principles", "logit-relation", "db-dxi", "logit-estimator"],
    ),
    "no mean in the distribution": (
        (Exponential, "pieces", lambda _: (Piece(0, lambda value: ops.exp(-value)),)),
        ["ue-relation"],
    ),
}


def forget_derivations():
    for name, module in list(sys.modules.items()):
        if name.startswith(("hotcontrol.linear", "hotcontrol.studies.paper")):
            for value in vars(module).values():
                if getattr(value, "__module__", "") == name and hasattr(value, "cache_clear"):
                    value.cache_clear()


@pytest.mark.parametrize("change, names", BREAKS.values(), ids=BREAKS)
def test_sympy_notices(change, names, monkeypatch):
    forget_derivations()
    try:
        monkeypatch.setattr(runtime, "dedicated", False)  # No derivation from disk, or to it.
        monkeypatch.setattr(*change)
        findings = hotcontrol.reproduce(names).claims
    finally:
        monkeypatch.undo()
        forget_derivations()
    for finding in findings:
        assert finding.verdict == "failed"
        assert any(x.method == "symbolic" and not x.passed for x in finding.checks), finding.id


def test_runs_notice(tmp_path):
    """Break a copy of the source, so that the compiled simulator is broken too.

    To save time it gets a copy of the sound code, less the modules that hold the equation.
    """
    copy = tmp_path / "hotcontrol"
    shutil.copytree(Path(hotcontrol.__file__).parent, copy)
    source = copy / "model" / "bathtub.py"
    text = source.read_text("utf-8")
    assert "(1 - share) * sov" in text
    source.write_text(text.replace("(1 - share) * sov", "sov + 0 * share"), "utf-8")
    spoilt = ["bathtub-balance", "exponential-growth", "linear-growth", "priced-time-gap"]
    spared = ["critical-density", "hov-time-gap"]
    hotcontrol.reproduce(spoilt + spared)
    for module, variant in cache._LOADED:
        if not module.endswith(("stage", "methods", "stepping")):
            name = cache._name(module, variant)
            shutil.copytree(cache._home() / name, tmp_path / "cache" / cache._home().name / name)
    script = (
        "import hotcontrol; from hotcontrol.app.report.formats import to_json;"
        "from hotcontrol.simulation.compiler import build, cache;"
        f"cache._origin = lambda: {cache._origin()!r}; cache._build = build.build;"
        f"print(to_json(hotcontrol.reproduce({spoilt + spared})))"
    )
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "NUMBA_OPT": "2",
        "HOTCONTROL_CACHE": str(tmp_path / "cache"),
    }
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    claims = {claim["id"]: claim for claim in json.loads(output)["claims"]}
    for name in spoilt:
        assert claims[name]["verdict"] == "failed"
        assert any(x["method"] == "run" and not x["passed"] for x in claims[name]["checks"])
        assert "stopped with" not in claims[name]["evidence"]
    assert [claims[name]["verdict"] for name in spared] == [CLAIMS[name].verdict for name in spared]
