"""Which structure replays a road whose flow falls by a third in its queue?

Each is fitted to the speeds of alternate days and tried on the rest, in a bathtub written out here.
The scenario's day is among those left out. Usage: python analysis/flow_drop.py FILE
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from real_corridors import GROUPS, PHOENIX
from scipy.optimize import differential_evolution

import hotcontrol

STEP, PARTS = 0.25, 8
KNOTS = [0, 10, 20, 27, 35, 45, 60, 80, 120]
ROUNDED = [(55, 75), (900, 2500), (1, 12)]


def smooth(k: np.ndarray, free: float, limit: float, sharpness: float) -> np.ndarray:
    return ((free * k) ** -sharpness + limit**-sharpness) ** (-1 / sharpness)


def dropping(k: np.ndarray, *keys: float) -> np.ndarray:
    drop, middle, steepness = keys[3:]
    return smooth(k, *keys[:3]) * (1 - drop / (1 + (middle / k) ** steepness))


def any_shape(k: np.ndarray, *flows: float) -> np.ndarray:
    return np.interp(k, KNOTS, [0, *flows])


# Each structure's flow, the ranges of its keys, and whether its capacity follows the clock.
STRUCTURES = {
    "smooth diagram": (smooth, ROUNDED, False),
    "smooth diagram with a drop": (dropping, [*ROUNDED, (0, 0.6), (25, 80), (2, 12)], False),
    "any diagram": (any_shape, [(600, 750), (1100, 1450), *[(600, 2500)] * 6], False),
    "capacity by time of day": (smooth, ROUNDED, True),
}


def replay(
    flow_at: Callable, by_clock: bool, k: np.ndarray, q: np.ndarray, fitted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each day's errors in speed and in flow. `k` and `q` have a row a day."""
    trip, usual, own = PHOENIX["mean_trip"], q[fitted].mean(0), flow_at(k[fitted]).mean(0)
    scale = usual / own if by_clock else np.ones_like(own)
    entering = np.maximum(q + trip * np.gradient(k, STEP, axis=1) + scale * own - usual, 0)
    path = [k[:, 0]]
    for now in range(k.shape[1] - 1):
        density = path[-1]
        for part in (np.arange(PARTS) + 0.5) / PARTS:
            mix = [1 - part, part]
            net = entering[:, now : now + 2] @ mix - scale[now : now + 2] @ mix * flow_at(density)
            density = np.maximum(density + STEP / PARTS * net / trip, 0.01)
        path.append(density)
    flow = scale * flow_at(np.transpose(path))
    return rms(flow / np.transpose(path) - q / k), rms(flow - q) / q.mean()


def rms(misses: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(misses**2, axis=1))


def errors(structure: tuple, k: np.ndarray, q: np.ndarray, fitted: np.ndarray) -> tuple:
    flow, ranges, by_clock = structure

    def tried(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return replay(lambda density: flow(density, *keys), by_clock, k, q, fitted)

    best = differential_evolution(
        lambda keys: tried(keys)[0][fitted].mean(),
        ranges,
        seed=0,
        maxiter=25,
        popsize=6,
        polish=False,
    )
    return tried(best.x)


def main(file: str) -> None:
    result = hotcontrol.calibrate(file, **PHOENIX)
    series, own = result.series, result.days.index(result.day)
    by_day = series.set_axis(pd.MultiIndex.from_arrays([series.index.date, series.index.time]))
    fitted = (np.arange(len(result.days)) - own) % 2 == 1
    found: dict[str, list] = {name: [] for name in [*STRUCTURES, "time-of-day average"]}
    for group in GROUPS:
        k, q = (
            by_day[f"{group}_{name}"]
            .unstack()
            .loc[list(result.days)]
            .T.ffill()
            .bfill()
            .T.to_numpy()
            for name in ("density", "flow")
        )
        for name, structure in STRUCTURES.items():
            found[name].append(errors(structure, k, q, fitted))
        average = rms(q / k - (q / k)[fitted].mean(0)), rms(q - q[fitted].mean(0)) / q.mean()
        found["time-of-day average"].append(average)
    print("| Structure | Scenario's day, mph | All days left out, mph | Their flow |")
    for name, both in found.items():
        speed, flow = np.mean(both, axis=0)
        figures = f"{speed[own]:.1f} | {speed[~fitted].mean():.1f} | {flow[~fitted].mean():.0%}"
        print(f"| {name} | {figures} |")


if __name__ == "__main__":
    main(sys.argv[1])
