import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from hotcontrol.simulation.engine.cache import cached


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOTCONTROL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_second_call_reads_what_the_first_made(folder):
    assert [cached("key", lambda: b"first"), cached("key", lambda: b"second")] == [b"first"] * 2
    assert cached("other", lambda: b"third") == b"third"


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:-1], lambda x: x[:-1] + b"?"])
def test_a_damaged_entry_is_made_again(folder, damage):
    cached("key", lambda: b"code")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [cached("key", lambda: b"again"), cached("key", lambda: b"not")] == [b"again"] * 2


def test_a_folder_that_cannot_be_written_does_no_harm(folder):
    folder.write_text("A file is in the way, which stops root too.")
    assert [cached("key", lambda: b"one"), cached("key", lambda: b"two")] == [b"one", b"two"]


def test_writers_at_once_leave_one_whole_entry(folder):
    contents = [bytes([n]) * 1_000_000 for n in range(8)]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda content: cached("key", lambda: content), contents))
    assert set(found) <= set(contents)
    assert cached("key", lambda: b"damaged") in contents
    assert len(list(folder.iterdir())) == 1


def test_another_process_needs_no_compiler_whatever_the_parameters():
    program = (
        "import sys, hotcontrol\n"
        "changes = {'choice.distribution': 'burr', 'controller.k1': 0.123}\n"
        "run = hotcontrol.simulate(hotcontrol.load_scenario('commuter').replace(changes))\n"
        "print(run.metrics.status, {'numba', 'sympy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout == "ok set()\n"
