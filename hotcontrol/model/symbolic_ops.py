"""The sympy side of `ops`."""

from operator import mul as multiply
from operator import pow as power
from operator import truediv as divide

import sympy
from sympy import erfc, exp, floor, log, sqrt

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
