"""Every command takes every scenario that any command writes."""

import json

import pytest
from click.testing import CliRunner

import hotcontrol
from hotcontrol.cli import COMMANDS, main

QUICK = "--effort", 0.01
WRITERS = {
    "init": ["init"],
    "design": ["design", "commuter", *QUICK, "--out"],
    "extended": ["design", "commuter", "--extended", *QUICK, "--out"],
    "calibrate": ["calibrate", "examples/detectors.csv", "--mean-trip", 8, "--out"],
}
ONE_CASE = "--set", "uncertainty="
READERS = {
    "study": ["--out", "study"],
    "stability": [],
    "simulate": ["--out", "run.csv"],
    "sweep": ["--vary", "controller.k1=1:2:2", "--out", "sweep.csv"],
    "design": [*QUICK, *ONE_CASE, "--compliance", 0],
    "compare": [*QUICK, *ONE_CASE],
}


@pytest.fixture(scope="module", params=WRITERS)
def written(request, repository, tmp_path_factory):
    path = tmp_path_factory.mktemp(request.param) / "written.toml"
    words = [repository / x if "/" in str(x) else x for x in WRITERS[request.param]]
    with pytest.MonkeyPatch.context() as patch:
        without_drawing(patch)
        done = CliRunner().invoke(main, list(map(str, [*words, path])), catch_exceptions=False)
    assert path.exists(), done.output
    law = hotcontrol.load_scenario(path).controller
    assert bool(law.residual_lead or law.delay_compensation) == (request.param == "extended")
    return path


def without_drawing(patch):
    """Figures are still built. Turning them and the maths into images is most of the time."""
    patch.setattr("hotcontrol.report.page.render", lambda figure, kind: b"")
    patch.setattr("ziamath.Latex.svg", lambda self: "")


def test_every_command_that_takes_a_scenario_is_tried():
    taking = {
        name
        for name in COMMANDS
        if any("SCENARIO" in (x.metavar or "") for x in main.get_command(None, name).params)
    }
    assert taking == set(READERS)


def test_every_command_takes_it(written, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    without_drawing(monkeypatch)
    found = {
        name: json.loads(cli(name, written, *words, "--json").stdout)
        for name, words in READERS.items()
    }
    assert found["study"]["stability"] == found["stability"]
    assert found["study"]["nonlinear_agrees"]
    assert found["study"]["metrics"]["total_delay"] == found["simulate"]["total_delay"]
    scenario = hotcontrol.load_scenario(written)
    assert len(hotcontrol.basin(scenario, steps=2).starts) == 4
    assert hotcontrol.loop_modes(scenario).table["gap"].notna().any()
