"""How long do whole commands take, how much memory do they need, and how do sweeps scale?

Run it on an idle Linux machine. Each figure is for one new process.
"""

import os
import subprocess
import sys
import tempfile
import time

GRID = "--vary controller.k2=1:10:1000 --vary controller.k1=1:16:"
DAY = "--vary controller.k2=1:10:100 --vary controller.k1=1:16:100 --set run.duration="
COMMANDS = [
    ("--help", False),
    ("simulate paper --out run.csv", True),
    ("simulate paper --out run.csv", False),
    ("simulate paper --euler-step 0.1s", False),
    ("study", True),
    ("study", False),
    (f"sweep paper {GRID}100", False),
    (f"sweep paper {GRID}1000", False),
    (f"sweep commuter {DAY}24", False),
    (f"sweep commuter {DAY}240", False),
    ("design commuter --out designed.toml", False),
    ("design commuter-days --rule adaptive --out designed.toml", True),
    ("design commuter-days --rule adaptive --out designed.toml", False),
    ("compare commuter-days", False),
    ("reproduce --out claims", False),
]


def measure(words: str, first_use: bool) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of one process, with an empty cache if asked."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"HOTCONTROL_CACHE": folder} if first_use else {})
        command, quiet = [sys.executable, "-m", "hotcontrol", *words.split()], subprocess.DEVNULL
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"hotcontrol {words} failed")
        return time.perf_counter() - start, usage.ru_maxrss / 1024


if __name__ == "__main__":
    for words in ("simulate paper", f"sweep paper {GRID}100"):  # These compile.
        measure(words, False)
    for words, first_use in COMMANDS:
        seconds, megabytes = measure(words, first_use)
        print(
            f"{seconds:6.2f} s {megabytes:5.0f} MB  {words}{' (first use)' * first_use}", flush=True
        )
