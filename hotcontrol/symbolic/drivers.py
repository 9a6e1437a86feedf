"""The toll at which a scenario's drivers produce a given state: the paper's A, B, H and J."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy

from hotcontrol.model.bathtub import inflows
from hotcontrol.model.choice import GeneralizedChoice, UserEquilibrium
from hotcontrol.model.value_of_time import Distribution
from hotcontrol.scenario import Scenario
from hotcontrol.symbolic import symbols as sym
from hotcontrol.symbolic.loop import sensitivities
from hotcontrol.symbolic.symbols import excess_density as lam
from hotcontrol.symbolic.symbols import residual_rate as xi

Values = dict[sympy.Symbol, float]


@dataclass(frozen=True)
class Relation:
    """The drivers' side of the loop on one branch of the diagram, as functions of ξ and λ.

    `share` is p, and u = `A`·ω + `B`. `inverse` is u as a function of p, where there is one.
    """

    share: sympy.Expr
    inverse: sympy.Expr | None
    A: sympy.Expr
    B: sympy.Expr
    H: sympy.Expr
    J: sympy.Expr


def share_of_state(kind: type, branch: int) -> sympy.Expr:
    """Return p(ξ, λ), by solving the HOT bathtub's balance for the paying share."""
    return _share(kind, branch)


@cache
def _share(kind: type, branch: int) -> sympy.Expr:
    diagram = sym.with_symbols(kind)
    density = diagram.critical_density + lam
    flow = sympy.cancel(density * diagram.branches()[branch].formula(density))
    capacity = sympy.factor(flow.subs(lam, 0))
    flow = capacity + sympy.factor(flow - capacity)
    inflow, _ = inflows(sym.hov, sym.sov, sym.share)
    outflow = sympy.Dummy()
    balance = sym.HOT_LANES.residual_rate(inflow, outflow / sym.HOT_LANES.outflow(1)) - xi
    (solved,) = sympy.solve(balance, sym.share)
    return solved.subs(outflow, sym.HOT_LANES.outflow(flow))


@cache
def _inverses(kind: Any) -> tuple[sympy.Expr, ...]:
    """Return every solution u(p, ω) of every smooth piece of a lane-choice model."""
    drivers = sym.with_symbols(kind)
    choice = UserEquilibrium(drivers) if isinstance(drivers, Distribution) else drivers
    price = sympy.Dummy(positive=isinstance(drivers, Distribution) or None)
    formulas = choice.smooth_shares(price * sym.omega, sym.omega)
    roots = [sympy.solve(formula - sym.share, price, check=False) for formula in formulas]
    return tuple(root * sym.omega for found in roots for root in found)


@cache
def _relation(kind: type, branch: int, form: Any) -> Relation:
    share = _share(kind, branch)
    inverse = None if isinstance(form, GeneralizedChoice) else form
    toll = sympy.sympify(form.toll(sym.omega, lam, xi)) if inverse is None else inverse
    slope = sympy.simplify(toll.diff(sym.omega))
    offset = sympy.simplify(toll - slope * sym.omega)
    slope, offset = slope.subs(sym.share, share), offset.subs(sym.share, share)
    (h_a, j_a), (h_b, j_b) = sensitivities(slope * sym.omega), sensitivities(offset)
    return Relation(share, inverse, slope, offset, h_a + h_b, j_a + j_b)


def relation(scenario: Scenario, branch: int, share: float) -> Relation:
    """Return the relation that holds for `scenario` where the paying share is `share`."""
    choice = scenario.choice
    kind: type = type(scenario.hot)
    if isinstance(choice, GeneralizedChoice):
        return _relation(kind, branch, choice)
    drivers = choice.drivers
    values = {**sym.values_of(drivers), sym.share: share, sym.omega: 1.0}

    def error(inverse: sympy.Expr) -> float:
        found = abs(choice.share(evaluate(inverse, values), 1.0) - share)
        return math.inf if math.isnan(found) else found

    return _relation(kind, branch, min(_inverses(drivers.__class__), key=error))


def scenario_values(scenario: Scenario, hov: float, sov: float) -> Values:
    """Return the number for each symbol of the corridor, the drivers and the demand."""
    choice, tub = scenario.choice, scenario.corridor.hot
    return {
        **({} if isinstance(choice, GeneralizedChoice) else sym.values_of(choice.drivers)),
        **sym.values_of(scenario.hot),
        sym.hov: hov,
        sym.sov: sov,
        sym.lane_length: tub.lane_length,
        sym.mean_trip: tub.mean_trip,
    }


def evaluate(expression: sympy.Expr, values: Values) -> float:
    """Return the value of an expression. It is compiled once, so repeated calls are quick."""
    names, function = _compiled(expression)
    with np.errstate(all="ignore"):
        return float(function(*(np.float64(values[name]) for name in names)))


@cache
def _compiled(expression: sympy.Expr) -> tuple[list[sympy.Symbol], Callable[..., float]]:
    names = list(expression.free_symbols)
    return names, sympy.lambdify(names, expression, ["scipy", "numpy"], dummify=True)
