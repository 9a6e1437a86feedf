"""Get the compiled code, and keep it between processes.

Each entry is one file that is renamed into place and starts with a checksum. So two processes
may write at once, a damaged entry is compiled again, and a folder that cannot be written only
costs time. numba's own cache offers neither the checksum nor generated functions.
"""

import contextlib
import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import platformdirs

from hotcontrol import model
from hotcontrol.errors import InputError
from hotcontrol.model.choice import Choice
from hotcontrol.simulation.engine import machine

_LOCK = threading.Lock()


def cache_folder() -> Path:
    return Path(os.environ.get("HOTCONTROL_CACHE") or platformdirs.user_cache_dir("hotcontrol"))


def entry_point(generalized: Choice | None) -> Callable[..., None]:
    """Return the compiled simulator, compiling it if no sound copy is cached."""
    with _LOCK:
        return _entry_point(generalized)


def prepare() -> None:
    """Start loading or compiling the simulator, while the caller gets on with other work."""

    def quietly() -> None:
        with contextlib.suppress(Exception):  # The first real use will raise it again.
            entry_point(None)

    threading.Thread(target=quietly, daemon=True).start()


@cache
def _entry_point(generalized: Choice | None) -> Callable[..., None]:
    return machine.load(cached(_key(generalized), lambda: _compile(generalized)))


def _compile(generalized: Choice | None) -> bytes:
    """Compile in another process, which keeps numba's memory and settings apart from this one's."""
    environment = {key: x for key, x in os.environ.items() if not key.startswith("NUMBA_")}
    # numba need not optimize each function, since the compiler optimizes the whole at the end.
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command = [sys.executable, "-P", "-m", f"{__package__}.compiler"]
    done = subprocess.run(
        command, input=pickle.dumps(generalized), capture_output=True, env=environment, check=False
    )
    message = done.stderr.decode(errors="replace")
    if done.returncode == 2:
        raise InputError(message.splitlines()[-1])
    if done.returncode:
        raise RuntimeError(f"The simulator could not be compiled.\n{message}")
    return done.stdout


def _key(generalized: Choice | None) -> str:
    digest = hashlib.sha256(f"{machine.description()} {generalized!r}".encode())
    for folder in (Path(model.__file__).parent, Path(__file__).parent):
        for path in sorted(folder.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:32]


def cached(key: str, make: Callable[[], bytes]) -> bytes:
    """Return the bytes stored under `key`, making and storing them if need be."""
    path = cache_folder() / f"{key}.bin"
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == _checksum(key, stored[32:]):
            return stored[32:]
    content = make()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            draft.write_bytes(_checksum(key, content) + content)
            draft.replace(path)
    return content


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
