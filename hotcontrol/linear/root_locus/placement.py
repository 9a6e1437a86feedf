"""The algebra of pole placement. The characteristic polynomial is linear in k₁ and k₂."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import OptimizeResult, brentq, minimize, minimize_scalar

from hotcontrol.errors import InputError
from hotcontrol.linear.lemma.added_dynamics import AddedDynamics
from hotcontrol.linear.loops.side_loop import SideLoop
from hotcontrol.linear.root_locus.plane import SETTLING, decay_and_damping, to_points, to_rates
from hotcontrol.model.ops import Value


def gain_solver(loop: SideLoop) -> Callable[[np.ndarray], tuple[float, float]]:
    """Return a function from two poles, in 1/h and perhaps equal, to the k₁ and k₂ for them."""
    by_k1, fixed = replace(loop, k1=1.0, k2=0.0).polynomials()
    by_k2, _ = replace(loop, k1=0.0, k2=1.0).polynomials()

    def solve(pair: np.ndarray) -> tuple[float, float]:
        roots = to_points(pair, loop.period)
        factor = -roots.sum().real, roots.prod().real
        remainders = np.column_stack([_remainder(term, *factor) for term in (by_k1, by_k2, fixed)])
        k1, k2 = np.linalg.lstsq(remainders[:, :2], -remainders[:, 2], rcond=1e-30)[0]
        return float(k1), float(k2)

    return solve


def _remainder(polynomial: np.ndarray, linear: float, constant: float) -> tuple[float, float]:
    """Divide by x² + linear·x + constant. numpy's polydiv drops terms that are merely small."""
    high = low = 0.0
    for coefficient in polynomial:
        high, low = low - high * linear, coefficient - high * constant
    return high, low


def split_gains(k1: float, k2: float, omega: float, b_share: float) -> dict[str, float]:
    """Return K₁ to K₄ that combine to k₁ and k₂ at `omega`."""
    to_a, to_b = 1 - b_share, b_share * omega if b_share else 0.0
    return {"k1": k1 * to_a, "k2": k2 * to_a, "k3": k1 * to_b, "k4": k2 * to_b}


def damped_pair(frequency: float, damping: float) -> np.ndarray:
    """Return the two poles with this natural frequency and damping ratio."""
    return frequency * (-damping + np.array([1j, -1j]) * math.sqrt(1 - damping**2))


def rates_of(loops: Sequence[SideLoop]) -> Callable[[Value, Value], np.ndarray]:
    """Return a function from k₁ and k₂, which may be arrays, to the poles of the loops in 1/h.

    The last two axes are the loop and the pole. The loops' matrices are linear in the gains, so
    they are built once.
    """
    pole, gain = np.array([(x.pole, x.gain) for x in loops]).T
    added = AddedDynamics.stacked([x.added for x in loops])
    k1, k2 = np.array([[0.0, 1, 0], [0, 0, 1]])[..., None]
    stack = replace(loops[0], k1=k1, k2=k2, pole=pole, gain=gain, added=added)
    fixed, with_k1, with_k2 = stack.matrix() if stack.period else _companion(stack)
    by_k1, by_k2 = with_k1 - fixed, with_k2 - fixed

    def rates(k1: Value, k2: Value) -> np.ndarray:
        matrix = fixed + np.multiply.outer(k1, by_k1) + np.multiply.outer(k2, by_k2)
        return np.asarray(to_rates(np.linalg.eigvals(matrix), loops[0].period))

    return rates


def _companion(loops: SideLoop) -> np.ndarray:
    """Return matrices whose eigenvalues are the poles of a stack of continuous loops."""
    order = 2 + loops.extra
    points = np.arange(order + 1.0) - 1
    values = np.stack([sum(loops.fraction(x)) for x in points], axis=-1)
    coefficients = values @ np.linalg.inv(np.vander(points)).T
    matrices = np.tile(np.eye(order, k=-1), (*values.shape[:-1], 1, 1))
    matrices[..., 0, :] = -coefficients[..., 1:] / coefficients[0, 0, 0]
    return matrices


def slowness_of(loops: Sequence[SideLoop], damping: float) -> Callable[[Value, Value], np.ndarray]:
    """Return a function from k₁ and k₂ to a cost for each of the loops, along the last axis.

    The cost is minus the slowest decay rate. For a loop that lacks the `damping` it is what is
    lacking, which is positive.
    """
    rates = rates_of(loops)

    def slowness(k1: Value, k2: Value) -> np.ndarray:
        decay, least = decay_and_damping(rates(k1, k2))
        return np.where(least >= damping - 1e-6, -decay, damping - least)

    return slowness


@lru_cache(maxsize=256)
def least_gains(
    loops: tuple[SideLoop, ...], settling_time: float, damping: float
) -> tuple[float, float]:
    """Return the least k₁ and k₂ with which every loop settles in time, or else the fastest.

    The last loop is the least damped. Its pair of poles moves out along the line of constant
    damping until the slowest pole of any loop is fast enough. If that never happens, lines of
    higher damping are tried.
    """
    wanted, solve = SETTLING / settling_time, gain_solver(loops[-1])
    slowness = slowness_of(loops, damping)
    fastest: tuple[float, tuple[float, float]] | None = None
    for ratio in np.unique(np.linspace(damping, 1, 4)):

        def decay(frequency: float, ratio: float = ratio) -> float:
            k1, k2 = solve(damped_pair(frequency, ratio))
            if k1 <= 0 or k2 < 0:
                return 0.0
            return max(-slowness(k1, k2).max(), 0.0)

        frequency = _first_reaching(decay, wanted, _frequencies(loops, wanted, ratio))
        gains = solve(damped_pair(frequency, ratio))
        if decay(frequency) >= wanted:
            return gains
        if decay(frequency) > (fastest[0] if fastest else 0):
            fastest = decay(frequency), gains
    if fastest is None:
        raise InputError(
            f"No gains give a damping ratio of {damping:g} with this update period and delay. "
            "Ask for less, or shorten controller.update_period."
        )
    return fastest[1]


def fastest_gains(
    loops: Sequence[SideLoop], start: tuple[float, float], damping: float, enough: float = -math.inf
) -> tuple[float, float]:
    """Search the whole plane of k₁ and k₂ from `start`, for the fastest with that damping.

    The search stops early at gains for which the worst `slowness_of` is `enough`.
    """
    slowness = slowness_of(loops, damping)

    def worst(logarithms: np.ndarray) -> float:
        return float(slowness(*np.exp(np.clip(logarithms, -7, 7)) * start).max())

    def stop(intermediate_result: OptimizeResult) -> None:
        if intermediate_result.fun <= enough:
            raise StopIteration

    options = {
        "initial_simplex": [[0, 0], [0.2, 0], [0, 0.1]],
        "maxfev": 60 + 2000 // (loops[0].delay + 8),
    }
    before = worst(np.zeros(2))
    found = minimize(worst, [0, 0], method="Nelder-Mead", callback=stop, options=options)
    if found.fun > max(before - 0.002 * abs(before), enough):
        return start
    k1, k2 = np.exp(np.clip(found.x, -7, 7)) * start
    return float(k1), float(k2)


def _frequencies(loops: Sequence[SideLoop], decay: float, damping: float) -> np.ndarray:
    """Return natural frequencies from too slow to faster than is needed or than sampling allows."""
    period, delay = loops[0].period, loops[0].delay
    own = max(decay, *(abs(loop.pole) for loop in loops))
    top = 10 * own / damping if period is None else 3 / period / (delay + 1)
    return np.geomspace(min(decay, top / 100) / 2, top, 60)


def _first_reaching(function: Callable[[float], float], level: float, grid: np.ndarray) -> float:
    """Return where `function` first reaches `level`, or where it is highest if it never does."""
    values: list[float] = []
    for x in grid:
        values.append(function(x))
        if values[-1] >= level:
            break
    best = int(np.argmax(values))
    below, found = grid[max(best - 1, 0)], grid[best]
    if values[best] < level:
        bounds = below, grid[min(best + 1, len(grid) - 1)]
        summit = minimize_scalar(lambda x: -function(x), bounds=bounds, method="bounded")
        found = summit.x if -summit.fun > values[best] else found
    if not function(below) < level <= function(found):
        return float(found)
    edge = brentq(lambda x: function(x) - level, below, found, xtol=1e-13 * found)
    return float(edge * (1 + 1e-9) if function(edge * (1 + 1e-9)) >= level else found)
