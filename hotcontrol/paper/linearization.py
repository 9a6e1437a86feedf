"""Section 5.2 and its appendix: the linear system and the stability lemma."""

import math
from typing import Any

import numpy as np
import sympy
from scipy.linalg import expm

from hotcontrol.linear.point import OperatingPoint, operating_point
from hotcontrol.paper import cases
from hotcontrol.paper.cases import corridor, table
from hotcontrol.paper.evidence import NUMERIC, Evidence, Section, relative_gap
from hotcontrol.scenario import Scenario
from hotcontrol.studies.regions import stability_map
from hotcontrol.studies.ring import ring_verdict
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.equilibrium import SIDES
from hotcontrol.symbolic.loop import linear_loop
from hotcontrol.symbolic.symbols import K1, K2, H, J
from hotcontrol.symbolic.symbols import lane_length as L

section = Section("5 Equilibrium and stability")
_MATRIX = sympy.Matrix([[(J - K2 * L) / (L * H), K1 / H], [-1 / L, 0]])
_IN_THE_LIMIT = {sym.k1: K1, sym.k2: K2}


def _tuned(k1: float, k2: float, changes: Any = None, kind: str = "atfd") -> Scenario:
    return corridor({"controller": {"k1": k1, "k2": k2, "k3": 0, "k4": 0}} | (changes or {}), kind)


def _numbers(matrix: sympy.Matrix, point: OperatingPoint, side: str) -> np.ndarray:
    values = {H: point.H, J: point.J[side], L: point.lane_length}
    return np.array(
        matrix.subs(values | dict(zip(sym.GAINS, point.gains, strict=True))), dtype=float
    )


def _responses(
    scenario: Scenario, side: str, matrix: sympy.Matrix, hours: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Return λ after a small disturbance: in the full loop at very large ω, and by `matrix`."""
    start = cases.at_rest(scenario, 1e8)
    excess = 1e-4 if side == SIDES[1] else -1e-4
    moved = {"initial.hot_density": 70 / 3 + excess, "run.duration": hours}
    run = table(start.replace(moved), 50)
    numbers = _numbers(matrix, operating_point(scenario, math.inf), side)
    state = run[["residual_service_rate", "excess_density"]].to_numpy()
    return state[:, 1], np.array([(expm(numbers * time) @ state[0])[1] for time in run["time"]])


@section.confirms("For large t, (ξ, λ) obeys the matrix [[(J − K₂L₁)/(L₁H), K₁/H], [−1/L₁, 0]].")
def linear_system(found: Evidence) -> None:
    text = "Linearizing the model and letting ω → ∞ gives it"
    found.identity(text, (linear_loop().limit_matrix, _MATRIX))
    longer = corridor({"corridor.length": 2, "demand.scale": 2})
    for side in SIDES:
        text = f"The full loop's {side.replace('_', '-')} response at very large ω follows it"
        found.close(text, *_responses(longer, side, _MATRIX), 1e-3)
    found.holds("H > 0 at the equilibrium", operating_point(longer, math.inf).H > 0, NUMERIC)


@section.corrects(
    "The equation for dξ/dt just before the matrix.",
    paper="dξ/dt = (K₁·λ + ((J − K₂L₁)/L₁ − K₂)·ξ)/H, which counts K₂ twice.",
    right="dξ/dt = (K₁·λ + (J/L₁ − K₂)·ξ)/H, as in the matrix that follows it.",
)
def xi_rate(found: Evidence) -> None:
    printed = _MATRIX.copy()
    printed[0, 0] = ((J - K2 * L) / L - K2) / H
    extra = printed[0, 0] - linear_loop().limit_matrix[0, 0]
    found.identity("The printed coefficient of ξ has an extra −K₂/H", (extra, -K2 / H))
    found.close("A run follows the right form", *_responses(corridor(), SIDES[1], _MATRIX), 1e-3)
    run, linear = _responses(corridor(), SIDES[1], printed)
    found.contradicts(
        f"An hour after a small disturbance a run keeps {run[-1] / run[0]:.1%} of it. The printed "
        f"equation gives {linear[-1] / run[0]:.1%}",
        relative_gap(linear, run) > 0.05,
    )


@section.confirms("For large t the terms in K₃ and K₄ can be dropped.")
def large_time_limit(found: Evidence) -> None:
    gains = linear_loop().gains
    found.identity(
        "The gains act as K₁ + K₃/ω and K₂ + K₄/ω",
        (gains[0], K1 + sym.K3 / sym.omega),
        (gains[1], K2 + sym.K4 / sym.omega),
    )
    omega = cases.example("paper").table["omega"].iloc[-1]
    late, without = (
        table(cases.at_rest(x, 1e8).replace({"initial.hot_density": 20}))["excess_density"]
        for x in (corridor(), _tuned(8, 5))
    )
    text = "At very large ω a run does not depend on them"
    found.close(text, late, without, 1e-3)
    text = f"The limit is slow: after 5 h ω = {omega:.2f} h/km, so K₃/ω = {8 / omega:.0f} > K₁"
    found.holds(text, 8 / omega > 8)


@section.confirms("The eigenvalues are T/2 ± √(T² − 4K₁/(L₁H))/2, with T = (J − K₂L₁)/(H·L₁).")
def eigenvalues(found: Evidence) -> None:
    trace = (J - K2 * L) / (H * L)
    roots = [(trace + x * sympy.sqrt(trace**2 - 4 * K1 / (L * H))) / 2 for x in (1, -1)]
    polynomial = linear_loop().polynomial.subs(_IN_THE_LIMIT)
    text = "Both are roots of the model's characteristic polynomial"
    found.identity(text, *((sympy.expand(polynomial.subs(sym.s, root)), 0) for root in roots))
    point = operating_point(corridor(), math.inf)
    for side in SIDES:
        slow = _numbers(sympy.Matrix(roots), point, side).max()
        run, _ = _responses(corridor(), side, _MATRIX)
        text = f"A run's {side.replace('_', '-')} decay rate is the slower one, {slow:.3f} per hour"
        found.close(text, 2 * np.log(run[-1] / run[25]), slow, 5e-3)


@section.confirms("Lemma 5.3: stable under-critical for K₁, K₂ > 0; over-critical if K₂ > J/L₁.")
def stability_lemma(found: Evidence) -> None:
    found.identity("Routh and Hurwitz give K₂ > J/L₁", (linear_loop().lemma.rhs, J / L))
    under, over = (cases.relation_for({}, branch) for branch in (0, 1))
    found.positive(
        "J/H is negative under-critical and positive above", -under.J / under.H, over.J / over.H
    )
    verdicts = []
    for kind in cases.DIAGRAMS:
        for choice in ({}, cases.LOGIT):
            point = operating_point(corridor(choice, kind), 0.05)
            k2 = 1.02 * point.J[SIDES[1]] / point.lane_length + 0.01 * point.H
            scenarios = [_tuned(k1, k2, choice, kind) for k1 in (1e-3, 0.1, 10)]
            verdicts += [ring_verdict(x, operating_point(x, 0.05)).stable for x in scenarios]
    text = "Runs are stable just inside the bound: five diagrams, UE and logit, three values of K₁"
    found.holds(text, verdicts)
    below = _tuned(0.01, 0.01, {"controller.setpoint_margin": 0.1})
    text = "About an under-critical set-point, runs are stable at K₁ = K₂ = 0.01"
    found.holds(text, ring_verdict(below, operating_point(below, math.inf)).stable)


@section.corrects(
    "The proof of Lemma 5.3, read as a condition on the loop, which switches between two sides.",
    paper="The condition is only satisfied for K₂ > J/L₁.",
    right="That is exact for the over-critical side alone, and sufficient for the loop. The loop "
    "is stable exactly when K₁ > 0 and K₂ > max(H·w/D − 2·√(K₁·H/L₁), H·(w − u_f)/(2D)).",
)
def exact_stability_bound(found: Evidence) -> None:
    region = stability_map(corridor(), ("controller.k1", 0.02, 8), ("controller.k2", 0.01, 1))
    dots = region.dots[~region.dots["in_band"]]
    point, k1 = operating_point(corridor(), math.inf), dots["x"]
    bound = np.maximum(point.H * 20 / 5 - 2 * np.sqrt(k1 * point.H), point.H * (20 - 100) / 10)
    found.holds(
        f"Runs agree with the exact bound at all {len(dots)} pairs of gains clear of it, and with "
        f"the lemma's at {(dots['stable'] == dots['lemma']).sum()}",
        (dots["stable"] == (dots["y"] > bound)) & (dots["stable"] == dots["exact"]),
    )
    scenario = _tuned(0.2, 0.5)
    verdict = ring_verdict(scenario, operating_point(scenario, math.inf))
    found.contradicts(
        f"K₁ = 0.2 and K₂ = 0.5 is stable, though J/L₁ = {point.lemma_bound:.2f}. A disturbance "
        f"first grows {verdict.amplification:.1f}-fold, so the lemma's is the safer bound",
        verdict.stable and point.lemma_bound > 0.5,
    )


@section.corrects(
    "The proof's second case, a negative discriminant.",
    paper="Both eigenvalues are imaginary.",
    right="They are complex, with the real part that the proof goes on to use.",
)
def complex_eigenvalues(found: Evidence) -> None:
    scenario = _tuned(8, 1.5)
    text = "A run's decaying swing follows the matrix"
    found.close(text, *_responses(scenario, SIDES[1], _MATRIX, 0.2), 1e-3)
    root = operating_point(scenario, math.inf).eigenvalues(SIDES[1])[1]
    text = f"At K₁ = 8 and K₂ = 1.5 they are {root.real:.2f} ± {root.imag:.2f}i per hour"
    found.contradicts(text, root.real < -0.1 and root.imag > 0.1, NUMERIC)


@section.corrects(
    "The proof argues from the eigenvalues at each instant.",
    paper="Negative real parts at every t make the time-varying system stable.",
    right="They do not in general. The lemma stands because V = K₁·L₁·λ² + H·ξ² falls on both "
    "sides, as long as H does not rise, which holds when ω grows.",
)
def frozen_time_argument(found: Evidence) -> None:
    state = sympy.Matrix([sym.residual_rate, sym.excess_density])
    energy = sympy.Matrix([K1 * L * state[1] ** 2 + H * state[0] ** 2])
    rate = (energy.jacobian(state) * linear_loop().limit_matrix * state)[0]
    found.identity(
        "At constant H, dV/dt = −2·(K₂ − J/L₁)·ξ²", (rate, -2 * (K2 - J / L) * state[0] ** 2)
    )
    scenario = _tuned(8, 0.8)
    run = table(
        cases.at_rest(scenario, 1e8).replace(
            {"initial.hot_density": 70 / 3 + 1e-3, "run.duration": 1}
        )
    )
    value = 8 * run["excess_density"] ** 2
    value += operating_point(scenario, math.inf).H * run["residual_service_rate"] ** 2
    crosses = run["excess_density"].min() < 0
    found.holds("V falls along a run that crosses the kink", crosses and (np.diff(value) < 0).all())
    values = {K1: 8, K2: 0.8, J: 0.75, L: 1}
    matrices = [np.array(_MATRIX.subs(values | {H: h}), dtype=float) for h in (0.1, 0.4)]
    roots = [np.linalg.eigvals(matrix)[0] for matrix in matrices]
    quarters = [expm(m * np.pi / 2 / abs(s.imag)) for m, s in zip(matrices, roots, strict=True)]
    growth = abs(np.linalg.eigvals(quarters[0] @ quarters[1])).max()
    found.contradicts(
        "With K₁ = 8, K₂ = 0.8, J = 0.75 and H alternating between 0.1 and 0.4 each quarter turn, "
        f"the eigenvalues are always stable, yet the state grows {growth:.2f}-fold each period",
        growth > 1 and max(root.real for root in roots) < 0,
        NUMERIC,
    )


@section.corrects(
    "The term (b − B)·(dω/dt)/ω² is dropped for large t.",
    paper="λ obeys the unforced linear system, and so decays exponentially.",
    right="The term is a forcing. λ ends in the tail (b − B)·(dω/dt)/(K₁·ω²), which falls as 1/t².",
)
def slow_tail(found: Evidence) -> None:
    time, slope = sympy.symbols("t omega_0", positive=True)
    offset = sym.LAW.price(sym.a, sym.b, slope * time) / (slope * time)
    found.identity(
        "At fixed a and b, u/ω drifts by −b/(ω₀·t²)",
        (offset.diff(time), -sym.b / (slope * time**2)),
    )
    run = table(corridor({"run.duration": 1000}), 100)
    late, rate = run.iloc[50:], np.polyfit(run["time"][50:], run["omega"][50:], 1)[0]
    tail = late["b"] * rate / (8 * late["omega"] ** 2)
    found.close("From 500 to 1,000 h a run follows that tail", late["excess_density"], tail, 0.03)
    early, later = run["excess_density"][[5, 10]]
    found.contradicts(
        f"From 50 h to 100 h λ falls only {early / later:.1f}-fold, to {later:.4f} veh/km. "
        "The eigenvalues would give a fall of over 10²⁰",
        3 < early / later < 5,
    )
