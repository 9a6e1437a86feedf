"""The numbers of the linear loop at one equilibrium and one value of ω."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property

import numpy as np
import sympy

from hotcontrol.errors import InputError, suggest
from hotcontrol.linear.lemma.added_dynamics import AddedDynamics, least_proportional
from hotcontrol.linear.lemma.return_map import Growth, switched_growth
from hotcontrol.linear.local.gp_rest import GpBalance
from hotcontrol.linear.local.linear_road import LinearRoad
from hotcontrol.linear.symbolic import symbols as sym
from hotcontrol.linear.symbolic.drivers import evaluate
from hotcontrol.linear.symbolic.equilibrium import (
    SIDES,
    Equilibrium,
    PricedEquilibrium,
    at_saving,
    find_equilibrium,
)
from hotcontrol.linear.symbolic.loop import linear_loop
from hotcontrol.model.ops import Value
from hotcontrol.model.scenario import Scenario
from hotcontrol.model.scenario.scenario import initial_state

_ROUND_OFF = 1e-11
"""A smaller J/H is that of a diagram that is level at the set-point."""


@dataclass(frozen=True)
class OperatingPoint(PricedEquilibrium):
    """All that the linear loop depends on. `gains` holds K₁ to K₄.

    A rule other than the paper's law has no `gains`, and only the plant's numbers apply to it.
    Use ``dataclasses.replace(point, gains=...)`` to try other gains at no cost.
    """

    lane_length: float
    gains: tuple[float, ...]
    compensation: tuple[float, float] = (0.0, 0.0)
    """The `delay_compensation` and `residual_lead` of a sampled law."""
    added: dict[str, AddedDynamics] | None = None
    """Each side's plant for a = 1, if it has more states than λ. See `dynamics`."""
    start: tuple[float, float, float] | None = None
    """The a, b and λ from which the paper's law sets out, where they decide how it rests."""

    @property
    def a(self) -> Value:
        """The a of the toll at rest. It is A unless nothing is frozen.

        Any a and b that give the toll are then a rest. The law moves both by the integral of λ and
        by λ itself, so its `start` picks one.
        """
        if self.start is None or not self.gains:
            return self.A
        (a, b, excess), (k1, k2, k3, k4) = self.start, self.gains
        a, b = a - k2 * self.lane_length * excess, b - k4 * self.lane_length * excess
        lacking = (self.A - a) * self.omega + self.B - b
        return a + k1 * lacking / np.maximum(k1 * self.omega + k3, 1e-300)

    @property
    def b(self) -> Value:
        return self.B if self.start is None else self.B + (self.A - self.a) * self.omega

    def dynamics(self, side: str) -> AddedDynamics | None:
        return self.added[side].priced(self.a) if self.added else None

    @property
    def is_coupled(self) -> bool:
        """Whether the added states act on the continuous loop. If not, the paper's model is exact.

        A memory does not as ω → ∞, nor elastic GP lanes if a = A.
        """
        for side in self.added or ():
            rates = self._plant_matrix(side)
            moved = not np.allclose(rates[..., 0, 0], self.plant(side)[0], 1e-9, 1e-9)
            if moved or (rates[..., 0, 1:].any() and rates[..., 1:, 0].any()):
                return True
        return False

    def _plant_matrix(self, side: str) -> np.ndarray:
        dynamics = self.dynamics(side)
        return dynamics.continuous() if dynamics else np.array(self.plant(side)[0])[..., None, None]

    @cached_property
    def combined_gains(self) -> tuple[float, float]:
        """k₁ and k₂."""
        values = dict(zip(sym.GAINS, self.gains, strict=True)) | {sym.omega: self.omega}
        k1, k2 = (evaluate(gain, values) for gain in linear_loop().gains)
        return k1, k2

    def value(self, expression: sympy.Expr, side: str = SIDES[1]) -> Value:
        """Evaluate an expression of `linear_loop` on one side."""
        if side not in SIDES:
            raise InputError(f"side = {side!r} is not known. {suggest(side, SIDES)}")
        values = {sym.H: self.H, sym.J: self.J[side], sym.lane_length: self.lane_length}
        if self.gains:
            values |= dict(zip((sym.k1, sym.k2), self.combined_gains, strict=True))
        values |= dict(zip((sym.J_under, sym.J_over), self.J.values(), strict=True))
        return evaluate(expression, values)

    def matrix(self, side: str) -> np.ndarray:
        """Return the system matrix, for the state (ξ, λ), or with added states for (λ, z, y)."""
        if not self.added:
            matrix = linear_loop().matrix
            entries = np.stack(np.broadcast_arrays(*(self.value(x, side) for x in matrix)), axis=-1)
            return entries.reshape(*entries.shape[:-1], *matrix.shape)
        (k1, k2), plant = self.combined_gains, self._plant_matrix(side)
        plant = np.broadcast_to(
            plant, np.broadcast(k1, k2, plant[..., 0, 0]).shape + plant.shape[-2:]
        )
        matrix = np.insert(np.insert(plant, 1, 0, axis=-1), 1, 0, axis=-2)
        matrix[..., 0, 1] = self.plant(side)[1]
        matrix[..., 1, :] = np.expand_dims(k2 * self.lane_length, -1) * matrix[..., 0, :]
        matrix[..., 1, 0] += k1
        return matrix

    def eigenvalues(self, side: str) -> np.ndarray:
        """Return the eigenvalues in 1/h, the fastest first: two, and one for each added state."""
        if self.added:
            return np.sort_complex(np.linalg.eigvals(self.matrix(side)))
        return np.sort_complex(np.roots([self.value(term, side) for term in _coefficients()]))

    def plant(self, side: str) -> tuple[float, float]:
        """Return the pole and the gain in dλ/dt = pole·λ + gain·(u/ω)."""
        pole, gain = (self.value(term, side) for term in linear_loop().plant)
        return pole, gain

    @property
    def lemma_bound(self) -> float:
        """The k₂ above which both sides are stable. It may be negative."""
        if not self.is_coupled:
            return max(self.value(linear_loop().lemma.rhs, side) for side in SIDES)
        integral = max(float(self.frequency) ** 2, 1e-12)  # With k₁ = 0, take the limit.
        return self.H * max(least_proportional(self._plant_matrix(x), integral) for x in SIDES)

    @property
    def exact_bound(self) -> float:
        """The k₂ above which the switched loop is stable. It may be negative.

        With added states it is searched for, from 0 to well beyond the lemma's bound.
        """
        if not self.is_coupled:
            return max(self.value(bound) for bound in linear_loop().exact_bounds)
        k1, _ = self.combined_gains
        low, high = 0.0, 2 * max(self.lemma_bound, 0)
        if k1 <= 0:  # No k₂ will do. The paper's bound then meets the lemma's, and so does this.
            return self.lemma_bound
        held = replace(self, start=(self.a, self.b, 0.0)) if self.start else self
        for count in (33, 17, 17, 17):
            tried: Value = np.linspace(low, high, count)
            growth = replace(held, gains=(k1, tried, 0.0, 0.0)).growth()
            unstable = np.flatnonzero(growth.rate >= 0)
            if not len(unstable):
                return float(low)
            low, high = tried[unstable[-1]], tried[min(unstable[-1] + 1, count - 1)]
        return float(high)

    @property
    def frequency(self) -> Value:
        """n = √(k₁/(H·L₁)) in 1/h, which both sides share. With added states, only a scale."""
        return np.sqrt(self.value(_coefficients()[-1]))

    def growth(self) -> Growth:
        """Follow the continuous loop with added states as it switches between the sides."""
        return switched_growth(*(self.matrix(side) for side in SIDES), self.frequency)  # type: ignore[call-arg]

    @property
    def stable_by_lemma(self) -> bool:
        k1, k2 = self.combined_gains
        return k1 > 0 and k2 > max(self.lemma_bound, 0)

    @property
    def stable(self) -> bool:
        k1, k2 = self.combined_gains
        return k1 > 0 and bool(self.growth().rate < 0 if self.is_coupled else k2 > self.exact_bound)


@cache
def _coefficients() -> list[sympy.Expr]:
    return list(sympy.Poly(linear_loop().polynomial, sym.s).all_coeffs())


def stacked(points: Sequence[OperatingPoint]) -> OperatingPoint:
    """Return one point whose numbers are arrays, with an entry for each of these."""

    def joined(values: list[Value]) -> Value:
        if isinstance(values[0], dict):
            return {side: joined([x[side] for x in values]) for side in SIDES}
        if isinstance(values[0], AddedDynamics | None):
            return AddedDynamics.stacked(values)
        return tuple(np.transpose(values)) if isinstance(values[0], tuple) else np.array(values)

    names = {x.name for x in fields(points[0])} - {"equilibrium", "compensation"}
    return replace(points[0], **{x: joined([getattr(y, x) for y in points]) for x in names})


def check_omega(omega: float) -> None:
    if not omega >= 1e-12:
        raise InputError(
            f"omega is {omega:g}, but the linear model needs a positive time saving. Give hours "
            "per unit length, such as 0.02, or inf for the paper's limit."
        )


def operating_point(
    scenario: Scenario,
    omega: float,
    equilibrium: Equilibrium | None = None,
    gp_density: float | None = None,
) -> OperatingPoint:
    """Linearize about the equilibrium `equilibrium`, by default that of the highest demand.

    Logit has no limit as ω → ∞, and gives H = 0 there; see `regular_point`.
    """
    check_omega(omega)
    equilibrium = at_saving(scenario, equilibrium or find_equilibrium(scenario), omega)
    if equilibrium.obstacle:
        raise InputError(
            f"{scenario.source}: there is no equilibrium to linearize about. "
            f"{equilibrium.obstacle} Change [demand] or [corridor]."
        )
    if math.isinf(omega) and scenario.choice.needs_finite_omega:
        raise InputError(
            f"{scenario.source}: the limit as ω grows is taken only for a CustomChoice that "
            "depends on u/ω alone. Give a finite omega, such as 0.02."
        )
    law, values = scenario.controller, equilibrium.values | {sym.omega: omega}
    first = equilibrium.relations[SIDES[0]]
    sensitivity = evaluate(first.H, values)
    J = {side: evaluate(found.J, values) for side, found in equilibrium.relations.items()}
    point = OperatingPoint(
        omega=omega,
        lane_length=scenario.corridor.hot.lane_length,
        A=evaluate(first.A, values),
        B=evaluate(first.B, values),
        H=sensitivity,
        J={side: 0.0 if abs(x) < _ROUND_OFF * sensitivity else x + 0.0 for side, x in J.items()},
        gains=law.gains,
        compensation=law.compensation,
        equilibrium=equilibrium,
        gp_density=gp_density,
    )
    if not (0 < point.H < math.inf or (point.H == 0 and math.isinf(omega))):
        raise InputError(
            f"{scenario.source}: choice gives H = {point.H:g} at the equilibrium. The toll A·ω + B "
            "must rise with ξ there."
        )
    size = 1 + len(scenario.behaviour.states) + point.is_whole
    if size == 1 or point.H == 0:
        return point
    roads = {x: LinearRoad.at(scenario, point, x, not point.is_whole, lagged=False) for x in SIDES}
    density, _, a, b = initial_state(scenario)
    return replace(
        point,
        added={side: AddedDynamics.of(road, size, omega) for side, road in roads.items()},
        start=(a, b, float(density) - equilibrium.density) if point.is_whole else None,
    )


def whole_point(
    scenario: Scenario, equilibrium: Equilibrium | None = None
) -> OperatingPoint | None:
    """Linearize the whole loop, where elastic GP lanes rest with a queue. None if they do not."""
    equilibrium = equilibrium or find_equilibrium(scenario)
    if equilibrium.obstacle or not scenario.demand.elasticity:
        return None
    balance = GpBalance(scenario, equilibrium)
    density = balance.rest()
    if density is None or scenario.gp.speed(density) > (1 - 1e-9) * scenario.gp.free_speed:
        return None
    omega = balance.omega(density)
    if not omega >= 1e-12 or at_saving(scenario, equilibrium, omega).obstacle:
        return None
    return operating_point(scenario, omega, equilibrium, density)


def regular_point(
    scenario: Scenario, omega: float, equilibrium: Equilibrium | None = None
) -> OperatingPoint:
    """Return the operating point, refusing a limit that does not exist."""
    point = operating_point(scenario, omega, equilibrium)
    if point.H == 0:
        raise InputError(
            f"{scenario.source}: with this lane choice the loop has no limit as ω grows. "
            "Give a finite omega, such as 0.02."
        )
    return point
