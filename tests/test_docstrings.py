"""Run the examples in the docstrings, with the public names in scope."""

import doctest
import importlib
import math
import shutil
from pathlib import Path

import control
import numpy as np
import pytest
import sympy

import hotcontrol

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("hotcontrol/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, lighter, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hotcontrol.design.search.search._TRIALS", 1500)
    names = {x: getattr(hotcontrol, x) for x in hotcontrol.__all__}
    names |= {"control": control, "math": math, "np": np, "sympy": sympy}
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs=names)
    assert tried and not failed


def test_one_version(cli):
    assert cli("--version").output == f"hotcontrol, version {hotcontrol.__version__}\n"
    assert f"\nversion: {hotcontrol.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
