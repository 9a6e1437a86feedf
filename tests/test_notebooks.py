from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_shows_its_outputs(path, tmp_path):
    def showing(notebook):
        return [bool(cell.get("outputs")) for cell in notebook.cells]

    notebook = nbformat.read(path, as_version=4)
    stored = showing(notebook)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300, kernel_name="python3")
    assert any(stored)
    assert showing(notebook) == stored
    assert path.stat().st_size < 400_000
