"""The combined gains k₁ and k₂ for which the sampled loop is stable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hotcontrol.linear.lemma.operating_point import OperatingPoint
from hotcontrol.linear.loops.side_loop import SideLoop
from hotcontrol.linear.root_locus.gain_range import Case, GainRange, loop_numbers
from hotcontrol.linear.sampled.verdict import all_stable, each_side_stable
from hotcontrol.linear.symbolic.equilibrium import SIDES
from hotcontrol.model.scenario.scenario import Scenario

_RAYS = 500
_MOST_GAINS = 64
"""Along each axis of the grid of growth rates."""


@dataclass(frozen=True, eq=False)
class SampledRegion:
    """The gains for which the switching loop is stable, and those for which each side is.

    Attributes
    ----------
    boundaries
        For each side on its own, a closed polygon of (k₁, k₂) rows round its stable gains; empty
        if there are none. The overlap of the two is the region to design to.
    gains, stable, stable_each_side
        The present (k₁, k₂), and the verdicts on it of the switching loop and of the sides.
    k1, k2, growth_rate
        A grid, and on it (a row for each k₂) the switching loop's rate in 1/h. It is negative
        where the loop is stable. The grid is `logarithmic` if the present gains lie far outside.
    robust
        With `robust=True`, the cases. The regions are then common to them all, and the verdicts
        and rates are the worst case's.
    end_overlaps
        With `robust=True`, the `overlap` of the case with the least loop gain on its own, and that
        of the case with the greatest.
    """

    scenario: Scenario
    omega: float
    boundaries: dict[str, np.ndarray]
    gains: tuple[float, float]
    stable: bool
    stable_each_side: bool
    period: float
    k1: np.ndarray
    k2: np.ndarray
    growth_rate: np.ndarray
    logarithmic: bool
    robust: GainRange | None = None
    end_overlaps: tuple[np.ndarray, ...] = ()

    @property
    def overlap(self) -> np.ndarray:
        """The closed polygon of the gains with which each side is stable; empty if none are."""
        return common_polygon(list(self.boundaries.values()))


def region_at(
    scenario: Scenario,
    point: OperatingPoint,
    robust: GainRange | None,
    lowest: tuple[float, float] | None,
) -> SampledRegion:
    """Return the regions at the scenario's operating `point`, or those common to some cases."""
    period, delay = scenario.controller.update_period, scenario.controller.delay_updates
    assert period is not None
    gains = point.combined_gains
    cases = robust.cases if robust else [Case.alone(scenario, point)]
    extremes = robust.extremes() if robust else cases
    polygons = _boundaries(cases, period, delay)
    boundaries = {side: common_polygon([x[side] for x in polygons]) for side in SIDES}
    ends = [common_polygon(list(polygons[x].values())) for x in (0, -1)] if robust else []
    k1, k2, logarithmic = _grid(_reach(polygons, ends[:1]), np.array(gains), delay, lowest)
    across, up = np.meshgrid(k1, k2)
    rates = [
        case.switching_loop(across, up, period, delay).growth_rate(starts=4, steps=240)
        for case in extremes
    ]
    return SampledRegion(
        scenario=scenario,
        omega=point.omega,
        boundaries=boundaries,
        gains=gains,
        stable=all_stable([x.with_gains(*gains) for x in extremes], period, delay),
        stable_each_side=all(each_side_stable(x.with_gains(*gains), period, delay) for x in cases),
        period=period,
        k1=k1,
        k2=k2,
        growth_rate=np.max(rates, axis=0),
        logarithmic=logarithmic,
        robust=robust,
        end_overlaps=tuple(ends),
    )


def _boundaries(cases: Sequence[Case], period: float, delay: int) -> list[dict[str, np.ndarray]]:
    """Return each case's polygons. Cases that differ only in loop gain have them to scale."""
    shapes, found = dict[bytes, dict[str, np.ndarray]](), []
    for case in cases:
        numbers = loop_numbers(case.point)
        scale, plant = numbers[:2], np.float32(numbers[2:]).tobytes()
        if plant not in shapes:
            loops = {side: SideLoop.at(case.point, side, period, delay) for side in SIDES}
            shapes[plant] = {side: boundary(loop) / case.point.H for side, loop in loops.items()}
        found.append({side: shape / scale for side, shape in shapes[plant].items()})
    return found


def common_polygon(polygons: Sequence[np.ndarray]) -> np.ndarray:
    """Return the overlap of closed polygons of gains, each with one interval of k₂ at any k₁."""
    if min(map(len, polygons)) == 0:
        return np.empty((0, 2))
    if all(np.array_equal(x, polygons[0]) for x in polygons):
        return polygons[0]
    k1 = min(x[:, 0].max() for x in polygons) * np.linspace(1e-3, 1 - 1e-6, _RAYS // 2) ** 2
    low, high = np.full_like(k1, -np.inf), np.full_like(k1, np.inf)
    for polygon in polygons:
        (left, bottom), (right, top) = polygon[:-1].T[..., None], polygon[1:].T[..., None]
        crosses = (left < k1) != (right < k1)
        with np.errstate(all="ignore"):
            heights = bottom + (top - bottom) * (k1 - left) / (right - left)
        low = np.maximum(low, heights.min(axis=0, where=crosses, initial=np.inf))
        high = np.minimum(high, heights.max(axis=0, where=crosses, initial=-np.inf))
    lower, upper = (np.column_stack([k1, edge])[low < high] for edge in (low, high))
    return np.vstack([lower, upper[::-1], lower[:1]])


def _reach(polygons: list[dict[str, np.ndarray]], weakest: list[np.ndarray]) -> np.ndarray | None:
    """Return the k₁ and k₂ that the smallest case's sides reach, but past the `weakest`'s floor."""
    corners = [np.vstack(list(sides.values())) for sides in polygons]
    if not (reaches := [x.max(axis=0) for x in corners if len(x)]):
        return None
    floors = [[0, 1.5 * x[:, 1].min()] for x in weakest if len(x)]
    return np.asarray(np.max([np.min(reaches, axis=0), *floors], axis=0))


def _grid(
    reach: np.ndarray | None, gains: np.ndarray, delay: int, lowest: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return axes round `reach` and the present `gains`, and whether they are logarithmic."""
    reach = np.where(gains > 0, gains, 1) if reach is None else reach
    count = int(np.clip(110 / np.sqrt(delay + 2), 16, _MOST_GAINS))
    far = bool(((gains > 4 * reach) | (gains < reach / 50)).any() and gains.all())
    if lowest:
        grid = np.geomspace(np.minimum(lowest, reach / 100), 3 * reach, count)
    elif far:
        grid = np.geomspace(np.minimum(reach / 100, gains / 3), np.maximum(reach, gains) * 3, count)
    else:
        top = np.maximum(1.15 * reach, 1.1 * gains)
        grid = np.linspace(top / 1000, top, count)
    return grid[:, 0], grid[:, 1], far or bool(lowest)


def boundary(loop: SideLoop) -> np.ndarray:
    """Return the polygon of gains on which the first pole reaches the unit circle.

    The characteristic equation is linear in k₁ and k₂. So each pair of poles at exp(±iθ) gives one
    point of a curve, a pole at −1 gives a line, and a pole at 1 gives the line k₁ = 0. The region
    is what can be seen of these from a stable point.
    """
    slow = np.pi / (loop.delay + 1) * np.linspace(1e-3, 1, 600) ** 2
    angles = np.union1d(slow, np.linspace(slow[-1], np.pi, 600 + 20 * loop.delay))
    by_k1, by_k2, fixed = _terms(loop, np.exp(1j * angles[angles < 0.9999 * np.pi]))
    k1 = -(fixed / by_k2).imag / (by_k1 / by_k2).imag
    curve = np.column_stack([k1, -((fixed + k1 * by_k1) / by_k2).real])
    lines = np.array([_terms(loop, -1.0), [1, 0, 0]])

    # Look for a stable point within the curve's first arch, or between it and the line.
    # With added states, the curve may set out to the left of k₁ = 0.
    first = int(np.argmax(k1 > 0)) if loop.added else 0
    arch = curve[first : first + np.argmax(np.append(k1[first:], 0) <= 0)]
    if not len(arch):
        return np.empty((0, 2))
    tops = np.array([arch[:, 1].max(), -lines[0, 2] / lines[0, 1]])
    heights = np.linspace(arch[0, 1], tops, 14)[1:-1].ravel()
    tried = np.reshape(np.meshgrid(arch[:, 0].max() * np.geomspace(0.3, 1e-4, 4), heights), (2, -1))
    radii = replace(loop, k1=tried[0], k2=tried[1]).radius()
    if radii.min() >= 1:
        return np.empty((0, 2))
    centre = tried[:, np.argmin(radii)]
    size = np.array([centre[0], abs(centre[1] - arch[0, 1])])
    return _outline(centre, size, curve, lines)


def _outline(centre: Any, size: Any, curve: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Look round from `centre`. Each view gives a better place, scale and set of directions."""
    angles = np.linspace(0, 2 * np.pi, _RAYS)
    for _ in range(2):
        polygon = _seen_from(centre, size, angles, curve, lines)
        centre, size = polygon.mean(axis=0), np.ptp(polygon, axis=0)
    for _ in range(3):  # Space the points evenly along the edge, so that sharp corners are kept.
        polygon = _seen_from(centre, size, angles, curve, lines)
        along = np.append(0, np.linalg.norm(np.diff(polygon / size, axis=0), axis=1).cumsum())
        angles = np.interp(np.linspace(0, along[-1], _RAYS), along, angles)
    # The corners on k₁ = 0 must be exact, as a logarithmic axis magnifies them.
    changes = np.flatnonzero(np.diff(curve[:, 0] > 0))
    (x, y), (across, up) = curve[changes].T, np.diff(curve, axis=0)[changes].T
    heights = np.array([curve[0, 1], *(y - x * up / across), -lines[0, 2] / lines[0, 1]])
    corners = 1j * (heights - centre[1]) / size[1]
    towards = np.angle(corners - centre[0] / size[0]) % (2 * np.pi)
    return _seen_from(centre, size, np.union1d(angles, towards), curve, lines)


def _terms(loop: SideLoop, z: Any) -> tuple[Any, Any, Any]:
    """Return the characteristic polynomial's parts in k₁, in k₂ and in neither."""
    by_k1, fixed = replace(loop, k1=1.0, k2=0.0).fraction(z)
    return by_k1, replace(loop, k1=0.0, k2=1.0).fraction(z)[0], fixed


def _seen_from(
    centre: np.ndarray, size: np.ndarray, angles: np.ndarray, curve: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Return the nearest point in each direction of a curve and of lines a·k₁ + b·k₂ + c = 0."""
    rays = np.exp(1j * angles)
    steps = np.column_stack([rays.real, rays.imag]) * size
    x, y = ((curve - centre) / size).T
    left = np.column_stack([y, -x]) @ [rays.real, rays.imag] > 0
    segment, ray = np.divmod(np.flatnonzero(left[:-1] != left[1:]), len(rays))
    start, end = ((x + 1j * y)[segment + n] / rays[ray] for n in (0, 1))  # The ray is the x axis.
    crossing = start.real - start.imag * (end - start).real / (end - start).imag
    with np.errstate(divide="ignore"):
        to_lines = -(lines @ [*centre, 1]) / (steps @ lines[:, :2].T)
    reach = np.where(to_lines > 0, to_lines, np.inf).min(axis=1)
    np.minimum.at(reach, ray[crossing > 0], crossing[crossing > 0])
    return centre + reach[:, None] * steps
