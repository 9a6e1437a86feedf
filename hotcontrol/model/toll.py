"""The paper's toll law, continuous or sampled."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from hotcontrol.model import ops
from hotcontrol.model.fields import NonNegative
from hotcontrol.model.ops import Value
from hotcontrol.model.rule import Memory, Reading, Rule, Site


@dataclass(frozen=True, kw_only=True)
class TollLaw(Rule):
    """u = a·ω + b, with da/dt = K₁λ − K₂ξ and db/dt = K₃λ − K₄ξ.

    With only the four gains given, this is exactly the paper's law.
    """

    k1: NonNegative
    k2: NonNegative
    k3: NonNegative
    k4: NonNegative
    setpoint_margin: Annotated[NonNegative, Field(lt=1)] = 0.0
    anti_windup: Annotated[bool, Field(strict=True)] = True

    def setpoint(self, critical_density: Value) -> Value:
        """Return the HOT density that the controller aims at."""
        return critical_density * (1 - self.setpoint_margin)

    def price(self, a: Value, b: Value, omega: Value) -> Value:
        """Return u before any limit."""
        return a * omega + b

    def rates(self, error: Value, residual_rate: Value) -> tuple[Value, Value]:
        """Return da/dt and db/dt. `error` is the density above the set-point, λ by default."""
        return self.k1 * error - self.k2 * residual_rate, self.k3 * error - self.k4 * residual_rate

    def guarded_rates(
        self, error: Value, residual_rate: Value, omega: Value
    ) -> tuple[Value, Value]:
        """Return `rates`, except that anti-windup keeps a from rising while ω < 0.

        A larger a then lowers the toll, so no toll limit would ever stop it.
        """
        rate_a, rate_b = self.rates(error, residual_rate)
        guarded = ops.if_positive(-omega, ops.minimum(rate_a, 0.0), rate_a)
        return ops.if_positive(self._guarding, guarded, rate_a), rate_b

    def unwound(self, a: Value, b: Value, omega: Value) -> tuple[Value, Value]:
        """Return a and b after anti-windup.

        With a floor, a stays at 0 or above; with a cap, a·ω stays at the cap or below. Then b
        moves just enough to put a·ω + b within the limits.
        """
        saving = ops.maximum(omega, 0.0)
        held_a, low, high = a, self.min_toll, self.max_toll
        if low is not None:
            held_a = ops.maximum(held_a, ops.minimum(low, 0.0))
        if high is not None:
            held_a = ops.if_positive(held_a * saving - high, ops.divide(high, saving), held_a)
        b_low, b_high = (None if end is None else end - held_a * saving for end in (low, high))
        held_b = ops.clip(b, b_low, b_high)
        return ops.if_positive(self._guarding, held_a, a), ops.if_positive(
            self._guarding, held_b, b
        )

    @property
    def _guarding(self) -> Value:
        """Positive when anti-windup is on and there is a limit for it to act on."""
        limited = 0.0  # An absent limit is None, or infinite in the compiled simulator.
        if self.min_toll is not None:
            limited = ops.if_positive(self.min_toll + 1, 1.0, limited)
        if self.max_toll is not None:
            limited = ops.if_positive(1 / (self.max_toll + 1), 1.0, limited)
        return limited * self.anti_windup

    def start(self, reading: Reading, site: Site, a: Value, b: Value) -> Memory:
        toll = self.within_limits(self.price(a, b, reading.omega))
        return Memory(toll, a, b, reading.hot_density)

    def propose(self, memory: Memory, reading: Reading, site: Site) -> Memory:
        period, omega = self.update_period, reading.omega
        emptied = site.lane_length * (memory.hot_density - reading.hot_density) / period
        measured = reading.hot_outflow - reading.hot_inflow
        residual_rate = ops.if_positive(reading.has_flows, measured, emptied)
        error = reading.hot_density - self.setpoint(site.critical_density)
        rate_a, rate_b = self.guarded_rates(error, residual_rate, omega)
        a, b = self.unwound(memory.a + period * rate_a, memory.b + period * rate_b, omega)
        return memory._replace(toll=self.price(a, b, omega), a=a, b=b)
