"""Elementary functions that accept floats, numpy arrays and sympy expressions.

Numerically they follow IEEE rules in silence, because `if_positive` evaluates both alternatives
and the unused one may divide by zero. sympy is imported only when a symbol turns up.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

Value = Any
"""A float, an array of floats or a sympy expression."""


class Piece(NamedTuple):
    """A smooth part of a piecewise function, which holds from `start` to the next piece."""

    start: Value
    formula: Callable[[Value], Value]


_SCALARS = frozenset({float, int, bool, np.float64})
_NUMBERS = _SCALARS | {np.ndarray}


def is_symbolic(*values: Value) -> bool:
    return any(hasattr(type(value), "free_symbols") for value in values)


def _elementary(
    name: str, numeric: Callable[..., Value], scalar: Callable[..., float] | None = None
) -> Callable[..., Value]:
    """`scalar` is a quicker form for plain numbers, which may raise where IEEE rules would not."""

    def function(*values: Value) -> Value:
        if scalar and _SCALARS.issuperset(map(type, values)):
            try:
                return np.float64(scalar(*values))  # The caller may go on to divide by it.
            except (ArithmeticError, ValueError):
                pass
        if not _NUMBERS.issuperset(map(type, values)):
            for value in values:
                if hasattr(value, "apply_elementary"):  # A number with functions of its own.
                    return value.apply_elementary(name, values)
            if is_symbolic(*values):
                from hotcontrol.model import symbolic_ops

                return getattr(symbolic_ops, name)(*values)
        with np.errstate(all="ignore"):
            return numeric(*values)

    return function


def _choose(test: Value, positive: Value, otherwise: Value) -> Value:
    if isinstance(test, np.ndarray):
        return np.where(test > 0, positive, otherwise)
    return positive if test > 0 else otherwise


exp = _elementary("exp", np.exp, math.exp)
log = _elementary("log", np.log, math.log)
sinc = _elementary("sinc", np.sinc)
sqrt = _elementary("sqrt", np.sqrt, math.sqrt)
floor = _elementary("floor", np.floor, math.floor)
power = _elementary("power", np.float_power, math.pow)
divide = _elementary("divide", np.divide, lambda x, y: float(x) / float(y))
multiply = _elementary("multiply", np.multiply)
erfc = _elementary("erfc", lambda x: np.vectorize(math.erfc, otypes=[float])(x)[()])
_if_positive = _elementary("IfPositive", _choose)


def if_positive(test: Value, positive: Value, otherwise: Value) -> Value:
    if type(test) in _SCALARS and type(positive) in _SCALARS and type(otherwise) in _SCALARS:
        return positive if test > 0 else otherwise
    if type(test) in _NUMBERS and type(positive) in _NUMBERS and type(otherwise) in _NUMBERS:
        return _choose(test, positive, otherwise)
    return _if_positive(test, positive, otherwise)


def maximum(x: Value, y: Value) -> Value:
    return if_positive(y - x, y, x)


def minimum(x: Value, y: Value) -> Value:
    return if_positive(x - y, y, x)


def absolute(x: Value) -> Value:
    return if_positive(x, x, -x)


def clip(x: Value, low: Value | None, high: Value | None) -> Value:
    """Keep `x` between two limits, either of which may be None."""
    if low is not None:
        x = maximum(x, low)
    return x if high is None else minimum(x, high)


def piecewise(pieces: Sequence[Piece], x: Value) -> Value:
    """Evaluate the piece that holds `x`. A boundary belongs to the piece below it."""
    if type(x) in _SCALARS and all(type(piece.start) in _SCALARS for piece in pieces):
        return next((y for y in pieces[:0:-1] if x > y.start), pieces[0]).formula(x)
    result = pieces[0].formula(x)
    for piece in pieces[1:]:
        result = if_positive(x - piece.start, piece.formula(x), result)
    return result
