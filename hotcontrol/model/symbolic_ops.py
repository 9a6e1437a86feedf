"""The sympy side of `ops`."""

from collections.abc import Callable
from operator import mul as multiply
from operator import pow as power
from operator import truediv as divide

import sympy
from sympy import erfc, floor, sqrt

__all__ = [
    "IfPositive",
    "divide",
    "erfc",
    "exp",
    "floor",
    "log",
    "multiply",
    "power",
    "sinc",
    "sqrt",
]


def sinc(x: sympy.Expr) -> sympy.Expr:
    """Return sin(πx)/(πx), as numpy defines it."""
    return sympy.sin(sympy.pi * x) / (sympy.pi * x)


class IfPositive(sympy.Function):
    """`positive` where `test` > 0, else `otherwise`.

    sympy's Piecewise expands nested conditions, which grows exponentially with a toll law's
    limits. This stays a tree and differentiates each alternative in place.
    """

    @classmethod
    def eval(
        cls, test: sympy.Expr, positive: sympy.Expr, otherwise: sympy.Expr
    ) -> sympy.Expr | None:
        if positive == otherwise:
            return positive
        if test.is_number:
            return positive if test.is_extended_positive else otherwise
        return None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        test, positive, otherwise = self.args
        return IfPositive(test, positive.diff(symbol), otherwise.diff(symbol))


def _unsimplified(
    function: type[sympy.Function], slope: Callable[[sympy.Function], sympy.Expr]
) -> Callable[[sympy.Expr], sympy.Expr]:
    """Return `function`, but for an argument that holds a choice a twin that only differentiates.

    sympy's own searches its argument for logarithms to combine. It visits a shared part once for
    each use, which in a filter's update takes hours.
    """

    def of_number(cls: type, x: sympy.Expr) -> sympy.Expr | None:
        return function(x) if x.is_number else None

    methods = {"eval": classmethod(of_number), "fdiff": lambda self, argindex=1: slope(self)}
    twin = type(function.__name__, (sympy.Function,), methods)
    return lambda x: (twin if x.has(IfPositive) else function)(x)


exp = _unsimplified(sympy.exp, lambda value: value)
log = _unsimplified(sympy.log, lambda value: 1 / value.args[0])
