"""The algebra of pole placement. The characteristic polynomial is linear in k₁ and k₂."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from hotcontrol.errors import InputError
from hotcontrol.linear.side_loop import SideLoop

SETTLING = 4.0
"""A mode that decays at the rate σ is down to about 2 % after 4/σ."""
_DOMINANCE = 5.0
"""The damping of a pole does not matter if it decays this many times faster than the slowest."""


def gains_for(loop: SideLoop, pair: np.ndarray) -> tuple[float, float]:
    """Return the k₁ and k₂ that give `loop` two poles, which are in 1/h and may coincide."""
    factor = np.poly(pair if loop.period is None else np.exp(pair * loop.period)).real
    by_k1, rest = replace(loop, k1=1.0, k2=0.0).polynomials()
    by_k2, _ = replace(loop, k1=0.0, k2=1.0).polynomials()
    remainders = np.column_stack([_remainder(term, factor) for term in (by_k1, by_k2, rest)])
    k1, k2 = np.linalg.lstsq(remainders[:, :2], -remainders[:, 2], rcond=1e-30)[0]
    return float(k1), float(k2)


def _remainder(polynomial: np.ndarray, quadratic: np.ndarray) -> tuple[float, float]:
    """Divide by a monic quadratic. numpy's polydiv would drop terms that are merely small."""
    high = low = 0.0
    for coefficient in polynomial:
        high, low = low - high * quadratic[1], coefficient - high * quadratic[2]
    return high, low


def split_gains(k1: float, k2: float, omega: float, b_share: float) -> dict[str, float]:
    """Return K₁ to K₄ that combine to k₁ and k₂ at `omega`."""
    to_a, to_b = 1 - b_share, b_share and b_share * omega
    return {"k1": k1 * to_a, "k2": k2 * to_a, "k3": k1 * to_b, "k4": k2 * to_b}


def damped_pair(frequency: float, damping: float) -> np.ndarray:
    """Return the two poles with this natural frequency and damping ratio."""
    return frequency * (-damping + np.array([1j, -1j]) * math.sqrt(1 - damping**2))


def settling_and_damping(*sides: np.ndarray) -> tuple[float, float]:
    """Return the settling time of poles in 1/h, and the least damping of those that matter."""
    poles = np.concatenate(sides)
    decay = -poles.real.max()
    dominant = poles[-poles.real <= _DOMINANCE * abs(decay)]
    damping = np.min(-dominant.real / np.maximum(abs(dominant), 1e-300))
    return float(SETTLING / decay) if decay > 0 else math.inf, float(damping)


def least_gains(
    loops: Sequence[SideLoop], settling_time: float, damping: float
) -> tuple[float, float]:
    """Return the least k₁ and k₂ with which every loop settles in time, or else the fastest.

    The last loop is the least damped. Its pair of poles moves out along the line of constant
    damping until the slowest pole of any loop is fast enough. If that never happens, lines of
    higher damping are tried.
    """
    wanted, anchor = SETTLING / settling_time, loops[-1]
    own = max(wanted, *(abs(loop.pole) for loop in loops))
    fastest: tuple[float, tuple[float, float]] | None = None
    for ratio in np.unique(np.linspace(damping, 1, 4)):

        def gains(frequency: float, ratio: float = ratio) -> tuple[float, float]:
            return gains_for(anchor, damped_pair(frequency, ratio))

        def decay(frequency: float) -> float:
            k1, k2 = gains(frequency)
            if k1 <= 0 or k2 < 0:
                return 0.0
            time, least = settling_and_damping(*(replace(x, k1=k1, k2=k2).rates() for x in loops))
            return SETTLING / time if least >= damping - 1e-6 else 0.0

        top = 10 * own / ratio if anchor.period is None else 3 / anchor.period / (anchor.delay + 1)
        grid = np.geomspace(min(wanted, top / 100) / 2, top, 60)
        decays = np.array([decay(frequency) for frequency in grid])
        best = int(np.argmax(decays >= wanted if decays.max() >= wanted else decays))
        below, found = grid[max(best - 1, 0)], grid[best]
        if decays[best] < wanted:
            bounds = below, grid[min(best + 1, len(grid) - 1)]
            summit = minimize_scalar(lambda x: -decay(x), bounds=bounds, method="bounded")
            found = summit.x if -summit.fun > decays[best] else found
        if decay(found) >= wanted:
            edge = brentq(lambda x: decay(x) - wanted, below, found, xtol=1e-13 * found)
            return gains(min(edge * (1 + 1e-10), found))
        if decay(found) > (fastest[0] if fastest else 0):
            fastest = decay(found), gains(found)
    if fastest is None:
        raise InputError(
            f"No gains give a damping ratio of {damping:g} with this update period and delay. "
            "Ask for less, or shorten controller.update_period."
        )
    return fastest[1]
