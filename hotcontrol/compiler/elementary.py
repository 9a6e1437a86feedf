"""exp, log and erfc in plain arithmetic, since a call of the C library stops vectorization.

Each is good to about 11 digits.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hotcontrol.compiler.language import bits, from_bits, inlined, traced, where

_LN2 = math.log(2)
_ONE, _ROOT_HALF = 1023 << 52, 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2**52
"""Adding this rounds a number to a whole one, and leaves that in the lowest bits."""


def _polynomial(coefficients: list[Any], x: float) -> float:
    """Estrin's scheme, whose short chains of operations run side by side."""
    if len(coefficients) == 1:
        return coefficients[0]
    half = 2 ** math.ceil(math.log2(len(coefficients)) - 1)
    return _polynomial(coefficients[:half], x) + x**half * _polynomial(coefficients[half:], x)


def _fitted(function: Any, degree: int, reach: float, x: float) -> float:
    series = Chebyshev.interpolate(function, degree, [-reach, reach])
    return _polynomial(series.convert(kind=Polynomial).coef.tolist(), x)


@traced
def _two_to(x: float) -> float:
    """For x from −½ to ½. The form keeps it exact at 0."""
    return 1 + x * _fitted(lambda x: np.expm1(x * _LN2) / x, 7, 0.5, x)


@traced
def _atanh_series(x: float) -> float:
    return x * _polynomial([1 / n for n in range(1, 19, 2)], x * x)


@traced
def _erfc_series(x: float) -> float:
    """Return exp(z²)·erfc(z)·(z + 3), with x = (z − 3)/(z + 3)."""
    from scipy.special import erfcx

    def exact(x: np.ndarray) -> np.ndarray:
        z = 3 * (1 + x) / (1 - x)
        return erfcx(z) * (z + 3)

    return _fitted(exact, 20, 1, x)


@inlined
def exp(x: float) -> float:
    """Below exp(−300) it gives 0, which keeps slow subnormal numbers out of later products."""
    power = x * 1.4426950408889634
    held = where(power > 1000.0, 1000.0, power)
    shifted = held + _ROUNDER
    scale = from_bits((bits(shifted) << 52) + _ONE)
    return where(x < -300.0, 0.0, scale * _two_to(held - (shifted - _ROUNDER)))


@inlined
def log(x: float) -> float:
    twos = (bits(x) - _ROOT_HALF) >> 52
    near_one = from_bits(bits(x) - (twos << 52))
    result = 2 * _atanh_series((near_one - 1) / (near_one + 1)) + twos * _LN2
    return where(x > 0.0, result, where(x == 0.0, -math.inf, math.nan))


@inlined
def erfc(x: float) -> float:
    size = where(abs(x) > 30.0, 30.0, abs(x))
    inverse = 1 / (size + 3)
    tail = exp(-size * size) * inverse * _erfc_series((size - 3) * inverse)
    return where(x < 0.0, 2 - tail, tail)


@inlined
def rough_power(x: float, power: float) -> float:
    """Return a power of a positive number to within 8 %: a float's bits are nearly its log."""
    return from_bits(int(power * (bits(x) - _ONE)) + _ONE)
