"""Results that are kept between runs, and work that is shared among the cores."""

import os
import subprocess
import sys
import time

import pytest
import sympy

from hotcontrol import __version__
from hotcontrol.support import runtime
from hotcontrol.support.runtime import folders, progress
from hotcontrol.support.runtime.parallel import cores
from hotcontrol.support.runtime.store import stored

x, y = sympy.symbols("x y")
FORKING = """
import os
from hotcontrol.support import runtime
from hotcontrol.support.runtime.parallel import parallel_map

for runtime.dedicated in (False, True):
    squares, places = zip(*parallel_map(lambda n: (n * n, os.getpid()), range(70)))
    print(squares == tuple(n**2 for n in range(70)), os.getpid() in places)
"""
HEAD_START = """
import os
from hotcontrol.support import runtime
from hotcontrol.support.runtime.parallel import head_start

print(head_start(os.getpid)())
runtime.dedicated = True
print(head_start(os.getppid)() == os.getpid(), len(head_start(lambda: bytes(10**6))()))
print(head_start(lambda: 1 / 0)(), head_start(lambda: os._exit(1))())
head_start(lambda: bytes(10**6))  # Nobody waits for this one, and the process still ends.
"""


@pytest.fixture
def run_anew(tmp_path, monkeypatch):
    """Return a function that is as in a new command at each call, and the calls that it made."""
    calls = []

    def factored(number):
        calls.append(number)
        return sympy.factor(number * x + number * y)

    monkeypatch.setenv("HOTCONTROL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(runtime, "dedicated", True)
    return lambda number: stored(factored)(number), calls


def test_a_command_recalls_a_formula_in_the_form_that_it_had(run_anew):
    run, calls = run_anew
    assert [str(run(n)) for n in (2, 2, 3)] == ["2*(x + y)", "2*(x + y)", "3*(x + y)"]
    assert calls == [2, 3]


def test_an_inequality_that_always_holds_is_recalled_whole(run_anew):
    def condition():
        return sympy.StrictGreaterThan(sympy.Symbol("k", positive=True), 0, evaluate=False)

    assert [str(stored(condition)()) for _ in range(2)] == ["k > 0"] * 2


def test_a_damaged_result_is_derived_again(run_anew, tmp_path):
    run, calls = run_anew
    run(2)
    (path,) = tmp_path.glob("cache/results-*/*")
    path.write_bytes(path.read_bytes().replace(b"Mul", b"Add"))
    assert (str(run(2)), calls) == ("2*(x + y)", [2, 2])


def test_a_cache_that_cannot_be_written_only_costs_time(run_anew, tmp_path):
    run, calls = run_anew
    (tmp_path / "cache").write_text("A file is in the way.")
    assert run(2) == run(2)
    assert calls == [2, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such permissions.")
@pytest.mark.parametrize(
    ("place", "mode", "loaded"),
    [
        (".", 0o777, False),
        ("cache", 0o777, False),
        ("cache/*", 0o757, False),
        ("cache/*", 0o1777, False),
        ("cache/*/*", 0o666, False),
        ("cache", 0o1777, True),
        ("cache", 0o755, True),
    ],
)
def test_nothing_is_loaded_that_others_can_write(run_anew, tmp_path, caplog, place, mode, loaded):
    run, calls = run_anew
    run(2)
    (path,) = [tmp_path] if place == "." else tmp_path.glob(place)
    path.chmod(mode)
    folders._opened.cache_clear()
    assert (str(run(2)), calls) == ("2*(x + y)", [2] if loaded else [2, 2])
    assert (f"other users can write to {path}" in caplog.text) == (path.is_dir() and not loaded)


def test_old_entries_are_dropped_and_nothing_else(run_anew, tmp_path):
    folder, digest = tmp_path / "cache", "0123456789ab"
    idle = f"results-{__version__}-{digest}"
    old = [idle, f"compiled-0.0.9-{digest}", f"hotcontrol_stage_{2 * digest}"]
    kept = [f"compiled-{__version__}-{digest}", f"compiled-99.0.0-{digest}", "results", "mine"]
    for name in old + kept:
        (folder / name).mkdir(0o755, parents=True)
        (folder / name / "notes.txt").touch()
    (folder / "results" / ("a" * 32)).touch()
    os.utime(folder / idle, (0, time.time() - 8 * 86400))
    run_anew[0](2)
    assert sorted(x.parent.name for x in folder.glob("*/notes.txt")) == sorted(kept)
    assert not (folder / "results" / ("a" * 32)).exists()


@pytest.mark.parametrize(("seconds", "lines"), [(30, 1), (0, 4)])
def test_progress_in_a_log_is_whole_lines(capsys, monkeypatch, seconds, lines):
    monkeypatch.setattr(progress, "_SECONDS_A_LINE", seconds)
    with progress.progress_bar(3) as bar:
        for name in "abc":
            bar.set_description(name)
    written = capsys.readouterr().err
    assert (written.count("\n"), "\r" in written) == (lines, False)


def test_a_users_program_keeps_nothing(run_anew, tmp_path, monkeypatch):
    monkeypatch.setattr(runtime, "dedicated", False)
    run_anew[0](2)
    assert not (tmp_path / "cache").exists()


@pytest.mark.skipif(sys.platform != "linux" or cores() < 2, reason="Nothing is forked here.")
def test_only_a_command_forks_and_the_results_keep_their_order():
    output = subprocess.check_output([sys.executable, "-c", FORKING], text=True)
    assert output == "True True\nTrue False\n"


@pytest.mark.skipif(sys.platform != "linux" or cores() < 2, reason="Nothing is forked.")
def test_a_head_start_gives_its_result_or_leaves_the_work_to_the_caller():
    command = [sys.executable, "-c", HEAD_START]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    assert (done.stdout.split(), done.stderr) == (["None", "True", "1000000", "None", "None"], "")
