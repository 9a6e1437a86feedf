"""Find detectors that claim to be observed but are dead, stuck or implausible.

A queue is slow and dense, and it changes from one reading to the next, so no test here is met by
a queue. Most tests also ask the other detectors of the lane group, its peers, to disagree.
"""

import numpy as np
import pandas as pd

from hotcontrol.field.detectors.stations import DETECTOR, detector_name
from hotcontrol.support.findings import Finding, note

DEAD_HOURS = 0.5
DEAD_VEHICLES = 100
STUCK_HOURS = 2
STUCK_FLOW_RANGE = 200
STUCK_SPEED_HOURS = 12
LONE_HOURS = 24
LEAST_READINGS = 6
TOP_HOURLY_FLOW = 3000
LEAST_SHARE = 0.1
LIGHT_DENSITY = 10
SLOW_MPH = 45
FREE_MPH = 55
WORKS_FREE_HOURS = 6


def screen(rows: pd.DataFrame, interval: float, per_mile: float) -> tuple[pd.Series, list[Finding]]:
    """Return which readings are faulty, and a sentence for each fault that names its detectors.

    `rows` are in order of time, and `per_mile` is a mile in their unit of length.
    """
    numbered = rows.groupby(DETECTOR, observed=True).ngroup()
    table = pd.DataFrame(
        {
            "detector": numbered,
            "moment": 2 * rows["time"] + (rows["group"] == "hot"),
            "hour": rows["time"] // 3600,
            "flow": rows["flow"],
            "density": rows["density"] * per_mile,
            "mph": rows["speed"].where(rows["flow"] > 0) / per_mile,
        }
    ).sort_values("detector", kind="stable")
    table["day"] = table["detector"] * 1_000_000 + table["hour"] // 24
    faulty, notes = pd.Series(False, rows.index), []
    for fault, test in _TESTS.items():
        found = test(table, interval)
        if found.any():
            counts = rows.loc[found.index[found]].groupby(DETECTOR, observed=True).size()
            listed = ", ".join(f"{detector_name(*key)} ({n:,})" for key, n in counts.items())
            statement = "Readings screened out as {fault}: {detectors}."
            notes.append(note("screened", statement, fault=fault, detectors=listed))
            faulty[found.index[found]] = True
            table = table[~found]
    return faulty, notes


def _overcounting(table: pd.DataFrame, interval: float) -> pd.Series:
    hourly = table.groupby(["detector", "hour"])["flow"]
    high = (hourly.transform("sum") * interval > TOP_HOURLY_FLOW) & (
        hourly.transform("median") > TOP_HOURLY_FLOW
    )
    return high.groupby(table["day"]).transform("any")


def _dead(table: pd.DataFrame, interval: float) -> pd.Series:
    run = _runs(table, "flow")
    hours = run.groupby(run).transform("size") * interval
    passed = _peers(table, "flow").groupby(run).transform("sum") * interval
    missed = (hours >= DEAD_HOURS) & (passed >= DEAD_VEHICLES)
    return (table["flow"] == 0) & (missed | (hours >= LONE_HOURS))


def _undercounting(table: pd.DataFrame, interval: float) -> pd.Series:
    def daily(values: pd.Series) -> pd.Series:
        return values.groupby(table["day"]).transform("sum") * interval

    passed = daily(_peers(table, "flow"))
    few = (daily(table["flow"]) < LEAST_SHARE * passed) & (passed >= 10 * DEAD_VEHICLES)
    # A standstill counts few vehicles too, but is dense.
    return few & (daily(table["density"]) < LEAST_SHARE * daily(_peers(table, "density")))


def _stuck_flow(table: pd.DataFrame, interval: float) -> pd.Series:
    run = _runs(table, "flow")
    size = run.groupby(run).transform("size")
    changes = _peers(table, "flow").diff().abs() > 1e-6
    alone = changes.groupby(run).transform("mean") > 0.5
    long = (size >= LEAST_READINGS) & (size * interval >= STUCK_HOURS)
    if (long & alone).any():
        # A small steady count can repeat by chance, but its speeds then go on changing.
        speeds, others = table["mph"].groupby(run), _peers(table, "flow").groupby(run)
        frozen = ~(speeds.transform("max") > speeds.transform("min"))
        alone &= frozen | (others.transform("max") - others.transform("min") > STUCK_FLOW_RANGE)
    return (table["flow"] > 0) & ((long & alone) | (size * interval >= LONE_HOURS))


def _stuck_speed(table: pd.DataFrame, interval: float) -> pd.Series:
    moving = table[table["mph"].notna()]
    run = _runs(moving, "mph")
    others = _peers(moving, "mph").groupby(run)
    long = run.groupby(run).transform("size") * interval >= STUCK_SPEED_HOURS
    stuck = long & (others.transform("max") - others.transform("min") > 15)
    if stuck.any():
        stuck &= ~_holds_by_design(moving, run)
    return stuck.reindex(table.index, fill_value=False)


def _holds_by_design(moving: pd.DataFrame, run: pd.Series) -> pd.Series:
    """Tell the readings that an agency's cap or coarse rounding keeps at one speed.

    A capped detector never reads higher and at times reads lower. One that never leaves its value
    is believed if that is a free speed, and most of the others repeat theirs too.
    """
    own = moving.groupby("detector")["mph"]
    capped = (moving["mph"] >= own.transform("max")) & (moving["mph"] > own.transform("min"))
    repeats = (run.diff() == 0).groupby(moving["detector"]).mean() > 0.5
    usual = repeats.sum() - 1 >= max((len(repeats) - 1) / 2, 1)
    return (capped | usual) & (moving["mph"] >= SLOW_MPH)


def _slow_when_empty(table: pd.DataFrame, interval: float) -> pd.Series:
    peers_free = _peers(table, "mph") > FREE_MPH
    light = (table["density"] < LIGHT_DENSITY) & table["mph"].notna() & peers_free
    slow = light & (table["mph"] < SLOW_MPH)
    times, slow_times = (test.groupby(table["day"]).transform("sum") for test in (light, slow))
    judged = (times >= LEAST_READINGS) & (times * interval >= 2)
    bad = judged & (slow_times > times / 4)
    # A detector that fails on most days is not believed on the others.
    by_detector = bad.astype(float).where(judged).groupby(table["detector"])
    mostly = by_detector.transform("mean") > 0.5
    # One that passes on most days, and runs free for hours on this one, saw night works.
    free_hours = (table["mph"] > FREE_MPH).groupby(table["day"]).transform("sum") * interval
    return mostly | (bad & (free_hours < WORKS_FREE_HOURS))


def _never_free(table: pd.DataFrame, interval: float) -> pd.Series:
    def hours(test: pd.Series) -> pd.Series:
        return test.groupby(table["day"]).transform("sum") * interval

    quiet = (_peers(table, "density") < LIGHT_DENSITY) & (_peers(table, "mph") > FREE_MPH)
    slow, fast = table["mph"] < SLOW_MPH, table["mph"] >= SLOW_MPH
    return (hours(slow) >= 20) & (hours(fast) == 0) & (hours(quiet) >= 2)


def _runs(table: pd.DataFrame, name: str) -> pd.Series:
    """Number each unbroken run of one value at one detector."""
    return (~(table[name].diff().abs() < 1e-9) | (table["detector"].diff() != 0)).cumsum()


def _peers(table: pd.DataFrame, name: str) -> pd.Series:
    """Return the mean of the group's other detectors at the same time; NaN if there are none."""
    own, moment = table[name].to_numpy(), pd.factorize(table["moment"].to_numpy())[0]
    known = ~np.isnan(own)
    total, others = (np.bincount(moment, x)[moment] - x for x in (np.where(known, own, 0), known))
    return pd.Series(total / np.where(others > 0, others, np.nan), table.index)


_TESTS = {
    f"implausible, with over {TOP_HOURLY_FLOW:,} veh/h a lane for an hour": _overcounting,
    "dead, with no vehicles while traffic passed": _dead,
    "stuck at one flow": _stuck_flow,
    "stuck at one speed": _stuck_speed,
    "implausible, with under a tenth of the other detectors' traffic": _undercounting,
    "implausible, being slow on an empty road": _slow_when_empty,
    "implausible, being slow all day and night": _never_free,
}
