"""A piecewise quadratic Lyapunov function for the switching sampled loop.

The state space falls into four cones, by the side that λ is on and whether it leaves that side
before the next update. Each cone has its own quadratic form. A function common to the two sides'
matrices would prove nothing, because a period in which λ crosses follows neither of them.
"""

from itertools import combinations
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from hotcontrol.linear.sampled.switching_loop import SwitchingLoop

MAX_STATES = 8
"""Above this size the search is slow, and is left out."""


class Cone(NamedTuple):
    """The states x with `faces` @ x ≥ 0, and where one period takes them.

    A point y stands for the state `now` @ y, whose successor is `then` @ y. It meets
    `bounds` @ y ≥ 0. Where λ crosses, y has the next λ as one more entry.
    """

    above: bool
    ends_above: bool
    faces: np.ndarray
    now: np.ndarray
    then: np.ndarray
    bounds: np.ndarray


class _Inequality(NamedTuple):
    """Σ sign·V_cone(map @ y) must be positive wherever `rows` @ y ≥ 0."""

    terms: list[tuple[int, int, np.ndarray]]
    rows: np.ndarray


def piecewise_quadratic(loop: SwitchingLoop) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """Return the faces and the matrix P of each cone, or None if no function is found.

    x·P·x is positive on its cone, and falls at every update.
    """
    size = loop.over.matrix().shape[-1]
    if size > MAX_STATES:
        return None
    scale = loop.scale()
    cones = _cones(loop, scale)
    inequalities = [_Inequality([(1, i, np.eye(size))], x.faces) for i, x in enumerate(cones)]
    inequalities += [
        _Inequality([(1, i, x.now), (-1, j, x.then)], np.vstack([x.bounds, y.faces @ x.then]))
        for i, x in enumerate(cones)
        for j, y in enumerate(cones)
        if x.ends_above == y.above
    ]
    if not all(np.isfinite(x.rows).all() and abs(x.rows).max() < 1e9 for x in inequalities):
        return None
    forms = _solve(inequalities, len(cones), size)
    if forms is None:
        return None
    return [
        (x.faces * scale, p * np.outer(scale, scale)) for x, p in zip(cones, forms, strict=True)
    ]


def _cones(loop: SwitchingLoop, scale: np.ndarray) -> list[Cone]:
    """Return the cones, for the state multiplied by `scale`.

    After a crossing, the next λ lies between what the starting side alone would give and that
    times the ratio of the two sides' responses to a held toll.
    """
    cones, size = [], len(scale)
    for sign, own, other in ((-1, loop.under, loop.over), (1, loop.over, loop.under)):
        matrix, above = own.matrix() * np.outer(scale, 1 / scale), sign > 0
        staying = sign * np.array([np.eye(size)[0], matrix[0]])
        cones.append(Cone(above, above, staying, np.eye(size), matrix, staying))
        leaving, now = staying * [[1], [-1]], np.eye(size, size + 1)
        then = np.vstack([np.eye(size + 1)[-1], matrix[1:] @ now])
        least, most = sorted([1, other.held_plant()[1] / own.held_plant()[1]])
        alone, actual = leaving[1] @ now, -sign * then[0]
        bounds = np.vstack([leaving @ now, actual - least * alone, most * alone - actual])
        cones.append(Cone(above, not above, leaving, now, then, bounds))
    return cones


def _solve(inequalities: list[_Inequality], cones: int, size: int) -> np.ndarray | None:
    """Find the forms by the S-procedure, as a semidefinite program, and check the answer.

    The unknowns are the forms' entries, a multiplier for each pair of rows, and the least margin.
    """
    basis = np.array(
        [_product(*np.eye(size)[[i, j]]) for i, j in np.transpose(np.tril_indices(size))]
    )
    pairs = [list(combinations(_unit(x.rows), 2)) for x in inequalities]
    entries = cones * len(basis)
    count, place, blocks = entries + sum(map(len, pairs)) + 1, entries, []
    for inequality, rows in zip(inequalities, pairs, strict=True):
        block = np.zeros((count, *[inequality.rows.shape[1]] * 2))
        for sign, cone, mapping in inequality.terms:
            block[cone * len(basis) :][: len(basis)] += sign * mapping.T @ basis @ mapping
        block[place : place + len(rows)] = [-_product(*pair) for pair in rows]
        block[-1] = -np.eye(len(block[-1]))
        blocks.append(block)
        place += len(rows)
    # Any multiple of a solution is another, so the unknowns are kept within ±1.
    box = np.vstack([np.eye(count), -np.eye(count)])
    limits = np.concatenate([np.ones(count + entries), np.zeros(count - entries - 1), [1]])
    matrix = np.vstack([box, *(-_packed(block).T for block in blocks)])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((count, count)),
        -np.eye(count)[-1],
        sparse.csc_matrix(matrix),
        np.pad(limits, (0, len(matrix) - len(limits))),
        [
            clarabel.NonnegativeConeT(len(box)),
            *(clarabel.PSDTriangleConeT(len(x[0])) for x in blocks),
        ],
        settings,
    ).solve()
    # The proof rests on these eigenvalues, and not on the solver's tolerance.
    found = np.nan_to_num(solution.x)
    found[entries:], found[-1] = np.maximum(found[entries:], 0), 0
    for block in blocks:
        round_off = 1e-13 * np.tensordot(abs(found), abs(block), 1).sum()
        if not np.linalg.eigvalsh(np.tensordot(found, block, 1))[0] > round_off:
            return None
    return np.tensordot(found[:entries].reshape(cones, -1), basis, 1)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (np.outer(first, second) + np.outer(second, first)) / 2


def _packed(matrices: np.ndarray) -> np.ndarray:
    """Return the triangle of each symmetric matrix, in Clarabel's order and scaling."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return matrices[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
