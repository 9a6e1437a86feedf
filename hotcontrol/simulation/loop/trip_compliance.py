"""Count the peak's time in which the HOT trips that start take longer than the standard allows.

A plant reports its `progress`, and the `goal` that this will have reached when a trip that starts
now has ended. Where all move at one speed, these are an odometer and that plus a mean trip. Where
traffic leaves in the order that it came, they are the trips ended and the trips started. A trip
that starts at t is on time if progress(t + allowed) ≥ goal(t). So each goal is kept for that long.
"""

from hotcontrol.compiler.language import inlined, item, kernel
from hotcontrol.simulation.loop.state import MARKS, Run

_ROUND_OFF = 1e-9


@inlined
def _add_mark(run: Run, time: float, goal: float, peak: float) -> None:
    log = run.trip_log
    log.newest += 1
    mark = item(log.marks, int(log.newest) & (MARKS - 1))
    mark.time, mark.goal, mark.peak = time, goal, peak
    log.next_mark = time + log.allowed / (MARKS - 3)


@kernel
def start_trip_log(run: Run, goal: float) -> None:
    """Begin as if the road had long been as it is now."""
    log = run.trip_log
    log.allowed, log.newest = run.hot.mean_trip / run.compliant_speed, -1
    run.totals.trip_margin = goal * (run.hot.factor * run.hot.speed / run.compliant_speed - 1)
    _add_mark(run, -log.allowed, -run.totals.trip_margin, 0.0)
    _add_mark(run, 0.0, goal, 0.0)


@kernel
def judge_trips(run: Run, time: float, progress: float, goal: float, peak: float) -> None:
    """Judge the trips whose time has run out since the last call. `peak` is the peak so far."""
    log, totals = run.trip_log, run.totals
    if time >= log.next_mark:
        _add_mark(run, time, goal, peak)
    start, place = time - log.allowed, int(log.oldest)
    while item(log.marks, (place + 1) & (MARKS - 1)).time < start:
        place += 1
    before, after = item(log.marks, place & (MARKS - 1)), item(log.marks, (place + 1) & (MARKS - 1))
    part = (start - before.time) / (after.time - before.time)
    margin = progress * (1 + _ROUND_OFF) - before.goal - part * (after.goal - before.goal)
    judged = before.peak + part * (after.peak - before.peak)
    short = min(margin, 0.0) + min(totals.trip_margin, 0.0)
    if short < 0:
        late = -short / (abs(margin) + abs(totals.trip_margin))
        totals.late_time += late * (judged - totals.judged_peak)
    log.oldest, totals.trip_margin, totals.judged_peak = place, margin, judged
