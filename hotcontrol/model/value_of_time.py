"""Distributions of the drivers' value of time π, each set by its mean.

To add one, subclass `Distribution` and enter it in `DISTRIBUTIONS`.
"""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from hotcontrol.model import ops
from hotcontrol.model.fields import Parameters, Positive
from hotcontrol.model.ops import Piece, Value


@dataclass(frozen=True)
class Distribution(Parameters):
    """A distribution on π ≥ 0, given by the smooth pieces of 1 − F."""

    mean_vot: Positive

    def pieces(self) -> tuple[Piece, ...]:
        raise NotImplementedError

    def survival(self, value: Value) -> Value:
        """Return 1 − F(`value`), the share of drivers whose time is worth more."""
        return ops.if_positive(value, ops.piecewise(self.pieces(), value), 1.0)


@dataclass(frozen=True)
class Exponential(Distribution):
    """1 − F = exp(−π/mean)."""

    def pieces(self) -> tuple[Piece, ...]:
        return (Piece(0, lambda value: ops.exp(-value / self.mean_vot)),)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """ln π is normal with standard deviation `sigma`."""

    sigma: Annotated[Positive, Field(le=10)]

    def pieces(self) -> tuple[Piece, ...]:
        def survival(value: Value) -> Value:
            centred = ops.log(value / self.mean_vot) + self.sigma**2 / 2
            return ops.erfc(centred / ops.sqrt(2 * self.sigma**2)) / 2

        return (Piece(0, survival),)


@dataclass(frozen=True)
class Uniform(Distribution):
    """Uniform from 0 to twice the mean."""

    def pieces(self) -> tuple[Piece, ...]:
        top = 2 * self.mean_vot
        return Piece(0, lambda value: 1 - value / top), Piece(top, lambda value: 0.0)


@dataclass(frozen=True)
class Triangular(Distribution):
    """A symmetric triangle from 0 to twice the mean."""

    def pieces(self) -> tuple[Piece, ...]:
        mean = self.mean_vot
        return (
            Piece(0, lambda value: 1 - ops.power(value / mean, 2) / 2),
            Piece(mean, lambda value: ops.power(2 - value / mean, 2) / 2),
            Piece(2 * mean, lambda value: 0.0),
        )


@dataclass(frozen=True)
class Burr(Distribution):
    """The simplified Burr distribution: 1 − F = 1/(1 + (π/median)^`shape`).

    Its mean is finite only for a shape above 1.
    """

    shape: Annotated[Positive, Field(gt=1, le=100)] = 2.0

    def pieces(self) -> tuple[Piece, ...]:
        median = self.mean_vot * ops.sinc(1 / self.shape)
        return (Piece(0, lambda value: 1 / (1 + ops.power(value / median, self.shape))),)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "exponential": Exponential,
    "lognormal": Lognormal,
    "uniform": Uniform,
    "triangular": Triangular,
    "burr": Burr,
}
