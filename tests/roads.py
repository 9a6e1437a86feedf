"""Synthetic detector files for the calibration tests, from equations written out afresh."""

import numpy as np
import pandas as pd

HOURS = (np.arange(288) + 0.5) / 12
LANES = {"hot": 1, "gp": 3}
LENGTH, TRIP = 6, 4
CONGESTED = 50 * 1.609344


def ramp(density):
    return np.minimum(100 * density, 1800)


def hump(top):
    return 4 + (top - 4) * np.exp(-(((HOURS - 12) / 4) ** 2))


def hours_above(density, top):
    """How long `hump` stays above a density."""
    return 8 * np.log((top - 4) / (density - 4)) ** 0.5


def write(path, days, noise=0.0, dates=None, **columns):
    """Write a file from each day's flow and density by group. The first day is a Monday."""
    random, tables = np.random.default_rng(1), []
    for start, day in zip(dates or pd.date_range("2024-03-18", periods=5), days, strict=False):
        for group, (flow, density) in day.items():
            errors = random.normal(1, noise, (2, len(flow)))
            own = {
                "time": pd.date_range(start, periods=len(flow), freq="5min"),
                "flow_vph": flow * LANES[group] * errors[0],
                "speed_kmh": flow / density * errors[1],
                **(columns if group == "hot" else {}),
            }
            tables.append(pd.DataFrame(own).assign(type=group, lanes=LANES[group], length=LENGTH))
    pd.concat(tables).to_csv(path / "detectors.csv", index=False)
    return path / "detectors.csv"


def humps(flow, hot_top, gp_top):
    """Return a day on which both groups follow one diagram up to these densities."""
    tops = {"hot": hot_top, "gp": gp_top}
    return {group: (flow(hump(top)), hump(top)) for group, top in tops.items() if top}


def detectors(path, days, noise=0.0, **options):
    """Write a file from (flow function, HOT top density, GP top density) for each day."""
    return write(path, [humps(*day) for day in days], noise, **options)


def delay(day, free_speed=100):
    """Return a day's vehicle-hours of delay."""
    return sum(LANES[g] * LENGTH * np.sum(k - q / free_speed) / 12 for g, (q, k) in day.items())
