import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"errors", "runtime"},
    *(
        {name}
        for name in (
            "tables",
            "model",
            "compiler",
            "pricing",
            "scenario",
            "symbolic",
            "nonlinear",
            "linear",
        )
    ),
    {"simulation", "toll_controller"},
    {"studies"},
    {"design", "data"},
    {"paper", "feed"},
    *({name} for name in ("plots", "report", "explore", "cli")),
    {"__init__", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", sorted(RANK))
def test_imports_point_backwards(layer):
    paths = [*ROOT.glob(f"hotcontrol/{layer}/**/*.py"), *ROOT.glob(f"hotcontrol/{layer}.py")]
    assert paths
    for path in paths:
        used = {name.split(".")[1] for name in imports(path) if name.startswith("hotcontrol.")}
        assert [name for name in used - {layer} if RANK[name] >= RANK[layer]] == [], path
