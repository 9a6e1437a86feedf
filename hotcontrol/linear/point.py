"""The numbers of the linear loop at one equilibrium and one value of ω."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy

from hotcontrol.errors import InputError, suggest
from hotcontrol.pricing.toll_law import TollLaw
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.drivers import evaluate
from hotcontrol.symbolic.equilibrium import SIDES, Equilibrium, equilibrium
from hotcontrol.symbolic.loop import linear_loop


@dataclass(frozen=True)
class OperatingPoint:
    """All that the linear loop depends on. `gains` holds K₁ to K₄, and u = `A`·ω + `B` at rest.

    A rule other than the paper's law has no `gains`, and only the plant's numbers apply to it.
    Use ``dataclasses.replace(point, gains=...)`` to try other gains at no cost.
    """

    omega: float
    lane_length: float
    A: float
    B: float
    H: float
    J: dict[str, float]
    gains: tuple[float, ...]
    equilibrium: Equilibrium
    compensation: tuple[float, float] = (0.0, 0.0)
    """The `delay_compensation` and `residual_lead` of a sampled law."""

    @property
    def combined_gains(self) -> tuple[float, float]:
        """k₁ and k₂."""
        values = dict(zip(sym.GAINS, self.gains, strict=True)) | {sym.omega: self.omega}
        k1, k2 = (evaluate(gain, values) for gain in linear_loop().gains)
        return k1, k2

    def toll(self, omega: float) -> float:
        """Return the toll A·ω + B that the equilibrium needs. ω may be infinite."""
        return float(sym.LAW.price(self.A, self.B, omega if self.A else 0))

    def value(self, expression: sympy.Expr, side: str = SIDES[1]) -> float:
        """Evaluate an expression of `linear_loop` on one side."""
        if side not in SIDES:
            raise InputError(f"side = {side!r} is not known. {suggest(side, SIDES)}")
        values = {sym.H: self.H, sym.J: self.J[side], sym.lane_length: self.lane_length}
        if self.gains:
            values |= dict(zip((sym.k1, sym.k2), self.combined_gains, strict=True))
        values |= dict(zip((sym.J_under, sym.J_over), self.J.values(), strict=True))
        return evaluate(expression, values)

    def matrix(self, side: str) -> np.ndarray:
        """Return the system matrix, for the state (ξ, λ)."""
        return np.reshape([self.value(entry, side) for entry in linear_loop().matrix], (2, 2))

    def polynomial(self, side: str) -> np.ndarray:
        """Return the coefficients of the characteristic polynomial, highest power first."""
        return np.array([self.value(term, side) for term in _coefficients()])

    def eigenvalues(self, side: str) -> np.ndarray:
        """Return the two eigenvalues in 1/h, the faster first."""
        return np.sort_complex(np.roots(self.polynomial(side)))

    def plant(self, side: str) -> tuple[float, float]:
        """Return the pole and the gain in dλ/dt = pole·λ + gain·(u/ω)."""
        pole, gain = (self.value(term, side) for term in linear_loop().plant)
        return pole, gain

    @property
    def lemma_bound(self) -> float:
        """The k₂ above which both sides are stable. It may be negative."""
        return max(self.value(linear_loop().lemma.rhs, side) for side in SIDES)

    @property
    def exact_bound(self) -> float:
        """The k₂ above which the switched loop is stable. It may be negative."""
        return max(self.value(bound) for bound in linear_loop().exact_bounds)

    @property
    def stable_by_lemma(self) -> bool:
        k1, k2 = self.combined_gains
        return k1 > 0 and k2 > max(self.lemma_bound, 0)

    @property
    def stable(self) -> bool:
        k1, k2 = self.combined_gains
        return k1 > 0 and k2 > self.exact_bound


@cache
def _coefficients() -> list[sympy.Expr]:
    return list(sympy.Poly(linear_loop().polynomial, sym.s).all_coeffs())


def check_omega(omega: float) -> None:
    if not omega >= 1e-12:
        raise InputError(
            f"omega is {omega:g}, but the linear model needs a positive time saving. Give hours "
            "per unit length, such as 0.02, or inf for the paper's limit."
        )


def operating_point(
    scenario: Scenario, omega: float, rest: Equilibrium | None = None
) -> OperatingPoint:
    """Linearize about the equilibrium `rest`, by default that of the highest demand.

    Logit has no limit as ω → ∞, and gives H = 0 there; see `regular_point`.
    """
    check_omega(omega)
    rest = rest or equilibrium(scenario)
    if rest.obstacle:
        raise InputError(
            f"{scenario.source}: there is no equilibrium to linearize about. {rest.obstacle} "
            "Change [demand] or [corridor]."
        )
    law, values = scenario.controller, rest.values | {sym.omega: omega}
    first = rest.relations[SIDES[0]]
    point = OperatingPoint(
        omega=omega,
        lane_length=scenario.corridor.hot.lane_length,
        A=evaluate(first.A, values),
        B=evaluate(first.B, values),
        H=evaluate(first.H, values),
        J={side: evaluate(found.J, values) + 0.0 for side, found in rest.relations.items()},
        gains=(),
        equilibrium=rest,
    )
    if isinstance(law, TollLaw):
        gains, compensation = (
            (law.k1, law.k2, law.k3, law.k4),
            (law.delay_compensation, law.residual_lead),
        )
        point = replace(point, gains=gains, compensation=compensation)
    if not (0 < point.H < math.inf or (point.H == 0 and math.isinf(omega))):
        raise InputError(
            f"{scenario.source}: choice gives H = {point.H:g} at the equilibrium. The toll A·ω + B "
            "must rise with ξ there."
        )
    return point


def regular_point(
    scenario: Scenario, omega: float, rest: Equilibrium | None = None
) -> OperatingPoint:
    """Return the operating point, refusing a limit that does not exist."""
    point = operating_point(scenario, omega, rest)
    if point.H == 0:
        raise InputError(
            f"{scenario.source}: with this lane choice the loop has no limit as ω grows. "
            "Give a finite omega, such as 0.02."
        )
    return point
