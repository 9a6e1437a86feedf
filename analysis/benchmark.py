"""How fast is the simulator beside python-control and JAX, at equal measured error?

Each contender climbs a ladder of settings until all of 256 seeded gain pairs end within 1e-4 of a
reference, and is then timed at that setting, with hotcontrol timed again beside it. It needs
`pip install jax diffrax`, two idle cores and about ten minutes.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import benchmark_rivals as rivals
import jax
import numpy as np
from benchmark_rivals import Solver

import hotcontrol

TARGET = 1e-4
SAMPLE = np.random.default_rng(0).uniform((1, 1), (16, 10), (256, 2))
TOLERANCES = [scale * 10.0**-power for power in range(3, 11) for scale in (1, 0.5, 0.2)]
FINAL = ["final_hot_density", "final_gp_density", "final_a", "final_b", "total_delay"]
GRID = ["--vary", "controller.k1=1:16:300", "--vary", "controller.k2=1:10:300"]


def ours(scenario: hotcontrol.Scenario, tolerance: float) -> Solver:
    def solve(rows: np.ndarray) -> np.ndarray:
        gains = ({"controller.k1": [k1], "controller.k2": [k2]} for k1, k2 in rows)
        tables = [hotcontrol.sweep(scenario, pair, tolerance=tolerance) for pair in gains]
        return np.vstack([table[FINAL].to_numpy() for table in tables])

    return solve


def seconds(action: Callable[[], Any], repeats: int = 5) -> float:
    """Return the median time of `action`, after one call that pays for any compilation."""
    action()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def climb(
    make: Callable[[Any], Solver], ladder: Iterable[Any], exact: np.ndarray, target: float = TARGET
) -> tuple[Any, float]:
    """Return the first setting that meets the target, and its error."""
    for setting in ladder:
        error = np.max(abs(make(setting)(SAMPLE) - exact) / np.maximum(abs(exact), 1))
        if error <= target:
            return setting, float(error)
    raise RuntimeError("No setting on the ladder is accurate enough.")


def report(name: str, setting: Any, error: float, theirs: float, ours: float) -> None:
    times = f"{theirs * 1e6:8.1f} µs a run, hotcontrol {ours * 1e6:5.1f}"
    print(
        f"  {name:26} {setting:<7.5g} error {error:.1e} {times}: {theirs / ours:.1f} ×", flush=True
    )


def race(name: str, side: int, first_steps: int, exact_steps: int, matched: bool = False) -> None:
    """With `matched`, the others must reach hotcontrol's own error, not just the target."""
    print(f"{name}{', at the error of hotcontrol' * matched}:")
    scenario = hotcontrol.load_scenario(name)
    exact = rivals.jax_fixed(scenario, 4, exact_steps)(SAMPLE)
    tolerance, error = climb(partial(ours, scenario), TOLERANCES, exact)
    print(f"  hotcontrol: tolerance {tolerance:g}, error {error:.1e}")
    axes = {"controller.k1": np.linspace(1, 16, side), "controller.k2": np.linspace(1, 10, side)}
    sweep = partial(hotcontrol.sweep, scenario, axes, tolerance=tolerance)

    steps = sorted({round(first_steps * 1.15**rung) for rung in range(45)})
    contenders: dict[str, tuple[Callable[[Any], Solver], list[Any]]] = {
        f"JAX, fixed step, order {order}": (partial(rivals.jax_fixed, scenario, order), steps)
        for order in ((2, 4) if matched else (1, 2, 4))
    }
    for method in ("Bosh3", "Tsit5"):
        contenders[f"JAX, diffrax {method}"] = (
            partial(rivals.jax_diffrax, scenario, method),
            TOLERANCES,
        )
    for label, (make, ladder) in contenders.items():
        try:
            setting, found = climb(make, ladder, exact, error if matched else TARGET)
        except RuntimeError:
            print(f"  {label:32} does not reach the target")
            continue
        solver = make(setting)
        batches = [np.tile(SAMPLE, (copies, 1)) for copies in (1, 4, 16)]
        best = min(seconds(partial(solver, rows), 3) / len(rows) for rows in batches)
        report(label, setting, found, best, seconds(sweep, 3) / side**2)
    if scenario.controller.update_period is None:
        against_python_control(scenario, exact, tolerance)


def against_python_control(
    scenario: hotcontrol.Scenario, exact: np.ndarray, tolerance: float
) -> None:
    """Here hotcontrol's time is that of a whole process, from start-up to the finished file."""
    words = ["sweep", scenario.source, *GRID, "--tolerance", str(tolerance)]
    command, make = (
        [sys.executable, "-m", "hotcontrol", *words],
        partial(rivals.python_control, scenario),
    )
    for ladder in (TOLERANCES, [1e-6]):
        rtol, found = climb(make, ladder, exact)
        theirs = seconds(partial(make(rtol), SAMPLE), 3) / len(SAMPLE)
        with tempfile.TemporaryDirectory() as folder:
            run = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
            report("python-control, LSODA", rtol, found, theirs, seconds(run) / 300**2)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2)
    race("paper", side=300, first_steps=500, exact_steps=100_000)
    race("commuter", side=100, first_steps=1, exact_steps=2048)
    race("commuter", side=100, first_steps=4, exact_steps=2048, matched=True)
