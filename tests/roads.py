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


def bottleneck_day(arrivals, capacity, places, queue_speed=30.0):
    """Return flow and density by time and place on one lane that ends in a bottleneck at `LENGTH`.

    This is Newell's solution: the count at a place is the lesser of the arrivals carried forward
    at 100 km/h, and the departures plus the queue that fits in between. `arrivals` is by minute.
    """
    hours = np.arange(20 * len(arrivals) + 1) / 1200
    arrived = np.concatenate([[0], np.cumsum(np.repeat(arrivals, 20) / 20)])
    due = np.interp(hours - LENGTH / 100, hours, arrived)
    left = capacity * hours + np.minimum.accumulate(due - capacity * hours)

    def count(place):
        free = np.interp(hours - place / 100, hours, arrived)
        return np.minimum(free, left + capacity / queue_speed * (LENGTH - place))

    flow = [1200 * np.diff(count(x)) for x in places]
    held = [(count(x - 0.01) - count(x + 0.01)) / 0.02 for x in places]
    density = [(each[1:] + each[:-1]) / 2 for each in held]
    return tuple(np.reshape(x, (len(places), -1, 100)).mean(axis=2).T for x in (flow, density))


def write_stations(path, days, names=None):
    """Write a file from each day's flow and density by group, with a column for each station."""
    tables = []
    for start, day in zip(pd.bdate_range("2024-03-18", periods=len(days)), days, strict=True):
        for group, (flow, density) in day.items():
            times = pd.date_range(start + pd.Timedelta(hours=6), periods=len(flow), freq="5min")
            for place, name in enumerate(names or range(flow.shape[1])):
                own = {"time": times, "station": name, "type": group, "lanes": LANES[group]}
                own["flow_vph"] = flow[:, place] * LANES[group]
                own["speed_kmh"] = flow[:, place] / np.maximum(density[:, place], 1e-9)
                tables.append(pd.DataFrame(own).assign(length=LENGTH / flow.shape[1]))
    pd.concat(tables).to_csv(path / "stations.csv", index=False)
    return path / "stations.csv"
