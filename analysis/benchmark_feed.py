"""Does the live process keep its memory flat, and how long does an update take? For Unix.

Usage: python analysis/benchmark_feed.py [DAYS]

It feeds 5-minute rows of four stations, with a bad row each day, and reads the process's resident
memory after each quarter of them.
"""

import resource
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

STATIONS = {"1,HOT,1": 100, "2,HOT,1": 100, "1,GP,3": 400, "2,GP,3": 400}  # Peak counts
RULE = 'controller={rule="adaptive", update_period="5 min", min_toll=0.02, max_toll=4}'


def day_of_rows(day: int) -> str:
    random, lines = np.random.default_rng(day), [f"day {day},1,GP,3,oops,\n"]
    for step in range(288):
        time = datetime(2025, 1, 1) + timedelta(days=day, minutes=5 * step)
        busy = 0.1 + np.exp(-(((step - 96) / 30) ** 2))
        for station, count in STATIONS.items():
            speed = random.normal(105 - count * busy / 8, 2)
            lines.append(f"{time},{station},{random.poisson(count * busy)},{speed:.1f}\n")
    return "".join(lines)


if __name__ == "__main__":
    days = int(sys.argv[1]) if sys.argv[1:] else 365
    with TemporaryDirectory() as folder:
        state = Path(folder, "state.json")
        command = ["-m", "hotcontrol", "run", "commuter", "-", "--set", RULE, "--state", str(state)]
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process: Any = subprocess.Popen([sys.executable, *command], stdin=subprocess.PIPE, **quiet)
        process.stdin.write(b"time,station,lane_type,lanes,flow_veh_5min,speed_kmh\n")
        for part in np.array_split(range(days), 4):
            for day in part.tolist():
                process.stdin.write(day_of_rows(day).encode())
            resident = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process.pid)]))
            print(f"day {day + 1}: {resident / 1024:.1f} MB, state {state.stat().st_size} bytes")
        process.communicate()
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"{1000 * (used.ru_utime + used.ru_stime) / days / 288:.2f} ms of CPU for each update")
    sys.exit(process.returncode)
