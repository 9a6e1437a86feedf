import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ["support", "model", "linear", "simulation", "studies", "design", "field", "plots", "app"]
# Within a folder too, imports point to the parts that come earlier.
PARTS = {
    "model": ["", "rules", "scenario"],
    "app": ["", "report", "explore", "cli"],
    "linear": ["symbolic", ""],
    "simulation": ["compiler", ""],
}


def rank(module):
    """Return the place of a dotted name below `hotcontrol`. `errors` and the version come first."""
    folder, part, *_ = [*module.split("."), ""]
    if folder not in FOLDERS:
        return (-1 if folder in ("errors", "__version__") else len(FOLDERS)), 0
    parts = PARTS.get(folder, [""])
    return FOLDERS.index(folder), parts.index(part if part in parts else "")


@cache
def imports(path):
    found = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            found += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
    return found


def own_imports(path):
    return [x.removeprefix("hotcontrol.") for x in imports(path) if x.startswith("hotcontrol.")]


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_point_backwards(folder):
    paths = list(ROOT.glob(f"hotcontrol/{folder}/**/*.py"))
    assert paths
    for path in paths:
        own = rank(".".join(path.relative_to(ROOT / "hotcontrol").with_suffix("").parts))
        assert [name for name in own_imports(path) if rank(name) > own] == [], path


def test_only_the_field_s_own_figures_import_it():
    for path in ROOT.glob("hotcontrol/plots/*.py"):
        assert [x for x in own_imports(path) if x.startswith(("field", "plots.field"))] == []


def test_the_tree_stays_readable():
    package = ROOT / "hotcontrol"
    assert {x.parent.name for x in package.glob("*/__init__.py")} == set(FOLDERS)
    for folder in (x.parent for x in package.rglob("__init__.py")):
        assert sum(x.is_file() for x in folder.iterdir()) <= 16, folder
    assert set(FOLDERS) - {"plots"} <= {x.name for x in (ROOT / "tests").iterdir()}


def test_no_imports_run_in_a_circle():
    package = ROOT / "hotcontrol"
    modules = {
        ".".join(x.relative_to(package).with_suffix("").parts): x for x in package.rglob("*.py")
    }
    needs = {
        name: modules.keys() & {y for x in own_imports(path) for y in (x, x.rpartition(".")[0])}
        for name, path in modules.items()
    }
    order = list(TopologicalSorter(needs).static_order())  # A circle raises CycleError.
    assert order.index("model.bathtub") < order.index("model.scenario.scenario")


def test_the_lemma_needs_no_compiler():
    program = (
        "import sys, hotcontrol; sys.modules['numba'] = sys.modules['llvmlite'] = None\n"
        "paper = hotcontrol.load_scenario('paper')\n"
        "print(hotcontrol.stability(paper).k2_min_lemma, hotcontrol.derive(paper).H)\n"
        "print([x for x in sys.modules if x.startswith(('hotcontrol.sim', 'hotcontrol.field'))])"
    )
    found = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert float(found[0].split()[0]) == pytest.approx(0.75)
    assert found[1] == "[]"
