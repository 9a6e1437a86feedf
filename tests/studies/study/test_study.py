import json
import math
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from reference import CHOICES, DIAGRAMS

from hotcontrol import load_scenario, stability, study
from hotcontrol.plots.style import _STYLE, render
from hotcontrol.studies.disturbance.response import response
from hotcontrol.studies.disturbance.rule_response import rule_response
from hotcontrol.studies.region.sampled_dots import sampled_dots


def test_report_of_a_sampled_scenario(cli, tmp_path, monkeypatch, coarse_region, coarse_maps):
    monkeypatch.setattr("hotcontrol.app.report.page.render", partial(render, dpi=30))
    monkeypatch.setitem(_STYLE, "pdf.fonttype", 3)  # Cutting down TrueType fonts takes seconds.
    monkeypatch.setattr("hotcontrol.design.study.DAYS", 60)
    monkeypatch.setattr(sampled_dots, "__defaults__", (5,))
    name = "<script>$x$ & ‘co’"
    done = cli("study", "commuter", "--out", tmp_path, "--set", f"name={name}", "--json")
    results = json.loads((tmp_path / "results.json").read_text())
    assert json.loads(done.stdout) == results
    assert (results["name"], results["nonlinear_agrees"]) == (name, True)
    assert (results["stability"]["stable"], results["stability"]["stable_sampled"]) == (True, False)

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;$x$ &amp; ‘co’" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    order = ["unstable with a toll update every 3 min", "work badly", "swings", "hotcontrol design"]
    order += ["<h2>Derivation", "<h2>Block", "<h2>Stability region", "<h2>Root locus", "<h2>Linear"]
    places = [page.index(words) for words in order]
    assert places == sorted(places)
    assert "proxy for the federal standard" in page
    dots = pd.read_csv(tmp_path / "sampled_region.csv").query("not in_band")
    assert f"at {(dots['stable'] == dots['switching']).sum()} of the {len(dots)} dots" in page
    for figure in ("block_diagram", "stability_region", "root_locus", "time_series", "response"):
        assert (tmp_path / f"{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{figure}.pdf").read_bytes().startswith(b"%PDF")
    assert pd.read_csv(tmp_path / "run.csv")["time"].iloc[-1] == 8


def test_no_equilibrium_is_an_answer(cli, tmp_path, lighter):
    done = cli("study", "--out", tmp_path, "--set", "demand.hov=600")
    assert "Carpools alone fill" in done.stdout
    assert re.search(r"^To .*, run: hotcontrol \w+ paper", done.stdout, re.MULTILINE)
    assert "nothing to linearize" in (tmp_path / "report.html").read_text(encoding="utf-8")


LONG = {"corridor.length": 10, "demand.scale": 10, "initial": {"hot_density": 0, "gp_density": 0}}


@pytest.mark.parametrize(
    ("changes", "tone", "words"),
    [
        ({}, "good", "stable, and in the nonlinear run the gains work well"),
        (LONG, "bad", "of their capacity in the peak"),
        ({"diagram": DIAGRAMS["triangular"]}, "warn", "would under full information too"),
        ({"demand.sov": 100}, "bad", "The toll is negative"),
        ({"controller": {"k1": 0.05, "k2": 0.1, "k3": 0, "k4": 0}}, "bad", "is unstable"),
        ({"controller": {"k1": 8.437, "k2": 3, "k3": 0, "k4": 0}}, "bad", "the toll runs away on"),
        ({"days": {"friction": [0.4, 0.4]}}, "warn", "On ordinary days the HOT lanes miss"),
    ],
)
def test_verdict_says_what_happened(paper, lighter, changes, tone, words):
    verdict = study(paper.replace(changes)).verdict
    assert verdict.tone == tone
    assert words in repr(verdict)


def test_a_day_of_real_demand(repository, lighter):
    path = repository.parent / "shared" / "scenarios" / "sr57.toml"
    if not path.exists():
        pytest.skip("the SR-57 demand is not distributed with the project")
    remarks = " ".join(study(load_scenario(path)).verdict.remarks)
    assert "Carpools alone exceed" in remarks
    assert "slower than the GP lanes" in remarks


@pytest.mark.parametrize(
    ("changes", "omega"),
    [
        ({}, math.inf),
        ({"choice": CHOICES["logit"]}, 0.05),
        ({"diagram": DIAGRAMS["greenshields"]}, 0.05),
        ({"controller.k1": 2, "controller.k2": 0.3}, math.inf),
        ({"controller.update_period": "1 min", "controller.delay_updates": 1}, math.inf),
    ],
)
def test_the_gap_to_the_linear_response_shrinks_with_the_disturbance(paper, changes, omega):
    gaps = response(paper.replace(changes), omega).gaps
    (_, middle, small), (_, middle_gap, small_gap) = gaps, gaps.values()
    assert middle_gap / small_gap == pytest.approx(middle / small, rel=0.2)
    assert small_gap < 1e-3


def test_linear_response_is_the_sum_of_two_modes(paper):
    found, (fast, slow) = response(paper, math.inf), (-20.594963, -2.071704)
    modes = fast * np.exp(slow * found.time) - slow * np.exp(fast * found.time)
    assert found.linear == pytest.approx(modes / (fast - slow), abs=1e-6)


@pytest.mark.parametrize("period", [None, "1 min"])
def test_the_response_is_to_the_disturbance_that_the_verdict_is_about(paper, period):
    law = {"k1": 0.2, "k2": 0.2, "k3": 0, "k4": 0} | ({"update_period": period} if period else {})
    growing = response(paper.replace({"controller": law}), math.inf)
    assert (growing.stable, growing.disturbance, growing.agrees) == (False, "surge", True)
    assert growing.linear[-1] > 20
    # Above the set-point λ̈ + (k₂/H − 4)·λ̇ + (k₁/H)·λ = 0, with H = 0.1875.
    ratio = (0.5 / 0.1875 - 4) / (2 * math.sqrt(0.2 / 0.1875))
    peak = math.exp(-ratio * math.acos(ratio) / math.sqrt(1 - ratio**2))
    settling = response(paper.replace({"controller": law | {"k2": 0.5}}), math.inf)
    assert settling.stable and settling.agrees
    assert settling.linear.max() == pytest.approx(peak, rel=0.1 if period else 0.005)


@pytest.mark.parametrize("output", ["price", "toll"])
def test_a_continuous_compensator_meets_a_surge_as_the_papers_law_does(paper, output, monkeypatch):
    monkeypatch.setattr("hotcontrol.studies.disturbance.rule_response._MOST_UPDATES", 100_000)
    omega = 0.05
    gains = np.array([0.5, 0.2]) * (omega if output == "toll" else 1)
    rule = {"rule": "linear", "numerator": gains.tolist(), "denominator": [1, 0], "output": output}
    scenario = paper.replace({"controller": rule})
    found = rule_response(scenario, stability(scenario, omega))
    assert (found.stable, found.sampled, found.agrees) == (True, False, True)
    assert found.linear.max() == pytest.approx(6.82, rel=0.005)
