import signal
import subprocess
import sys
from pathlib import Path

import coarse
import pytest

PROGRAM = f"""
import sys; sys.path.append({str(Path(coarse.__file__).parent)!r}); import coarse
from hotcontrol.__main__ import run

coarse.apply(coarse.REGION | coarse.MAPS | coarse.SIDE_TABLES | coarse.days(36, 90))
coarse.apply(coarse.DESIGNER_DAYS | {{"design.search.search._TRIALS": 240}})
run()
"""


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The server's working folder. It holds a demand file that the page must not reach."""
    path = tmp_path_factory.mktemp("explore")
    (path / "demand.csv").write_text("time,hov,sov\n0,200,860\n5,200,860\n")
    return path


@pytest.fixture(scope="session")
def address(folder):
    """Run the command, and check at the end that it logged no fault and wrote no file."""
    command = [sys.executable, "-c", PROGRAM, "explore", "--no-browser"]
    log = folder.with_suffix(".log")
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=errors) as server,
    ):
        try:
            printed = server.stdout.readline().decode().strip()
            assert printed.startswith("http://127.0.0.1:"), log.read_text()
            yield printed
        finally:
            server.send_signal(signal.SIGTERM)
    assert "Traceback" not in log.read_text()
    assert [path.name for path in folder.iterdir()] == ["demand.csv"]
