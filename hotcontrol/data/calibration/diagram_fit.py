"""Fit the fundamental diagrams to corridor averages, and choose one that the data support."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import least_squares

from hotcontrol.data.calibration.points import Points
from hotcontrol.data.statistics import persistence
from hotcontrol.model.diagrams import DIAGRAMS, Diagram, Ramp, Triangular

RESAMPLES = 100

_OUTLIER = 0.05
_EXACT = 1e-3

Interval = tuple[float, float]


@dataclass(frozen=True)
class Candidate:
    """One kind of diagram, fitted. `error` is its typical relative error in speed."""

    kind: str
    diagram: Diagram
    error: float
    score: float
    supported: bool


@dataclass(frozen=True)
class DiagramFit:
    """One lane group's diagram.

    Attributes
    ----------
    diagram
        The diagram to use, with assumed values in the place of undetermined ones.
    values, intervals
        `free_speed`, `capacity`, `wave_speed`, `jam_density` and any other key of the diagram,
        with 95 % intervals; None where the data do not determine it.
    candidates
        Every kind tried.
    assumptions
        What the data left open, and what was assumed instead.
    """

    kind: str
    diagram: Diagram
    values: Mapping[str, float | None]
    intervals: Mapping[str, Interval | None]
    candidates: tuple[Candidate, ...]
    assumptions: tuple[str, ...] = ()


def fit_diagram(points: Points, kind: str | None = None) -> DiagramFit:
    """Fit each diagram, and return the best that the data support, or the `kind` asked for.

    A diagram is supported only if its falling branch was seen. The choice among those is by
    the Bayesian information criterion, with the sample size cut for serial correlation. The
    ramp stands in for a `kind` that is not supported.
    """
    candidates = _candidates(points)
    ramp = next(candidate for candidate in candidates if candidate.kind == "ramp")
    options = [one for one in candidates if _is_eligible(one, ramp, kind)]
    for candidate in sorted(options, key=lambda one: one.kind != kind):
        intervals = _bootstrap(candidate, points)
        if candidate.kind in (kind, "ramp") or _is_steady(intervals):
            break
    known = _determined(candidate, intervals, points)
    values = summary(candidate.diagram)
    names = dict.fromkeys(["free_speed", "capacity", "wave_speed", "jam_density", *values])
    return DiagramFit(
        kind=candidate.kind,
        diagram=candidate.diagram,
        values={name: values[name] if name in known else None for name in names},
        intervals={name: intervals[name] if name in known else None for name in names},
        candidates=tuple(candidates),
    )


def summary(diagram: Diagram) -> dict[str, float]:
    """Return a diagram's keys, and its capacity."""
    return {**asdict(diagram), "capacity": float(diagram.max_flow)}


def best_fit(kind: str, points: Points) -> tuple[Diagram, bool]:
    """Fit one kind, and tell whether the data support it.

    The fit at right angles comes second, and only for a fall that the plain fit has shown: left
    to itself, it would stand a steep branch against the edge of any cloud of points.
    """
    steepness = (0.25, 0.08) if kind != "ramp" else (0.25,)
    tries = [_fit(kind, points.errors, _start(points, ratio)) for ratio in steepness]
    diagram = min(tries, key=lambda diagram: _loss(points.errors(diagram)))
    if kind == "ramp" or not _fall_is_seen(diagram, points):
        return diagram, kind == "ramp"
    diagram = _fit(kind, points.distances, summary(diagram))
    return diagram, _fall_is_seen(diagram, points)


def build(kind: str, values: Mapping[str, float]) -> Diagram:
    """Make a diagram from such of `values` as it takes, keeping a flat top below the apex."""
    own = {field.name: values[field.name] for field in fields(DIAGRAMS[kind])}
    if kind == "trapezoidal":
        own["capacity"] = min(own["capacity"], build("triangular", own).max_flow)
    return DIAGRAMS[kind](**own)


def _start(points: Points, wave_ratio: float) -> dict[str, float]:
    free = float(np.quantile(points.speed, 0.9))
    capacity = 0.95 * float(np.quantile(points.density * points.speed, 0.99))
    wave = wave_ratio * free
    return {
        "free_speed": free,
        "capacity": capacity,
        "wave_speed": wave,
        "jam_density": 1.1 * capacity * (1 / free + 1 / wave),
        "residual_flow_ratio": min(0.95, 1.05 * points.far_flow / capacity + 0.01),
    }


def _can_start(kind: str, points: Points) -> bool:
    return {field.name for field in fields(DIAGRAMS[kind])} <= set(_start(points, 1.0))


def _fit(kind: str, misses: Callable[[Diagram], np.ndarray], start: Mapping[str, float]) -> Diagram:
    names = [field.name for field in fields(DIAGRAMS[kind])]
    first = np.log([start[name] for name in names])
    high = np.where([name.endswith("ratio") for name in names], 1e-9, first + 5)

    def made(logs: np.ndarray) -> Diagram:
        return build(kind, dict(zip(names, np.exp(logs).tolist(), strict=True)))

    found = least_squares(
        lambda logs: misses(made(logs)),
        np.minimum(first, high - 1e-3),
        bounds=(first - 5, high),
        loss="soft_l1",
        f_scale=_OUTLIER,
        ftol=1e-6,
        max_nfev=50,
    )
    return made(found.x)


def _loss(errors: np.ndarray) -> float:
    """Return the mean squared error, with large errors counting only by their size."""
    return float(np.mean(2 * _OUTLIER * (np.hypot(errors, _OUTLIER) - _OUTLIER)))


def _candidates(points: Points) -> list[Candidate]:
    fitted = {kind: best_fit(kind, points) for kind in DIAGRAMS if _can_start(kind, points)}
    errors = {kind: points.distances(diagram) for kind, (diagram, _) in fitted.items()}
    closest = min(errors.values(), key=_loss)
    size = len(closest) / persistence(closest)
    candidates = []
    for kind, (diagram, supported) in fitted.items():
        loss = _loss(errors[kind])
        score = size * np.log(loss + _EXACT**2) + len(fields(diagram)) * np.log(size)
        error = _loss(points.errors(diagram)) ** 0.5
        candidates.append(Candidate(kind, diagram, error, float(score), supported))
    return sorted(candidates, key=lambda candidate: candidate.score)


def _fall_is_seen(diagram: Diagram, points: Points) -> bool:
    """Tell whether the last branch is reached, and flow drops by more than it scatters."""
    congested = points.distances(diagram)[points.density > diagram.critical_density]
    if len(congested) < points.evidence:
        return False
    # Noise alone carries the densest readings some way past the true ones.
    reached = points.far_density * np.exp(-3 * congested.std()) > 1.1 * diagram.branches()[-1].start
    drop = 1 - max(diagram.flow(points.far_density), points.far_flow) / diagram.max_flow
    return bool(reached and drop > max(0.05, 2 * congested.std()))


def _is_eligible(candidate: Candidate, ramp: Candidate, kind: str | None) -> bool:
    """A parabola shows in the free-flow speeds, so it may stand without its fall being seen."""
    curved = not isinstance(candidate.diagram, Triangular | Ramp)
    if kind:
        return candidate is ramp or (candidate.kind == kind and (candidate.supported or curved))
    return candidate.supported or (curved and candidate.error < ramp.error / 2)


def _bootstrap(candidate: Candidate, points: Points) -> dict[str, Interval]:
    """Return 95 % intervals from refits to resampled stretches of time.

    A stretch is twice as long as the errors persist.
    """
    random = np.random.default_rng(0)
    count = len(points.speed)
    stretches = int(count / (2 * persistence(points.errors(candidate.diagram))))
    blocks = np.array_split(np.arange(count), max(stretches, 6))
    start, refits = summary(candidate.diagram), []
    falls = candidate.supported and candidate.kind != "ramp"
    for _ in range(RESAMPLES):
        drawn = np.concatenate([blocks[i] for i in random.integers(len(blocks), size=len(blocks))])
        sample = points.take(drawn)
        misses = sample.distances if falls else sample.errors
        refits.append(summary(_fit(candidate.kind, misses, start)))
    spread = np.exp(stats.t.ppf(0.975, len(blocks) - 1) * np.log(pd.DataFrame(refits)).std())
    return {
        name: (value / float(spread[name]), value * float(spread[name]))
        for name, value in start.items()
    }


def _is_steady(intervals: Mapping[str, Interval]) -> bool:
    return all(high <= 2 * low for low, high in intervals.values())


def _determined(
    candidate: Candidate, intervals: Mapping[str, Interval], points: Points
) -> set[str]:
    diagram = candidate.diagram
    known = {name for name in intervals if _is_steady({name: intervals[name]})}
    if not candidate.supported:
        known &= {"free_speed", "capacity"}
    if points.far_density < 1.15 * diagram.critical_density:
        known.discard("capacity")
    if np.sum(points.density < diagram.critical_density) < points.evidence:
        known -= {"free_speed"} if candidate.kind == "ramp" else {"free_speed", "capacity"}
    return known
