"""Solve one implicit stage, y = z + span·f(y), of the closed loop. Compiled by numba.

Given the paying share, the two densities and then a and b follow one after another. So the whole
stage is one equation in one unknown on [0, 1]. A bracketed Newton iteration solves it however
steep the lane choice is. Where the choice jumps (ω = 0), the bracket closes on the jump, which
gives the sliding motion that chattering tends to.
"""

import math
from typing import Any

from hotcontrol.simulation.engine import layout as at
from hotcontrol.simulation.engine.equations import (
    balance,
    branch_flow,
    branch_pace,
    choice_mismatch,
    continuous_toll,
    inflows,
    tallies,
)

Buffer = Any
"""A pointer to floats."""

_STANDSTILL = 1e12
_SHARE_RESOLUTION = 1e-14


def branch_case(p: Buffer, s: Buffer, lane: int) -> tuple[int, int]:
    """Return the formula number and the parameter offset of lane group 0 (HOT) or 1 (GP)."""
    group = at.GP if lane else at.HOT
    return int(p[group + at.FIRST_CASE] + s[at.BRANCH + lane]), group


def lane_pace(p: Buffer, s: Buffer, lane: int, density: float) -> tuple[float, float]:
    """Return the travel time per unit length, and its derivative by density."""
    case, group = branch_case(p, s, lane)
    pace, slope = branch_pace(case, p, group, density)
    # A trial step may carry a branch past jam density, or below where it meets the free speed.
    fastest = p[at.RECIPROCALS + group + at.FREE_SPEED]
    if not fastest < pace < _STANDSTILL:
        jammed = not 0 < pace < _STANDSTILL and density > p[group + at.EDGES + 1]
        pace, slope = _STANDSTILL if jammed else fastest, 0.0
    return pace * s[at.SLOWDOWN + lane], slope * s[at.SLOWDOWN + lane]


def take_tangent(p: Buffer, s: Buffer, lane: int, density: float) -> None:
    """Store the line Q = intercept + slope·ρ that touches the present branch at `density`."""
    case, group = branch_case(p, s, lane)
    flow, slope, curvature = branch_flow(case, p, group, density)
    s[at.INTERCEPT + lane] = s[at.FACTOR + lane] * (flow - slope * density)
    s[at.SLOPE + lane], s[at.CURVED + lane] = s[at.FACTOR + lane] * slope, abs(curvature)
    s[at.TOUCHING + lane] = density


def growth_rate(p: Buffer, s: Buffer, lane: int) -> float:
    """Return the rate of a bathtub's own mode, which is positive on a falling branch."""
    return balance(p, at.GP if lane else at.HOT, 0.0, 0.0)[5] * s[at.SLOPE + lane]


def settle(
    p: Buffer, s: Buffer, lane: int, start: float, span: float, inflow: float, d_inflow: float
) -> tuple[float, float]:
    """Solve one bathtub's stage on its tangent. Returns ρ and its derivative by the share."""
    group = at.GP if lane else at.HOT
    _, _, _, rate, by_inflow, _ = balance(p, group, inflow, s[at.INTERCEPT + lane])
    damping = 1 - span * growth_rate(p, s, lane)
    gain = 1 / damping if damping > 0.1 else math.nan
    return gain * (start + span * rate), gain * span * by_inflow * d_inflow


def solve_stage(p: Buffer, s: Buffer, stage: int, time: float, span: float, share: float) -> float:
    """Replace z by y in the stage's state, store f(y), and return the paying share.

    `share` is the first guess. With a span of 0 this evaluates f at z. A straight branch is its
    own tangent; on a curved one the tangent is moved until it touches at the solution.
    """
    y = at.STAGE_STATES + stage * at.STATES
    hot, gp, a, b = s[y + at.HOT_DENSITY], s[y + at.GP_DENSITY], s[y + at.A], s[y + at.B]
    for _ in range(20):
        share = solve_on_tangents(p, s, stage, time, span, share, hot, gp, a, b)
        settled = True
        for lane in range(2):
            density = s[y + lane]
            if s[at.CURVED + lane] and abs(density - s[at.TOUCHING + lane]) > 1e-7 * abs(density):
                take_tangent(p, s, lane, density if math.isfinite(density) else s[at.STATE + lane])
                settled = False
        if settled:
            break
    return share


def solve_on_tangents(
    p: Buffer, s: Buffer, stage: int, time: float, span: float, share: float,
    old_hot: float, old_gp: float, old_a: float, old_b: float,
) -> float:  # fmt: skip
    """Solve a stage whose densities and ξ are linear in the share. d_x is dx/d(share)."""
    mode, choice, frozen = int(p[at.MODE]), int(p[at.CHOICE]), not math.isnan(p[at.FROZEN_OMEGA])
    hov = s[at.HOV_NOW] + s[at.HOV_RATE] * (time - s[at.DEMAND_SINCE])
    sov = s[at.SOV_NOW] + s[at.SOV_RATE] * (time - s[at.DEMAND_SINCE])
    hot_in, gp_in, d_hot_in, d_gp_in = inflows(hov, sov, 0.0)
    hot_0, d_hot = settle(p, s, 0, old_hot, span, hot_in, d_hot_in)
    gp_0, d_gp = settle(p, s, 1, old_gp, 0.0 if frozen else span, gp_in, d_gp_in)
    hot_flow = s[at.INTERCEPT] + s[at.SLOPE] * hot_0
    residual_0, by_inflow, by_flow, _, _, _ = balance(p, at.HOT, hot_in, hot_flow)
    d_residual = by_inflow * d_hot_in + by_flow * s[at.SLOPE] * d_hot
    toll, d_toll, omega, d_omega = s[at.HELD_TOLL], 0.0, p[at.FROZEN_OMEGA], 0.0
    low, high, tries = -1.0, 2.0, 0
    share = 0.0 if mode == at.CLOSED else min(max(share, 0.0), 1.0)
    while True:
        hot, residual = hot_0 + d_hot * share, residual_0 + d_residual * share
        if not frozen:
            hot_pace, d_hot_pace = lane_pace(p, s, 0, hot)
            gp_pace, d_gp_pace = lane_pace(p, s, 1, gp_0 + d_gp * share)
            omega, d_omega = gp_pace - hot_pace, d_gp_pace * d_gp - d_hot_pace * d_hot
        if mode == at.CLOSED or math.isnan(hot_0 + gp_0):
            break
        if mode != at.SAMPLED:
            _, _, _, _, _, _, toll, d_toll = continuous_toll(
                mode, p, span, old_a, old_b, hot, residual, omega, d_hot, d_residual, d_omega
            )
        mismatch, slope = choice_mismatch(
            choice, p, share, toll, omega, hot, residual, d_toll, d_omega, d_hot, d_residual
        )
        if mismatch == 0:
            break
        guess, low, high, done = improve(p, span, share, mismatch, slope, low, high, tries)
        omega, share, tries = omega + d_omega * (guess - share), guess, tries + 1
        if done:
            break
    hot, gp = hot_0 + d_hot * share, gp_0 + d_gp * share
    store_stage(p, s, stage, span, share, hov, sov, omega, hot, gp, old_a, old_b)
    return share


def store_stage(
    p: Buffer, s: Buffer, stage: int, span: float, share: float, hov: float, sov: float,
    omega: float, hot: float, gp: float, a: float, b: float,
) -> None:  # fmt: skip
    """Store a solved stage and its rates. `a` and `b` are still those from before the stage."""
    y, f = at.STAGE_STATES + stage * at.STATES, at.RATES + stage * at.STATES
    hot_in, gp_in, _, _ = inflows(hov, sov, share)
    hot_flow = s[at.INTERCEPT] + s[at.SLOPE] * hot
    gp_flow = s[at.INTERCEPT + 1] + s[at.SLOPE + 1] * gp
    residual, _, _, hot_rate, _, _ = balance(p, at.HOT, hot_in, hot_flow)
    gp_rate = balance(p, at.GP, gp_in, gp_flow)[3] if math.isnan(p[at.FROZEN_OMEGA]) else 0.0
    toll, rate_a, rate_b = s[at.HELD_TOLL], 0.0, 0.0
    if p[at.MODE] < at.SAMPLED:
        a, b, rate_a, rate_b, push_a, push_b, toll, _ = continuous_toll(
            int(p[at.MODE]), p, span, a, b, hot, residual, omega, 0.0, 0.0, 0.0
        )
        if p[at.MODE] == at.LIMITED and span > 0:
            rate_a, rate_b = rate_a + push_a / span, rate_b + push_b / span
    totals = tallies(p, hot, gp, hot_flow, gp_flow, toll, share, sov)
    s[y + at.HOT_DENSITY], s[y + at.GP_DENSITY], s[y + at.A], s[y + at.B] = hot, gp, a, b
    s[f + at.HOT_DENSITY], s[f + at.GP_DENSITY] = hot_rate, gp_rate
    s[f + at.A], s[f + at.B] = rate_a, rate_b
    s[f + at.HOT_TRIPS], s[f + at.GP_TRIPS], s[f + at.TOTAL_DELAY], s[f + at.REVENUE] = totals
    s[at.NEW_SHARE], s[at.NEW_TOLL], s[at.NEW_OMEGA] = share, toll, omega
    s[at.STAGE_TOLLS + stage] = toll


def improve(
    p: Buffer,
    span: float,
    share: float,
    mismatch: float,
    slope: float,
    low: float,
    high: float,
    tries: int,
) -> tuple[float, float, float, bool]:
    """Return the next guess, the bracket, and whether that guess is good enough."""
    generalized = p[at.CHOICE] == at.GENERALIZED
    if span == 0 and not generalized:
        return share - mismatch, low, high, True
    # NaN means a user's formula is undefined here, as it is near one end of [0, 1].
    if mismatch > 0 or (math.isnan(mismatch) and share > 0.5):
        high = share
    else:
        low = share
    bottom, top = max(low, 0.0), min(high, 1.0)
    move = -mismatch / slope
    guess = min(max(share + move, 0.0), 1.0)
    if 0 < slope < math.inf and (tries < 6 or tries % 2):
        # Newton's method leaves an error of about the square of what it corrects.
        size = abs(move if generalized else mismatch)
        if size * size <= p[at.TOLERANCE] * (guess * (1 - guess) + size):
            return min(max(guess, bottom), top), low, high, True
        if low < guess < high:
            return guess, low, high, top - bottom < _SHARE_RESOLUTION
    return (bottom + top) / 2, low, high, top - bottom < _SHARE_RESOLUTION or tries > 200
