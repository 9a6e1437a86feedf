from pathlib import Path

import coarse
import nbclient
import nbformat
import pytest
from jupyter_client import KernelManager

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))
AFRESH = f"""
import sys; sys.path.append({str(Path(coarse.__file__).parent)!r}); import kernel_settings
for name in [x for x in globals() if x not in get_ipython().user_ns_hidden]:
    globals().pop(name, None)
%config InlineBackend.print_figure_kwargs = dict(bbox_inches=None, dpi=20)
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all the notebooks, which saves importing and deriving the same things for each."""
    manager = KernelManager(kernel_name="python3")
    manager.start_kernel(cwd=str(tmp_path_factory.mktemp("notebooks")))
    yield manager
    manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_shows_its_outputs(path, kernel):
    def showing(notebook):
        return [bool(cell.get("outputs")) for cell in notebook.cells]

    notebook = nbformat.read(path, as_version=4)
    stored = showing(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(AFRESH))
    client = nbclient.NotebookClient(notebook, kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    assert any(stored)
    assert showing(notebook)[1:] == stored
    assert path.stat().st_size < 400_000
