"""How long do whole commands take, how much memory do they need, and how do sweeps scale?

    python analysis/benchmarks/benchmark_commands.py [OTHER]

Run it on an idle Linux machine. Each figure is for one new process. OTHER is a checkout of another
version, which is timed in turn with this one.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from timeit import repeat

GRID = "--vary controller.k2=1:10:1000 --vary controller.k1=1:16:"
DAY = "--vary controller.k2=1:10:100 --vary controller.k1=1:16:100 --set run.duration="
ADAPTIVE = 'controller={rule="adaptive",update_period=0.05,delay_updates=1,setpoint_margin=-0.02}'
COMMANDS = [
    "--help",
    "simulate paper --out run.csv",
    "simulate paper --euler-step 0.1s",
    "study",
    f"stability commuter --set {ADAPTIVE}",
    f"sweep paper {GRID}100",
    f"sweep paper {GRID}1000",
    f"sweep commuter {DAY}24",
    f"sweep commuter {DAY}240",
    "design commuter --out designed.toml",
    "design commuter-days --rule adaptive --out designed.toml",
    "compare commuter-days",
    "reproduce --out claims",
]
LIBRARIES = "import control, jinja2, matplotlib.pyplot, numba, pandas, pydantic, schemdraw, sympy"
"""What `study` cannot do without."""
FIRST_USE = {COMMANDS[1], COMMANDS[3], COMMANDS[-3]}
"""These are also timed with an empty cache."""


def measure(checkout: Path, words: str, cache: Path, *, check: bool = True) -> str:
    """Return the seconds and the peak megabytes of one process."""
    environment = os.environ | {"HOTCONTROL_CACHE": str(cache), "PYTHONPATH": str(checkout)}
    command, quiet = [sys.executable, "-m", "hotcontrol", *words.split()], subprocess.DEVNULL
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        if status and check:
            raise RuntimeError(f"hotcontrol {words} failed in {checkout}")
        return f"{time.perf_counter() - start:6.2f} s {usage.ru_maxrss / 1024:4.0f} MB"


def main() -> None:
    checkouts = [*(Path(x).resolve() for x in sys.argv[1:]), Path(__file__).resolve().parents[2]]
    imports = repeat(lambda: subprocess.run([sys.executable, "-c", LIBRARIES]), number=1, repeat=5)
    print(f"{median(imports):6.2f} s  {LIBRARIES}")
    print(*checkouts, sep="  ")
    with tempfile.TemporaryDirectory() as folder:
        warm = Path(folder, "warm")
        for number, words in enumerate(COMMANDS):
            if words in FIRST_USE:
                found = (measure(x, words, Path(folder, str(number))) for x in checkouts)
                print(*found, words, "(first use)", sep="  ", flush=True)
            quick = " --effort 0.01 --days 18" if words.startswith(("design", "compare")) else ""
            for checkout in checkouts:  # Compile what it needs. So short a design may miss.
                measure(checkout, words + quick, warm, check=False)
            print(*(measure(x, words, warm) for x in checkouts), words, sep="  ", flush=True)


if __name__ == "__main__":
    main()
