"""The linear loop on one side of the kink, continuous or sampled, as a handful of numbers."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import exprel

from hotcontrol.linear.plane import to_rates
from hotcontrol.linear.point import OperatingPoint
from hotcontrol.model.ops import Value


@dataclass(frozen=True)
class SideLoop:
    """The plant dλ/dt = pole·λ + gain·(u/ω) under the toll law with the combined gains k₁, k₂.

    `period` is None for a continuous law. `matrix`, `poles` and `radius` also take arrays of the
    numbers, one entry for each loop.
    """

    pole: Value
    gain: Value
    lane_length: float
    k1: Value
    k2: Value
    period: float | None = None
    delay: int = 0
    delay_compensation: Value = 0.0
    residual_lead: Value = 0.0

    @classmethod
    def at(cls, point: OperatingPoint, side: str, period: float | None, delay: int) -> "SideLoop":
        plant, gains = point.plant(side), point.combined_gains
        return cls(*plant, point.lane_length, *gains, period, delay, *point.compensation)

    def scaled(self, factor: Value) -> "SideLoop":
        """Return the loop with every gain multiplied by `factor`."""
        return replace(self, k1=self.k1 * factor, k2=self.k2 * factor)

    def held_plant(self) -> tuple[Value, Value]:
        """Return φ and γ in λ[k+1] = φ·λ[k] + γ·(u/ω)[k], for a toll held over each period."""
        growth = np.minimum(self.pole * self.period, 300.0)
        return np.exp(growth), self.gain * self.period * exprel(growth)

    def fraction(self, x: Any) -> tuple[Any, Any]:
        """Return the numerator and denominator of the open loop at s = `x`, or at z = `x`.

        Unit negative feedback closes it. `x` may be a `numpy.polynomial.Polynomial`.
        """
        proportional = self.k2 * self.lane_length
        if self.period is None:
            return -self.gain * (proportional * x + self.k1), x * (x - self.pole)
        decay, response = self.held_plant()
        law, lag = self.k1 * self.period * x + proportional * (x - 1), x - 1
        if self._extended:
            law = law * x + proportional * self.residual_lead * (x - 1) ** 2
            lag = lag * (x + self.delay_compensation)
        return -response * law, lag * (x - decay) * x**self.delay

    def response(self, frequency: Value) -> Value:
        """Return the open loop's frequency response. Frequencies are in radians per hour."""
        x = 1j * frequency if self.period is None else np.exp(1j * frequency * self.period)
        numerator, denominator = self.fraction(x)
        return numerator / denominator

    def polynomials(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients of `fraction`, highest power first."""
        numerator, denominator = self.fraction(np.polynomial.Polynomial([0.0, 1.0]))
        return numerator.coef[::-1], denominator.coef[::-1]

    def matrix(self) -> np.ndarray:
        """Return the sampled closed loop's matrix.

        The state is λ, the integral part, the waiting tolls and the extended law's memory.
        """
        decay, response = self.held_plant()
        law = self.law_matrix()
        shape = np.broadcast_shapes(np.shape(response), law.shape[:-2])
        matrix = np.broadcast_to(law, shape + law.shape[-2:]).copy()
        matrix[..., 0, :] *= np.expand_dims(response, -1)
        matrix[..., 0, 0] += decay
        return matrix

    def law_matrix(self) -> np.ndarray:
        """Return `matrix` without the plant: its first row gives the u/ω that is on the sign."""
        integral, proportional = self.k1 * self.period, self.k2 * self.lane_length
        lead = proportional * self.residual_lead
        shape = np.broadcast(integral, lead, self.delay_compensation).shape
        size = self.delay + 2 + self._extended
        matrix, toll = np.zeros((*shape, size, size)), np.zeros((*shape, size))
        toll[..., 0], toll[..., 1] = integral + proportional + lead, 1
        matrix[..., 1, 0], matrix[..., 1, 1] = integral, 1
        if self._extended:
            toll[..., -1] = 1
            matrix[..., -1, :] = -np.expand_dims(self.delay_compensation, -1) * toll
            matrix[..., -1, 0] -= lead
        if self.delay == 0:
            matrix[..., 0, :] = toll
        else:
            last = self.delay + 1
            matrix[..., 0, last], matrix[..., 2, :] = 1, toll
            matrix[..., 3 : last + 1, 2:last] = np.eye(self.delay - 1)
        return matrix

    def start(self, density: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Return the state at a first update, with u/ω at `price` and no trend in λ.

        The axes are those of the gains, the start and the state.
        """
        proportional = np.expand_dims(self.k2 * self.lane_length, -1) * density
        carried = self.delay_compensation * price
        parts = [density, price + carried - proportional, *[price] * self.delay]
        if self._extended:
            parts.append(-carried - self.residual_lead * proportional)
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    def poles(self) -> np.ndarray:
        """Return the closed loop's poles: s in 1/h, or z."""
        if self.period is None:
            return np.roots(np.polyadd(*self.polynomials())).astype(complex)
        return np.linalg.eigvals(self.matrix()).astype(complex)

    def rates(self) -> np.ndarray:
        """Return the poles in 1/h. For a sampled loop these are ln(z)/T."""
        return to_rates(self.poles(), self.period)

    def open_poles(self) -> np.ndarray:
        """Return the roots of `fraction`'s denominator."""
        if self.period is None:
            return np.array([0, self.pole], dtype=complex)
        extension = [-self.delay_compensation] * self._extended
        return np.array([1, self.held_plant()[0], *extension, *[0] * self.delay], dtype=complex)

    def radius(self) -> Value:
        """Return the largest modulus of a sampled loop's poles."""
        return abs(self.poles()).max(axis=-1)

    @property
    def stable(self) -> bool:
        """With k₁ = 0 a pole rests on the boundary, which does not count as stable."""
        return bool(self.k1 > 0 and self.rates().real.max() < 0)

    @property
    def _extended(self) -> bool:
        return bool(np.any(self.delay_compensation) or np.any(self.residual_lead))
