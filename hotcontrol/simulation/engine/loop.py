"""Whole runs, and the entry point of the compiled code. Compiled by numba."""

import math

from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.events import (
    choose_branches,
    enter_interval,
    record,
    tally_instant,
    tally_step,
    update_toll,
)
from hotcontrol.simulation.engine.stage import Buffer
from hotcontrol.simulation.engine.step import END, END_RATES, adaptive_step, euler_step, refresh

_SAME_TIME = 1e-11
_MAX_STEPS = 1_000_000
"""A run fails, rather than hangs, once it has tried this many steps beyond 50 for each stop."""


def begin(p: Buffer, s: Buffer) -> None:
    for index in range(at.QUEUE):
        s[index] = 0.0
    for index in range(at.RECIPROCALS):
        p[at.RECIPROCALS + index] = 1 / p[index]
    for j in range(4):
        s[at.STATE + j] = s[at.LAST_UPDATE + j] = p[at.INITIAL + j]
    s[at.MAX_TOLL] = s[at.MAX_OMEGA] = s[at.MAX_DENSITY] = -math.inf
    s[at.MIN_DENSITY] = math.inf
    s[at.SHARE], s[at.NEXT_STEP] = 0.5, 1e-3
    choose_branches(p, s)


def advance(p: Buffer, s: Buffer, stop: float) -> None:
    """Take one step towards `stop`."""
    length = stop - s[at.NOW]
    if p[at.EULER_STEP] > 0:
        length = min(length, p[at.EULER_STEP])
        euler_step(s, length)
    else:
        length = adaptive_step(p, s, length)
    tally_step(p, s, length)
    for j in range(at.STATES):
        s[at.STATE + j], s[at.RATES + j] = s[END + j], s[END_RATES + j]
    s[at.NOW] = stop if stop - s[at.NOW] - length < _SAME_TIME else s[at.NOW] + length
    s[at.SHARE], s[at.SHARE_RATE] = s[at.NEW_SHARE], s[at.NEW_SHARE_RATE]
    s[at.TOLL], s[at.OMEGA] = s[at.NEW_TOLL], s[at.NEW_OMEGA]
    choose_branches(p, s)


def run(
    p: Buffer,
    s: Buffer,
    timetable: Buffer,
    noise: Buffer,
    noise_rows: int,
    times: Buffer,
    rows: Buffer,
) -> None:
    """Run one closed loop, recording a row at each of `times`, which end with infinity."""
    begin(p, s)
    interval = updates = stops = 0
    next_corner, next_update = 0.0, (0.0 if p[at.MODE] == at.SAMPLED else math.inf)
    while True:
        now, stale = s[at.NOW] + _SAME_TIME, p[at.EULER_STEP] > 0
        while now >= next_corner:
            stale |= enter_interval(p, s, timetable, interval)
            interval, stops = interval + 1, stops + 1
            next_corner = timetable[interval * at.TIMETABLE_WIDTH + at.TIME]
        if now >= next_update:
            stale |= update_toll(p, s, noise, noise_rows, updates)
            updates, stops = updates + 1, stops + 1
            next_update = updates * p[at.PERIOD]
        if stale:
            refresh(p, s)
        tally_instant(s)
        if p[at.MODE] < at.SAMPLED:
            if s[at.NOW] > 0:
                s[at.TOLL_VARIATION] += abs(s[at.TOLL] - s[at.LAST_TOLL])
            s[at.LAST_TOLL] = s[at.TOLL]
        if s[at.STEPS] > _MAX_STEPS + 50 * stops:
            s[at.STATUS] = at.FAILED
        ended = s[at.STATUS] != at.OK or now >= p[at.DURATION]
        next_row = times[int(s[at.ROWS_WRITTEN])]
        if now >= next_row or (ended and next_row < math.inf):
            record(s, rows)
            next_row, stops = times[int(s[at.ROWS_WRITTEN])], stops + 1
        if ended:
            return
        advance(p, s, min(next_corner, next_update, next_row, p[at.DURATION]))


def run_many(
    runs: int,
    varied: int,
    noise_rows: int,
    p: Buffer,
    places: Buffer,
    values: Buffer,
    s: Buffer,
    timetable: Buffer,
    noise: Buffer,
    times: Buffer,
    rows: Buffer,
    results: Buffer,
) -> None:
    """Run each row of `values`, whose columns go to the `places` of the parameters `p`."""
    for index in range(runs):
        for column in range(varied):
            p[int(places[column])] = values[index * varied + column]
        run(p, s, timetable, noise, noise_rows, times, rows)
        for j in range(at.RESULTS):
            results[index * at.RESULTS + j] = s[j]
