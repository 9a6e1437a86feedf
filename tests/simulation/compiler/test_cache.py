"""The compiled-code cache, tried from fresh processes on the smallest module."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stdout

import pytest
from click.testing import CliRunner

import hotcontrol
from hotcontrol.app.cli import main
from hotcontrol.model.value_of_time import Uniform
from hotcontrol.simulation.compiler import cache
from hotcontrol.simulation.compiler.language import Function
from hotcontrol.support.runtime.folders import cache_folder

PROGRAM = """
import ctypes, sys
from hotcontrol.simulation.compiler import cache, records
from hotcontrol.simulation.compiler.language import Function
from hotcontrol.model.value_of_time import Uniform
from hotcontrol.simulation.loop.state import Drivers

module = "hotcontrol.simulation.loop.formulas"
functions = [Function(module, x, Uniform) for x in ("prepare", "choose")]
cache.load(functions)
block = records.aligned(records.layout(Drivers)[1]).reshape(-1, records.PITCH)
# The mean trip, the eligible share, the urgency and the mean value of time.
block[records.offset(Drivers, "choice.settings") :][:4] = [[1], [1], [0], [50]]
for name, value in {"admitted": 1, "toll": 0.25, "omega": 0.01}.items():
    block[records.offset(Drivers, name)] = value
for function in functions:
    ctypes.CFUNCTYPE(None, ctypes.c_void_p)(cache.address(function))(block.ctypes.data)
print(block[records.offset(Drivers, "share"), 0], "sympy" in sys.modules)
"""
OTHER_NUMBERS = """
import sys, hotcontrol

changes = {"choice.mean_vot": 31.7, "controller.k1": 0.123}
run = hotcontrol.simulate(hotcontrol.load_scenario("commuter").replace(changes))
print(run.metrics.status, {"sympy", "matplotlib", "scipy.optimize"} & set(sys.modules))
"""
READ_ONLY = """
import os, sys

def refuse(event, details):
    writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and str(details[0]).startswith(os.environ["HOTCONTROL_CACHE"]):
        raise PermissionError("Read-only file system")
    if event == "subprocess.Popen" and "hotcontrol" in str(details[1]):
        raise SystemExit("It compiled.")

sys.addaudithook(refuse)
"""


def start(folder, program=PROGRAM, **variables):
    environment = os.environ | {"HOTCONTROL_CACHE": str(folder)} | variables
    return subprocess.Popen(
        [sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE, text=True
    )


def works(process):
    """A quarter of the drivers value their time below $25/h."""
    return process.communicate()[0].splitlines()[-1] == "0.75 False"


def works_here(folder):
    """The same in this process, which is made to forget what it has loaded."""
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(io.StringIO()) as printed:
        patch.setenv("HOTCONTROL_CACHE", str(folder))
        patch.setattr(cache, "_LOADED", {})
        exec(PROGRAM, {})
    return printed.getvalue().startswith("0.75 ")


def test_builders_at_once_a_noisy_start_up_and_numba_s_own_settings_leave_one_module(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome')")
    folder, other = tmp_path / "cache", tmp_path / "numba"
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(other)}
    noisy = start(folder, **settings, PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
    # A second compile, in the caller, would have imported sympy.
    assert all(map(works, [noisy, start(folder, **settings)]))
    (entry,) = folder.glob("*/*")
    assert cache._sound(entry) and not other.exists()


def test_damaged_code_is_built_again_and_open_code_is_not_run(tmp_path):
    folder = tmp_path / "cache"
    assert works_here(folder)
    (entry,) = folder.glob("*/*")
    code = max(entry.rglob("*.nbc"), key=lambda file: file.stat().st_size)
    made = code.stat().st_mtime_ns
    assert works_here(folder)
    assert code.stat().st_mtime_ns == made
    sound = code.read_bytes()
    code.write_bytes(sound[:300] + bytes(len(sound) // 2) + sound[300 + len(sound) // 2 :])
    assert not cache._sound(entry)
    assert works_here(folder) and cache._sound(entry)

    (source,) = folder.glob("*/*/*.py")
    source.write_text("raise SystemExit('It ran.')")
    (source.parent / "checksum").write_text(cache._checksum(source.parent))
    assert cache._sound(source.parent)
    source.chmod(0o666)
    assert cache._sound(source.parent) == (sys.platform == "win32")


def test_a_folder_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "cache").write_text("A file is in the way, which stops root too.")
    assert works_here(tmp_path / "cache")


def test_a_warm_cache_serves_other_numbers_with_no_compiler_even_if_read_only(commuter, tmp_path):
    """Permissions do not stop root, so the process is refused new files in the cache and home."""
    (tmp_path / "sitecustomize.py").write_text(READ_ONLY)
    (tmp_path / "home").write_text("A file is in the way.")
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home"))
    cache.load([Function("hotcontrol.simulation.loop.formulas", "choose", Uniform)])
    hotcontrol.simulate(commuter)
    path = os.pathsep.join([str(tmp_path), *sys.path])
    process = start(cache_folder(), OTHER_NUMBERS + PROGRAM, PYTHONPATH=path, **homes)
    assert process.communicate()[0].splitlines() == ["ok set()", "0.75 False"]


OWN_BUILD = cache._build


def test_a_compiler_failure_is_one_clear_error(paper, tmp_path, monkeypatch):
    calls = []

    def fail(command, **_):
        calls.append(command)
        return subprocess.CompletedProcess(command, 1, b"", b"Traceback\nOSError: disk full")

    monkeypatch.setenv("HOTCONTROL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_LOADED", {})
    monkeypatch.setattr(cache, "_build", OWN_BUILD)
    monkeypatch.setattr(cache.subprocess, "run", fail)
    words = ["sweep", "paper", "--vary", "controller.k1=1:9:5000", "--out", tmp_path / "s.csv"]
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 3
    assert result.stderr.count("could not be compiled (OSError: disk full)") == 1
    assert len(calls) <= cache.cores()
    assert not (tmp_path / "s.csv").exists()
    with pytest.raises(hotcontrol.CompileError):
        hotcontrol.simulate(paper)
