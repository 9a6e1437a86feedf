import compileall
import gc
import os
from pathlib import Path
from unittest import mock

import coarse
import pytest
from hypothesis import settings
from warm_builder import compile_the_usual, warm_builder

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # As the commands do.
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

import hotcontrol  # noqa: E402


def pytest_configure(config):
    """Many tests start a process, and each would otherwise compile the package's bytecode."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        compileall.compile_dir(Path(hotcontrol.__file__).parent, quiet=2, workers=2)


def pytest_collection_modifyitems(items):
    """The notebooks go first, lest workers share them out and each start a kernel.

    The tests that break the model forget every derivation, so they go last.
    """
    order = {"test_notebook_runs_and_shows_its_outputs": -1, "test_sympy_notices": 1}
    items.sort(key=lambda item: order.get(item.originalname, 0))
    gc.freeze()  # What has been imported stays, so no collection need go through it.


def pytest_sessionfinish():
    gc.freeze()  # pytest's last collections would take seconds.


@pytest.fixture(scope="session", autouse=True)
def parallel_worker(request):
    """Workers share their compiling, and keep derivations on disk for each other as commands do."""
    if not hasattr(request.config, "workerinput"):
        yield
        return
    with (
        warm_builder(),
        mock.patch("hotcontrol.support.runtime.dedicated", True),
        mock.patch("hotcontrol.support.runtime.parallel._may_fork", lambda: False),
    ):
        compile_the_usual()
        yield


@pytest.fixture(scope="session")
def paper():
    return hotcontrol.load_scenario("paper")


@pytest.fixture(scope="session")
def commuter():
    return hotcontrol.load_scenario("commuter")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture
def cli():
    """Run the command line in this process, and check its exit status."""
    from click.testing import CliRunner

    from hotcontrol.app.cli import main

    def run(*words, status=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def coarse_region(monkeypatch):
    """For a test that does not read a sampled region's grid of growth rates."""
    coarse.apply(coarse.REGION, monkeypatch.setattr)


@pytest.fixture
def coarse_maps(monkeypatch):
    """For a test that does not read the cells or the dots of a map."""
    coarse.apply(coarse.MAPS, monkeypatch.setattr)


@pytest.fixture
def side_tables(monkeypatch):
    """For a test that does not read the lesser tables of a design or a calibration."""
    coarse.apply(coarse.SIDE_TABLES, monkeypatch.setattr)


@pytest.fixture
def fewer_days(monkeypatch, side_tables):
    """For a test of the designer that does not read the figures of its ordinary days."""
    coarse.apply(coarse.DESIGNER_DAYS, monkeypatch.setattr)


@pytest.fixture
def no_images(monkeypatch):
    """For a test that reads a report's words. Its figures are built, and not drawn."""
    monkeypatch.setattr("hotcontrol.app.report.page.laid_out", lambda figure: figure)
    monkeypatch.setattr("hotcontrol.app.report.page.render", lambda figure, kind: b"")
    monkeypatch.setattr("hotcontrol.app.report.page._typeset", lambda latex: "")


@pytest.fixture
def lighter(monkeypatch, coarse_region, coarse_maps, side_tables, no_images):
    """Thin the maps and the days that are tuned on. Other tests cover those."""
    fewer = {
        "design.study.DAYS": 18,
        "design.design.design_controller.days": 18,
        "design.placement.review._DAYS": 2,
    }
    coarse.apply(fewer | coarse.days(3, 3), monkeypatch.setattr)
