"""One time step of the closed loop, with error control and kink location. Compiled by numba.

The method is ESDIRK4(3)6L[2]SA of Kennedy and Carpenter (2003): fourth order, L-stable, with an
embedded third-order error estimate. Each diagram is held on one branch during a step, so the
step sees smooth equations, and a step that would leave the branch is cut to end on its edge.
"""

import math

import numpy as np

from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.equations import choice_corners, limit_gaps
from hotcontrol.simulation.engine.stage import Buffer, growth_rate, solve_stage

GAMMA = 1 / 4
TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, GAMMA, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, GAMMA, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, GAMMA, 0, 0],
        [15267082809 / 155376265600, -71443401 / 120774400, 730878875 / 902184768,
         2285395 / 8070912, GAMMA, 0],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, GAMMA],
    ]
)  # fmt: skip
EMBEDDED = np.array(
    [4586570599 / 29645900160, 0, 178811875 / 945068544, 814220225 / 1159782912,
     -3700637 / 11593932, 61727 / 225920]
)  # fmt: skip
NODES = TABLEAU.sum(axis=1)
# The share's trend is taken from the step's start at first, and then from the stage before.
_PER_NODE = np.append(0, 1 / np.append(NODES[1:3], np.diff(NODES[2:])))
_ERROR = TABLEAU[-1] - EMBEDDED
END = at.STAGE_STATES + (at.STAGES - 1) * at.STATES
END_RATES = at.RATES + (at.STAGES - 1) * at.STATES
_SHORTEST = 1e-13


def refresh(p: Buffer, s: Buffer) -> None:
    """Evaluate the rates at the present state, as is needed after any jump."""
    for j in range(at.STATES):
        s[at.STAGE_STATES + j] = s[at.STATE + j]
    s[at.SHARE] = solve_stage(p, s, 0, s[at.NOW], 0.0, s[at.SHARE])
    s[at.STATE + at.A], s[at.STATE + at.B] = s[at.STAGE_STATES + at.A], s[at.STAGE_STATES + at.B]
    s[at.TOLL], s[at.OMEGA] = s[at.NEW_TOLL], s[at.NEW_OMEGA]


def euler_step(s: Buffer, length: float) -> None:
    for j in range(at.STATES):
        s[END + j] = s[at.STATE + j] + length * s[at.RATES + j]
        s[END_RATES + j] = s[at.RATES + j]


def attempt(p: Buffer, s: Buffer, length: float) -> float:
    """Try a step, leaving its end in the last stage. Returns its error over the tolerance."""
    share, before, trend = s[at.SHARE], 0.0, s[at.SHARE_RATE] * length
    for stage in range(1, at.STAGES):
        for j in range(4):
            total = 0.0
            for earlier in range(stage):
                total += TABLEAU[stage, earlier] * s[at.RATES + earlier * at.STATES + j]
            s[at.STAGE_STATES + stage * at.STATES + j] = s[at.STATE + j] + length * total
        node = NODES[stage]
        guess = share + trend * (node - before)
        solved = solve_stage(p, s, stage, s[at.NOW] + node * length, GAMMA * length, guess)
        trend = (solved - (s[at.SHARE] if stage < 3 else share)) * _PER_NODE[stage]
        share, before = solved, node
    for j in range(4, at.STATES):
        total = 0.0
        for stage in range(at.STAGES):
            total += TABLEAU[at.STAGES - 1, stage] * s[at.RATES + stage * at.STATES + j]
        s[END + j] = s[at.STATE + j] + length * total
    s[at.NEW_SHARE_RATE] = trend / length
    # a and b are linear in the HOT density and its integral, so the densities' errors bound theirs.
    # Revenue is watched loosely, because the toll can soar near gridlock while densities do not.
    error = (
        rate_error(s, at.HOT_DENSITY) / max(s[at.STATE + at.HOT_DENSITY], p[at.HOT + at.EDGES + 1])
        + rate_error(s, at.GP_DENSITY) / max(s[at.STATE + at.GP_DENSITY], p[at.GP + at.EDGES + 1])
        + rate_error(s, at.REVENUE) / (100 * (abs(s[at.STATE + at.REVENUE]) + 100))
    )
    return length * error / p[at.TOLERANCE]


def rate_error(s: Buffer, variable: int) -> float:
    total = 0.0
    for stage in range(at.STAGES):
        total += _ERROR[stage] * s[at.RATES + stage * at.STATES + variable]
    return abs(total)


def density_at(s: Buffer, lane: int, length: float, part: float) -> float:
    """Return the cubic through a density's values and slopes at both ends of the step."""
    start, rise = s[at.STATE + lane], s[END + lane] - s[at.STATE + lane]
    first, last = length * s[at.RATES + lane], length * s[END_RATES + lane]
    bend = (1 - part) * (first - rise) + part * (rise - last)
    return start + part * rise + part * (1 - part) * bend


def branch_limits(p: Buffer, s: Buffer, lane: int) -> tuple[float, float, float]:
    """Return the edges of the present branch, and how far a step may overshoot them."""
    edges = (at.GP if lane else at.HOT) + at.EDGES
    branch = int(s[at.BRANCH + lane])
    low = p[edges + branch] if branch else -math.inf
    return low, p[edges + branch + 1], min(0.4 * p[at.TOLERANCE], 2e-5) * p[edges + 1]


def part_on_branch(p: Buffer, s: Buffer, lane: int, length: float) -> float:
    """Return the part of the attempted step for which a lane group stays on its branch."""
    low, high, slack = branch_limits(p, s, lane)
    end = s[END + lane]
    if low - slack <= end <= high + slack:
        for stage in range(2, at.STAGES - 1):
            middle = s[at.STAGE_STATES + stage * at.STATES + lane]
            if not low - 10 * slack <= middle <= high + 10 * slack:
                return NODES[stage]
        return 1.0
    inside, outside = 0.0, 1.0
    for _ in range(50):
        part = (inside + outside) / 2
        density = density_at(s, lane, length, part)
        beyond = max(low - density, density - high)
        if beyond > 0.6 * slack:
            outside = part
        elif beyond > 0.4 * slack:
            break
        else:
            inside = part
    return part


def sign_change(before: float, after: float) -> float:
    """Return where in a step a quantity changes sign, or 1 if not, or only at its very ends."""
    if before * after < 0 and min(abs(before), abs(after)) > 1e-9:
        part = before / (before - after)
        if 0.01 < part < 0.99:
            return part
    return 1.0


def part_before_corner(p: Buffer, s: Buffer) -> float:
    """Return the part of the attempted step before a kink of the lane choice or a toll limit."""
    part = 1.0
    first = choice_corners(int(p[at.CHOICE]), p, s[at.TOLL], s[at.OMEGA])
    last = choice_corners(int(p[at.CHOICE]), p, s[at.NEW_TOLL], s[at.NEW_OMEGA])
    for index in range(len(first)):
        part = min(part, sign_change(first[index], last[index]))
    if p[at.MODE] == at.LIMITED:
        before = limit_gaps(p, s[at.STATE + at.A], s[at.STATE + at.B], s[at.OMEGA])
        after = limit_gaps(p, s[END + at.A], s[END + at.B], s[at.NEW_OMEGA])
        part = min(part, sign_change(before[0], after[0]), sign_change(before[1], after[1]))
    return part


def adaptive_step(p: Buffer, s: Buffer, longest: float) -> float:
    """Take the longest step that is accurate and crosses no kink. Returns its length."""
    length = s[at.NEXT_STEP]
    if longest < 1.1 * length:
        length = longest
    for lane in range(2):
        growth = GAMMA * growth_rate(p, s, lane)
        if growth * length > 0.75:  # A longer stage would damp a growing mode.
            length = 0.75 / growth
        # A step that ended just short of an edge is followed by one onto it.
        low, high, slack = branch_limits(p, s, lane)
        rate = s[at.RATES + lane]
        gap = (high + slack / 2 if rate > 0 else low - slack / 2) - s[at.STATE + lane]
        if abs(gap) < 0.05 * length * abs(rate):
            length = gap / rate
    shortest = _SHORTEST * max(s[at.NOW], 1.0)
    while True:
        length = max(length, shortest)
        error = attempt(p, s, length)
        s[at.STEPS] += 1
        if length <= shortest:
            s[at.NEXT_STEP] = max(s[at.NEXT_STEP], 10 * shortest)
            return length
        if math.isnan(error):
            length = s[at.NEXT_STEP] = length / 4
            continue
        factor = 5.0 if error < 1e-3 else max(0.9 / math.sqrt(math.sqrt(error)), 0.1)
        part = min(part_on_branch(p, s, 0, length), part_on_branch(p, s, 1, length))
        part = min(part, part_before_corner(p, s))
        if part < 1 and (error <= 1 or part < factor):
            length *= part
        elif error > 1:
            length = s[at.NEXT_STEP] = length * factor
        else:
            # A step that was cut short says little about the length that would do.
            proposed = length * factor
            s[at.NEXT_STEP] = max(proposed, s[at.NEXT_STEP]) if factor > 2 else proposed
            return length
