import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

import hotcontrol  # noqa: E402


def pytest_configure(config):
    """Compile the simulator once, before the workers of a parallel run start."""
    if not hasattr(config, "workerinput"):
        hotcontrol.simulate(hotcontrol.load_scenario("paper"))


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

    from hotcontrol.cli import main

    def run(*words, status=0):
        result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
