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
    fastest = 1 / p[group + at.FREE_SPEED]
    if not 0 < pace < _STANDSTILL and density > p[group + at.EDGES + 1]:
        pace, slope = _STANDSTILL, 0.0
    elif pace <= fastest:
        pace, slope = fastest, 0.0
    return pace * s[at.SLOWDOWN + lane], slope * s[at.SLOWDOWN + lane]


def settle(
    p: Buffer, s: Buffer, lane: int, start: float, span: float, inflow: float
) -> tuple[float, float, float, float]:
    """Solve one bathtub's stage. Returns ρ and Q, and the derivative of each by the inflow."""
    case, group = branch_case(p, s, lane)
    factor = s[at.FACTOR + lane]
    density = start
    for _ in range(30):
        flow, slope, curvature = branch_flow(case, p, group, density)
        _, _, _, rate, by_inflow, by_flow = balance(p, group, inflow, factor * flow)
        damping = 1 - span * by_flow * factor * slope
        if damping < 0.5:  # The stage is too long for a falling branch, whose mode grows.
            break
        gain = 1 / damping
        move = (start - density + span * rate) * gain
        density += move
        if curvature == 0 or abs(move) <= 1e-8 * abs(density):
            response = span * by_inflow * gain
            return density, factor * (flow + slope * move), response, factor * slope * response
    return math.nan, math.nan, 0.0, 0.0


def solve_stage(p: Buffer, s: Buffer, stage: int, time: float, span: float, share: float) -> float:
    """Replace z by y in the stage's state, store f(y), and return the paying share.

    `share` is the first guess. With a span of 0 this evaluates f at z.
    """
    y, f = at.STAGE_STATES + stage * at.STATES, at.RATES + stage * at.STATES
    mode, choice = int(p[at.MODE]), int(p[at.CHOICE])
    hov = s[at.HOV_NOW] + s[at.HOV_RATE] * (time - s[at.DEMAND_SINCE])
    sov = s[at.SOV_NOW] + s[at.SOV_RATE] * (time - s[at.DEMAND_SINCE])
    frozen = not math.isnan(p[at.FROZEN_OMEGA])
    gp_span = 0.0 if frozen else span
    old_a, old_b = s[y + at.A], s[y + at.B]
    a, b, toll, d_toll = old_a, old_b, s[at.HELD_TOLL], 0.0
    rate_a = rate_b = push_a = push_b = 0.0
    low, high, done, tries = -1.0, 2.0, mode == at.CLOSED, 0
    share = 0.0 if done else min(max(share, 0.0), 1.0)
    while True:
        hot_in, gp_in, d_hot_in, d_gp_in = inflows(hov, sov, share)
        hot, hot_flow, d_hot, d_hot_flow = settle(p, s, 0, s[y + at.HOT_DENSITY], span, hot_in)
        gp, gp_flow, d_gp, _ = settle(p, s, 1, s[y + at.GP_DENSITY], gp_span, gp_in)
        residual, by_inflow, by_flow, hot_rate, _, _ = balance(p, at.HOT, hot_in, hot_flow)
        d_hot, d_residual = d_hot * d_hot_in, (by_inflow + by_flow * d_hot_flow) * d_hot_in
        hot_pace, d_hot_pace = lane_pace(p, s, 0, hot)
        gp_pace, d_gp_pace = lane_pace(p, s, 1, gp)
        omega = p[at.FROZEN_OMEGA] if frozen else gp_pace - hot_pace
        d_omega = 0.0 if frozen else d_gp_pace * d_gp * d_gp_in - d_hot_pace * d_hot
        if mode < at.SAMPLED:
            a, b, rate_a, rate_b, push_a, push_b, toll, d_toll = continuous_toll(
                mode, p, span, old_a, old_b, hot, residual, omega, d_hot, d_residual, d_omega
            )
        if done or math.isnan(hot + gp):
            break
        mismatch, slope = choice_mismatch(
            choice, p, share, toll, omega, hot, residual, d_toll, d_omega, d_hot, d_residual
        )
        if mismatch == 0:
            break
        share, low, high, done = improve(p, span, share, mismatch, slope, low, high, tries)
        tries += 1
    s[y + at.HOT_DENSITY], s[y + at.GP_DENSITY], s[y + at.A], s[y + at.B] = hot, gp, a, b
    s[f + at.HOT_DENSITY] = hot_rate
    s[f + at.GP_DENSITY] = 0.0 if frozen else balance(p, at.GP, gp_in, gp_flow)[3]
    if mode == at.LIMITED and span > 0:
        rate_a, rate_b = rate_a + push_a / span, rate_b + push_b / span
    s[f + at.A], s[f + at.B] = rate_a, rate_b
    totals = tallies(p, hot, gp, hot_flow, gp_flow, toll, share, sov)
    s[f + at.HOT_TRIPS], s[f + at.GP_TRIPS], s[f + at.TOTAL_DELAY], s[f + at.REVENUE] = totals
    s[at.NEW_SHARE], s[at.NEW_TOLL], s[at.NEW_OMEGA] = share, toll, omega
    s[at.STAGE_TOLLS + stage] = toll
    return share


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
        if size * size <= 0.1 * p[at.TOLERANCE] * (guess * (1 - guess) + size):
            return min(max(guess, bottom), top), low, high, True
        if low < guess < high:
            return guess, low, high, top - bottom < _SHARE_RESOLUTION
    return (bottom + top) / 2, low, high, top - bottom < _SHARE_RESOLUTION or tries > 200
