"""Every command takes every scenario that any command writes."""

import json
from functools import partial
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

import hotcontrol
from hotcontrol.cli import COMMANDS, main
from hotcontrol.studies.sampled_runs import sampled_dots

QUICK = "--effort", 0.005, "--set", "uncertainty="
WRITERS = {
    "init": ["init"],
    "design": ["design", "commuter", *QUICK, "--out"],
    "extended": ["design", "commuter", "--extended", *QUICK, "--out"],
    "calibrate": ["calibrate", "examples/detectors.csv", "--mean-trip", 8, "--out"],
}
READERS = {
    "study": ["--out", "study"],
    "stability": [],
    "simulate": ["--out", "run.csv"],
    "sweep": ["--vary", "controller.k1=1:2:2", "--out", "sweep.csv"],
    "design": [*QUICK, "--compliance", 0],
    "compare": QUICK,
    "place": ["--settling-time", 24],
}


@pytest.fixture(scope="module", params=WRITERS)
def written(request, repository, tmp_path_factory):
    path = tmp_path_factory.mktemp(request.param) / "written.toml"
    words = [repository / x if "/" in str(x) else x for x in WRITERS[request.param]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hotcontrol.report.design.design_page", lambda design, path: {})
        done = CliRunner().invoke(main, list(map(str, [*words, path])), catch_exceptions=False)
    assert path.exists(), done.output
    law = hotcontrol.load_scenario(path).controller
    assert bool(law.residual_lead or law.delay_compensation) == (request.param == "extended")
    return path


@pytest.fixture
def fewer_runs(monkeypatch):
    """Thin the maps and the unseen days, and make no images. Other tests cover those."""
    for name, thin in (
        ("studies.overview.stability_map", partial(hotcontrol.stability_map, dots=2)),
        ("studies.overview.sampled_dots", partial(sampled_dots, count=3)),
        ("design.placement_review._DAYS", 2),
        ("report.page.render", lambda figure, kind: b""),
    ):
        monkeypatch.setattr(f"hotcontrol.{name}", thin)
    monkeypatch.setattr("ziamath.Latex", lambda *_, **__: SimpleNamespace(svg=str))


def test_every_command_that_takes_a_scenario_is_tried():
    taking = {
        name
        for name in COMMANDS
        if any("SCENARIO" in (x.metavar or "") for x in main.get_command(None, name).params)
    }
    assert taking == set(READERS)


def test_every_command_takes_it(written, cli, fewer_runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = {
        name: json.loads(cli(name, written, *words, "--json").stdout)
        for name, words in READERS.items()
    }
    assert found["study"]["stability"] == found["stability"]
    assert found["study"]["nonlinear_agrees"]
    assert found["study"]["metrics"]["total_delay"] == found["simulate"]["total_delay"]
    scenario = hotcontrol.load_scenario(written)
    assert len(hotcontrol.basin(scenario, steps=2).starts) == 4
    gap = hotcontrol.loop_modes(scenario).table["gap"]
    assert gap.notna().any() and gap.isna().any()  # Off peak the toll is at its floor.
