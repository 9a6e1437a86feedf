"""The toll at which a scenario's drivers produce a given state: the paper's A, B, H and J."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.printing.numpy import SciPyPrinter

from hotcontrol.errors import InputError
from hotcontrol.linear.symbolic import symbols as sym
from hotcontrol.linear.symbolic.added_states import at_rest
from hotcontrol.linear.symbolic.implicit import implicit_inverse
from hotcontrol.linear.symbolic.loop import sensitivities
from hotcontrol.linear.symbolic.symbols import excess_density as lam
from hotcontrol.linear.symbolic.symbols import residual_rate as xi
from hotcontrol.model.behaviour import Behaviour, Traffic
from hotcontrol.model.choice import GeneralizedChoice, UserEquilibrium
from hotcontrol.model.custom import CustomChoice
from hotcontrol.model.diagrams import Diagram
from hotcontrol.model.ops import Value
from hotcontrol.model.scenario import Scenario
from hotcontrol.model.value_of_time import Distribution
from hotcontrol.support.runtime.store import stored

Values = dict[sympy.Symbol, float]
_LEVEL = 1e-7
"""A smaller slope of the flow at the critical density is the round-off of finding that density."""


class Terms(NamedTuple):
    A: sympy.Expr
    B: sympy.Expr
    H: sympy.Expr
    J: sympy.Expr


@dataclass(frozen=True)
class Relation:
    """The drivers' side of the loop on one branch of the diagram, as functions of ξ and λ.

    `share` is p, and u = `A`·ω + `B`. `inverse` is u as a function of p, where there is one.
    `in_share` has the four terms in their short form, in p.
    """

    share: sympy.Expr
    inverse: sympy.Expr | None
    A: sympy.Expr
    B: sympy.Expr
    H: sympy.Expr
    J: sympy.Expr
    in_share: Terms


class Lanes(NamedTuple):
    """The `kind` and `branch` of the HOT lanes' diagram, and whether drivers switch lanes."""

    kind: Any
    branch: int
    switching: bool = False


@stored
def _flow(kind: Any, branch: int) -> sympy.Expr:
    """Return Q on a branch, in λ."""
    diagram = sym.with_symbols(kind)
    density = diagram.critical_density + lam
    flow = density * diagram.branches()[branch].formula(density)
    if flow.is_rational_function(lam):  # Factoring any other only multiplies out its powers.
        flow = sympy.cancel(flow)
        capacity = sympy.factor(flow.subs(lam, 0))
        flow = capacity + sympy.factor(flow - capacity)
    if (tilt := flow.diff(lam).subs(lam, 0)).is_number and abs(tilt) < _LEVEL:
        flow -= tilt * lam
    return flow


@cache
def _flow_slope(kind: Any, branch: int) -> sympy.Expr:
    return _flow(kind, branch).diff(lam)


def flow_slope(diagram: Diagram, density: float, above: bool = True) -> float:
    """Return dQ/dρ just above a density, or just below it."""
    values = sym.values_of(diagram) | {lam: density - diagram.critical_density}
    return evaluate(_flow_slope(diagram.form, diagram.branches_beside(density)[above]), values)


@stored
def share_of_state(kind: Any, branch: int, switching: bool = False) -> sympy.Expr:
    """Return p(ξ, λ), by solving the HOT bathtub's balance for the paying share.

    Where drivers switch, it is for carpools that leave as fast as they come.
    """
    outflow, speed = sympy.symbols("g v", cls=sympy.Dummy)
    switches = sym.mean_trip / sym.switch_length if switching else 0
    drivers = Behaviour(sym.mean_trip, speed, switches=switches)
    traffic = Traffic(sym.hov, sym.sov, sym.omega, speed, speed, outflow, sym.gp_outflow)
    inflow = drivers.flows(at_rest(drivers, traffic), traffic, sym.share).hot
    balance = sym.HOT_LANES.residual_rate(inflow, outflow / sym.HOT_LANES.outflow(1)) - xi
    (solved,) = sympy.solve(balance, sym.share)
    return solved.subs(outflow, sym.HOT_LANES.outflow(_flow(kind, branch)))


@stored
def _inverses(kind: Any) -> tuple[sympy.Expr, ...]:
    """Return every solution u(p, ω) of every smooth piece of a lane-choice model."""
    drivers = sym.with_symbols(kind)
    choice = UserEquilibrium(drivers) if isinstance(drivers, Distribution) else drivers
    price = sympy.Dummy(positive=isinstance(drivers, Distribution) or None)
    formulas = choice.smooth_shares(price * sym.omega, sym.omega)
    roots = [sympy.solve(formula - sym.share, price, check=False) for formula in formulas]
    return tuple(root * sym.omega for found in roots for root in found)


@stored
def _inverted(lanes: Lanes, inverse: sympy.Expr, measured: bool) -> Relation:
    """Return the relation for a built-in lane choice, whose `inverse` is linear in ω."""
    slope = sympy.simplify(inverse.diff(sym.omega))
    offset = sympy.simplify(inverse - slope * sym.omega)
    return _relation(lanes, slope * sym.omega + offset, measured)


@cache
def _relation(lanes: Lanes, inverse: sympy.Expr, measured: bool) -> Relation:
    """Return the relation for the toll u(p, ω). A and B are those of its tangent in ω.

    `measured` drivers choose as the model's do at the share p/η and the saving ω + ω₀.
    """
    share, omega = share_of_state(*lanes), sym.omega
    if measured:
        shifted = {sym.share: sym.share / sym.eligible_share, omega: omega + sym.urgency_saving}
        inverse = inverse.xreplace(shifted)
    slope = inverse.diff(omega)
    offset = inverse - slope * omega if slope.has(omega) else inverse.subs(omega, 0)
    # The slope of u/ω in p. A and B are taken apart where they can be, so that ω may be infinite.
    parts = (0, inverse) if slope.has(omega) else (slope, offset)
    rise = sympy.diff(parts[0], sym.share) + parts[1].diff(sym.share) / omega
    in_share = Terms(slope, offset, rise * share.diff(xi), rise * share.diff(lam))
    in_state = Terms(*(x.xreplace({sym.share: share}) for x in in_share))
    return Relation(share, inverse, *in_state, in_share)


def _slopes(slope: sympy.Expr, offset: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """Return H and J. A and B are taken apart, so that ω may be infinite."""
    (h_a, j_a), (h_b, j_b) = sensitivities(slope * sym.omega), sensitivities(offset)
    return h_a + h_b, j_a + j_b


def one_sided(term: sympy.Expr, excess: float, above: bool) -> sympy.Expr:
    """Return the smooth formula that A or B follows on one side of λ = `excess`, near ξ = 0.

    A kink in λ gives each side its own J. A jump, or a kink in any other direction, would need
    more than two linear models, and is refused.
    """
    pieces, at_equilibrium = term.rewrite(sympy.Piecewise), {lam: excess, xi: 0}

    def formula(step: float, residual: float) -> sympy.Expr:
        near = {lam: excess + step, xi: residual}
        return pieces.replace(
            sympy.Piecewise,
            lambda *pairs: next((x for x, holds in pairs if holds.subs(near)), sympy.nan),
        )

    def expansion(smooth: sympy.Expr) -> list[float]:
        parts = [x.subs(at_equilibrium) for x in (smooth, smooth.diff(xi), smooth.diff(lam))]
        return [float(x) if x.is_comparable else math.nan for x in parts]

    step = 1e-11 if above else -1e-11
    own = formula(step, 0)
    wanted = expansion(own)
    along = [expansion(formula(step, residual)) for residual in (-1e-6, 1e-6)]
    across = expansion(formula(-step, 0))
    if not (np.isfinite(wanted).all() and np.allclose(along, [wanted] * 2, 1e-9, 1e-12)) or (
        not np.allclose(across[:2], wanted[:2], 1e-9, 1e-12)
    ):
        raise InputError(
            f"choice: {term} jumps, has no finite slope, or has a kink in ξ at the equilibrium, so "
            "the loop has no linear model there. A and B may have a kink in λ only. Smooth it, or "
            "judge the loop by simulating it."
        )
    return own


@cache
def _generalized(lanes: Lanes, choice: GeneralizedChoice, excess: float, above: bool) -> Relation:
    slope, offset = map(sympy.sympify, choice.terms(lam, xi))
    smooth = one_sided(slope, excess, above), one_sided(offset, excess, above)
    terms = Terms(slope, offset, *_slopes(*smooth))
    return Relation(share_of_state(*lanes), None, *terms, terms)


def relations(scenario: Scenario, density: float, share: float) -> list[Relation]:
    """Return the relations just below and just above a HOT density, at this paying share."""
    excess = float(density - scenario.hot.critical_density)
    below, above = scenario.hot.branches_beside(density)  # Off the kink they are one branch.
    return [
        relation(scenario, below, share, (excess, False)),
        relation(scenario, above, share, (excess, True)),
    ]


def relation(
    scenario: Scenario, branch: int, share: float, beside: tuple[float, bool] | None = None
) -> Relation:
    """Return the relation that holds for `scenario` where the paying share is `share`.

    `beside` is a λ, and whether the relation is for just above it. The default is the branch's
    own side of λ = 0.
    """
    choice = scenario.choice
    lanes = Lanes(scenario.hot.form, branch, choice.switch_length is not None)
    if isinstance(choice, GeneralizedChoice):
        try:
            return _generalized(lanes, choice, *(beside or (0.0, branch > 0)))
        except InputError as refusal:
            raise InputError(f"{scenario.source}: {refusal}") from None
    drivers, of_eligible = choice.drivers, share / choice.eligible_share
    measured = bool(_measured_values(scenario))
    if isinstance(drivers, CustomChoice):
        return _relation(lanes, implicit_inverse(drivers), measured)
    values = {**sym.values_of(drivers), sym.share: of_eligible, sym.omega: 1.0}

    def error(inverse: sympy.Expr) -> float:
        found = abs(choice.ideal.share(evaluate(inverse, values), 1.0) - of_eligible)
        return math.inf if math.isnan(found) else found

    inverse = min(_inverses(drivers.__class__), key=error)
    return _inverted(lanes, inverse, measured)


def _measured_values(scenario: Scenario) -> Values:
    """Return η and ω₀, or nothing where they would only clutter the paper's formulas."""
    numbers = scenario.choice.eligible_share, scenario.choice.urgency_saving
    symbols = sym.eligible_share, sym.urgency_saving
    return {} if numbers == (1, 0) else dict(zip(symbols, numbers, strict=True))


def scenario_values(scenario: Scenario, hov: float, sov: float) -> Values:
    """Return the number for each symbol of the corridor, the drivers and the demand."""
    choice, tub = scenario.choice, scenario.corridor.hot
    return {
        **({} if isinstance(choice, GeneralizedChoice) else sym.values_of(choice.drivers)),
        **_measured_values(scenario),
        **sym.values_of(scenario.hot),
        **({sym.switch_length: choice.switch_length} if choice.switch_length else {}),
        sym.hov: hov,
        sym.sov: sov,
        sym.lane_length: tub.lane_length,
        sym.mean_trip: tub.mean_trip,
    }


def evaluate(expression: sympy.Expr, values: Values) -> Value:
    """Return the value of an expression: a float, or an array if any of `values` is one.

    It is compiled once, so repeated calls are quick.
    """
    names, function = _compiled(expression)
    by_name = {symbol.name: x for symbol, x in values.items()}  # Symbols are slow to compare.
    with np.errstate(all="ignore"):
        found = function(*[np.float64(by_name[name]) for name in names])
    return found if getattr(found, "ndim", 0) else float(found)


@cache
def _compiled(expression: sympy.Expr) -> tuple[list[str], Callable[..., float]]:
    """The printer renames the symbols. Replacing them would have sympy simplify all over again."""
    names = {x: f"_{n}" for n, x in enumerate(expression.free_symbols)}

    class Printer(SciPyPrinter):
        def _print_Symbol(self, symbol: sympy.Symbol) -> str:
            return names[symbol]

        _print_Dummy = _print_Symbol

    printer = Printer({"fully_qualified_modules": False, "allow_unknown_functions": True})
    return [x.name for x in names], sympy.lambdify(
        list(names.values()), expression, ["scipy", "numpy"], printer, docstring_limit=0
    )
