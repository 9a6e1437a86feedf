import json
import re
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

import hotcontrol
from hotcontrol.app.cli import main
from hotcontrol.app.report import reproduction as report
from hotcontrol.model.scenario.files import scenario_text
from hotcontrol.studies.paper import reproduction
from hotcontrol.studies.paper.claims import MEANINGS, Claim

DOCS = Path(__file__).parents[3] / "docs"


def reproduce(*arguments):
    return CliRunner().invoke(main, ["reproduce", *map(str, arguments)], catch_exceptions=False)


def table_row(claim):
    text = claim["statement"]
    if claim["kind"]:
        text += f" **The paper:** {claim['paper_form']}"
        text += f" **{claim['verdict'].capitalize()}:** {claim['right_form']}"
    if claim["extension"]:
        text += f" **Our extension:** {claim['extension']}"
    text = re.sub(r"(?<=π)\*|(?<=π̂)\*|\$", r"\\\g<0>", text)
    kind = f" ({claim['kind']})" if claim["verdict"] == "clarified" else ""
    return f"| `{claim['id']}` | {claim['verdict']}{kind} | {text} |"


def test_the_whole_command_and_the_table_in_the_docs(tmp_path, monkeypatch):
    """One test, so that parallel workers do not each repeat the slow command."""
    # Each figure is still laid out and drawn. Encoding them twice over would double the time.
    monkeypatch.setattr("hotcontrol.app.report.page.render", lambda figure, kind: kind.encode())
    # The figures' maps are coarser. The claims make their own.
    monkeypatch.setattr(report, "stability_map", partial(hotcontrol.stability_map, dots=3))
    monkeypatch.setattr(report, "basin", partial(hotcontrol.basin, steps=12))
    result = reproduce("--out", tmp_path, "--json")
    output = json.loads(result.stdout)
    claims = output["claims"]
    assert [(x["id"], x["evidence"]) for x in claims if x["verdict"] == "failed"] == []
    assert result.exit_code == 0 and "%|" in result.stderr
    assert output == json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert sum(bool(claim["checks"]) for claim in claims) >= 25

    page = (tmp_path / "report.html").read_text("utf-8")
    for claim in claims:
        assert claim["evidence"] and f'id="{claim["id"]}"' in page
        corrections = [claim[key] for key in ("paper_form", "right_form", "counterexample")]
        amended = claim["verdict"] in ("corrected", "clarified")
        assert all(corrections) if amended else not any(corrections)
        assert (claim["kind"] == "formula") == (claim["verdict"] == "corrected")
        assert bool(claim["kind"]) == amended
        assert bool(claim["extension"]) == bool(claim["extension_checks"])
        assert bool(claim["checks"]) == (claim["verdict"] != "not checkable")
    assert page.count("<dt>The paper</dt>") == sum(output["kinds"].values())
    assert page.count("<b>Our extension.</b>") == output["extensions"]
    assert page.count("<figure>") == len(report.FIGURES) and not re.search("https?://", page)
    written = {path.name for path in (tmp_path / "figures").iterdir()}
    assert written == {f"{name}.{kind}" for name in report.FIGURES for kind in ("png", "pdf")}

    docs = (DOCS / "claims.md").read_text("utf-8")
    assert re.findall(r"^\| `[a-z0-9-]+` \|.*", docs, re.M) == list(map(table_row, claims))
    for verdict, count in output["counts"].items():
        assert f"| {verdict} | {count} | {MEANINGS[verdict]} |" in docs
    for kind, count in output["kinds"].items():
        assert f"| {kind} | {count} |" in docs
    assert f"hotcontrol extends {output['extensions']} claims" in docs


def test_failures_are_reported_with_exit_1(tmp_path, monkeypatch):
    def explode(*_):
        raise ValueError("<b>no</b>")

    broken = Claim("broken", "1 Test", "It holds.", "confirmed", explode)
    monkeypatch.setattr(reproduction, "CLAIMS", {"broken": broken})
    monkeypatch.setattr(report, "FIGURES", dict.fromkeys(report.FIGURES, explode))
    result = reproduce("--out", tmp_path)
    assert result.exit_code == 1 and "1 failed" in result.stdout
    assert "could not be drawn" in result.stderr
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Some checks failed" in page and "&lt;b&gt;no" in page and "<b>no" not in page


def test_a_bad_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    result = reproduce("--out", tmp_path / "file")
    assert result.exit_code == 2 and "folder" in result.stderr


def test_a_mistyped_id_gets_a_suggestion():
    with pytest.raises(hotcontrol.InputError, match="stability-lemma"):
        hotcontrol.reproduce("stabilty-lemma")


@pytest.mark.parametrize(
    "verdict, check",
    [
        ("confirmed", lambda found: None),
        ("confirmed", lambda found: found.holds("Nothing", [])),
        ("confirmed", lambda found: found.close("NaN", float("nan"), 1)),
        ("corrected", lambda found: found.holds("No counterexample", True)),
        ("corrected", lambda found: found.contradicts("A false one", False)),
        ("clarified", lambda found: found.holds("No example", True)),
        ("confirmed", lambda found: found.contradicts("A true counterexample", True)),
        ("confirmed", lambda found: [x.holds("Unstated", True) for x in (found, found.extension)]),
        ("fitted", lambda found: found.fit("Too far", 1.06, 1)),
    ],
)
def test_a_verdict_must_be_earned(verdict, check):
    assert Claim("x", "", "", verdict, check).judge().verdict == "failed"


@pytest.mark.parametrize(
    "paper, ours, verdict",
    [
        (True, True, "confirmed"),
        ([], True, "failed"),
        (True, False, "failed"),
        (None, True, "failed"),
        (True, None, "failed"),
    ],
)
def test_a_claim_and_its_extension_each_need_their_own_evidence(paper, ours, verdict):
    def check(found):
        for evidence, condition in ((found, paper), (found.extension, ours)):
            if condition is not None:
                evidence.holds("It holds", condition)

    assert Claim("x", "", "", "confirmed", check, extension="More.").judge().verdict == verdict


@pytest.mark.parametrize("name", report.FITTED)
def test_each_value_of_a_fitted_scenario_says_where_it_comes_from(name):
    tables = scenario_text(name).partition("[corridor]")[2]
    values = [line for line in tables.splitlines() if " = " in line]
    assert len(values) > 15 and all(re.search("#.*(paper|fitted|assumed)", x) for x in values)
