"""What happens between steps: demand corners, toll updates and bookkeeping. Compiled by numba."""

import math

from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.equations import rule_start, rule_update
from hotcontrol.simulation.engine.stage import Buffer, lane_pace, take_tangent
from hotcontrol.simulation.engine.step import END, NODES, branch_limits, density_at


def enter_interval(p: Buffer, s: Buffer, timetable: Buffer, index: int) -> bool:
    """Load the demand that runs from one timetable row to the next. True if capacity jumps."""
    row, after = index * at.TIMETABLE_WIDTH, (index + 1) * at.TIMETABLE_WIDTH
    length = timetable[after + at.TIME] - timetable[row + at.TIME]
    hov, sov = p[at.HOV_SIZE], p[at.SOV_SIZE]
    s[at.DEMAND_SINCE] = timetable[row + at.TIME]
    s[at.HOV_NOW], s[at.SOV_NOW] = hov * timetable[row + at.HOV], sov * timetable[row + at.SOV]
    s[at.HOV_RATE] = (hov * timetable[after + at.HOV] - s[at.HOV_NOW]) / length
    s[at.SOV_RATE] = (sov * timetable[after + at.SOV] - s[at.SOV_NOW]) / length
    jumped = False
    for lane in range(2):
        factor = timetable[row + at.HOT_FACTOR + lane]
        jumped = jumped or factor != s[at.FACTOR + lane]
        s[at.FACTOR + lane], s[at.SLOWDOWN + lane] = factor, 1 / factor
        take_tangent(p, s, lane, s[at.STATE + lane])
    return jumped


def choose_branches(p: Buffer, s: Buffer) -> None:
    """Put each lane group on the branch that holds its density, and notice gridlock."""
    for lane in range(2):
        while True:
            low, high, slack = branch_limits(p, s, lane)
            # The margin lets a run slide along an edge, as it does at a zero toll and ω = 0.
            above, below = (
                s[at.STATE + lane] > high + slack / 4,
                s[at.STATE + lane] < low - slack / 4,
            )
            if above and s[at.BRANCH + lane] == p[(at.GP if lane else at.HOT) + at.LAST_BRANCH]:
                s[at.STATUS] = at.GRIDLOCK
                break
            if not (above or below):
                break
            s[at.BRANCH + lane] += 1 if above else -1
            take_tangent(p, s, lane, s[at.STATE + lane])
    if not math.isfinite(s[at.STATE] + s[at.STATE + 1] + s[at.STATE + at.A] + s[at.STATE + at.B]):
        s[at.STATUS] = at.FAILED


def mean_flows(p: Buffer, s: Buffer, lane: int) -> tuple[float, float]:
    """Return a lane group's inflow and outflow since the last update."""
    trips = at.HOT_TRIPS + lane
    outflow = (s[at.STATE + trips] - s[at.LAST_UPDATE + trips]) / p[at.PERIOD]
    lane_length = p[(at.GP if lane else at.HOT) + at.LANE_LENGTH]
    stored = lane_length * (s[at.STATE + lane] - s[at.LAST_UPDATE + lane]) / p[at.PERIOD]
    return outflow + stored, outflow


def update_toll(p: Buffer, s: Buffer, noise: Buffer, noise_rows: int, update: int) -> bool:
    """Read the detectors, run the rule and post the toll that is due. True if it changed."""
    by_density = by_hot = by_gp = by_inflow = 1.0
    if noise_rows:
        row = update % noise_rows * at.NOISE_WIDTH
        by_density, by_hot, by_gp, by_inflow = (
            noise[row],
            noise[row + 1],
            noise[row + 2],
            noise[row + 3],
        )
    hot_speed = 1 / lane_pace(p, s, 0, s[at.STATE + at.HOT_DENSITY])[0]
    gp_speed = 1 / lane_pace(p, s, 1, s[at.STATE + at.GP_DENSITY])[0]
    if not math.isnan(p[at.FROZEN_OMEGA]):
        gp_speed = 1 / (p[at.FROZEN_OMEGA] + 1 / hot_speed)
    hot_inflow, hot_outflow = mean_flows(p, s, 0)
    reading = (
        s[at.NOW],
        by_density * s[at.STATE + at.HOT_DENSITY],
        by_hot * hot_speed,
        by_gp * gp_speed,
        1.0 if update else 0.0,
        by_inflow * hot_inflow,
        hot_outflow,
        by_inflow * (hot_inflow + mean_flows(p, s, 1)[0]),
    )
    rule, queue = int(p[at.RULE]), int(p[at.DELAY]) + 1
    if update == 0:
        remember(s, rule_start(rule, p, reading, s[at.STATE + at.A], s[at.STATE + at.B]))
        for slot in range(queue):
            s[at.QUEUE + slot] = s[at.MEMORY]
    remember(s, rule_update(rule, p, s, reading))
    for j in range(at.STATES):
        s[at.LAST_UPDATE + j] = s[at.STATE + j]
    s[at.QUEUE + update % queue] = s[at.MEMORY]
    before, s[at.HELD_TOLL] = s[at.HELD_TOLL], s[at.QUEUE + (update + 1) % queue]
    if update:
        s[at.TOLL_VARIATION] += abs(s[at.HELD_TOLL] - before)
    return bool(s[at.HELD_TOLL] != before)


def remember(s: Buffer, memory: tuple[float, ...]) -> None:
    for index in range(len(memory)):
        s[at.MEMORY + index] = memory[index]
    s[at.STATE + at.A], s[at.STATE + at.B] = memory[1], memory[2]


def compliant_part(p: Buffer, s: Buffer, length: float) -> float:
    """Return the part of the step during which the HOT lanes meet the speed standard."""
    slowest = (1 + 1e-12) / p[at.COMPLIANT_SPEED]
    at_start = lane_pace(p, s, 0, s[at.STATE])[0] <= slowest
    if at_start == (lane_pace(p, s, 0, s[END])[0] <= slowest):
        return 1.0 if at_start else 0.0
    before, after = 0.0, 1.0
    for _ in range(30):
        part = (before + after) / 2
        if at_start == (lane_pace(p, s, 0, density_at(s, 0, length, part))[0] <= slowest):
            before = part
        else:
            after = part
    return part if at_start else 1 - part


def summit(start: float, middle: float, end: float) -> float:
    """Return the highest point of the parabola through a step's ends and its fourth stage."""
    node = NODES[3]
    bend = (middle - start - node * (end - start)) / (node * (1 - node))
    if bend <= abs(end - start):
        return max(start, end)
    return start + (end - start + bend) ** 2 / (4 * bend)


def tally_step(p: Buffer, s: Buffer, length: float) -> None:
    """Add a step to the peak's totals, and look for extremes inside it."""
    if s[at.BRANCH + 1] > 0:
        s[at.PEAK_TIME] += length
        s[at.COMPLIANT_TIME] += length * compliant_part(p, s, length)
        s[at.PEAK_TRIPS] += s[END + at.HOT_TRIPS] - s[at.STATE + at.HOT_TRIPS]
    if p[at.EULER_STEP] > 0:
        return
    start, middle, end = s[at.STATE], s[at.STAGE_STATES + 3 * at.STATES], s[END]
    if s[at.RATES] * s[at.RATES + (at.STAGES - 1) * at.STATES] < 0:
        s[at.MAX_DENSITY] = max(s[at.MAX_DENSITY], summit(start, middle, end))
        s[at.MIN_DENSITY] = min(s[at.MIN_DENSITY], -summit(-start, -middle, -end))
    if p[at.MODE] == at.UNLIMITED and min(s[at.TOLL], s[at.NEW_TOLL]) > 1e-9:
        highest = summit(s[at.TOLL], s[at.STAGE_TOLLS + 3], s[at.NEW_TOLL])
        s[at.MAX_TOLL] = max(s[at.MAX_TOLL], highest)


def tally_instant(s: Buffer) -> None:
    s[at.MAX_TOLL] = max(s[at.MAX_TOLL], s[at.TOLL])
    s[at.MAX_OMEGA] = max(s[at.MAX_OMEGA], s[at.OMEGA])
    s[at.MAX_DENSITY] = max(s[at.MAX_DENSITY], s[at.STATE])
    s[at.MIN_DENSITY] = min(s[at.MIN_DENSITY], s[at.STATE])


def record(s: Buffer, rows: Buffer) -> None:
    row = int(s[at.ROWS_WRITTEN]) * at.ROW_WIDTH
    for j in range(at.STATES):
        rows[row + j] = s[at.STATE + j]
    rows[row + at.ROW_TIME] = s[at.NOW]
    rows[row + at.ROW_TOLL], rows[row + at.ROW_SHARE] = s[at.TOLL], s[at.SHARE]
    s[at.ROWS_WRITTEN] += 1
