"""The sampled linear loop as it switches between the two sides of the set-point.

λ may change side within a period. The map from one update to the next therefore scales with the
state, but it is not linear on either side. docs/stability.md derives it.
"""

from dataclasses import dataclass, replace

import numpy as np

from hotcontrol.linear.point import OperatingPoint
from hotcontrol.linear.side_loop import SideLoop
from hotcontrol.linear.skipping import skip_tables
from hotcontrol.model.ops import Value
from hotcontrol.symbolic.equilibrium import SIDES


@dataclass(frozen=True)
class SwitchingLoop:
    """One sampled law on the plant below the set-point and on the plant above it.

    The gains may be arrays, one entry for each loop. The state is that of `SideLoop.matrix`.
    """

    under: SideLoop
    over: SideLoop

    @classmethod
    def at(cls, point: OperatingPoint, period: float, delay: int) -> "SwitchingLoop":
        return cls(*(SideLoop.at(point, side, period, delay) for side in SIDES))

    def with_gains(self, k1: Value, k2: Value) -> "SwitchingLoop":
        return SwitchingLoop(*(replace(side, k1=k1, k2=k2) for side in (self.under, self.over)))

    @property
    def period(self) -> float:
        assert self.over.period is not None
        return self.over.period

    @property
    def has_kink(self) -> bool:
        return bool(not np.isclose(self.under.pole, self.over.pole, rtol=1e-12, atol=1e-12))

    def scale(self) -> np.ndarray:
        """Return factors that make the entries of a typical state alike in size."""
        loop, gain = self.under, abs(self.under.gain)
        speed = abs(loop.pole) + np.sqrt(gain * loop.k1) + gain * loop.k2 * loop.lane_length
        price = gain * np.maximum(self.period, 1 / np.maximum(speed, 1e-9))
        is_price = np.arange(loop.law_matrix().shape[-1]) > 0
        return np.where(is_price, np.expand_dims(price, -1), 1.0)

    def next_density(self, density: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Return λ after one period with u/ω held at `price`. On the way it is monotone."""
        above = density > 0
        held = zip(self.over.held_plant(), self.under.held_plant(), strict=True)
        decay, response = (np.where(above, *pair) for pair in held)
        result = decay * density + response * price
        crosses = (result > 0) != above
        start, push, above = density[crosses], self.over.gain * price[crosses], above[crosses]
        own, other = (np.where(side, self.over.pole, self.under.pole) for side in (above, ~above))
        with np.errstate(all="ignore"):
            arrival = np.where(own == 0, -start / push, -np.log1p(own * start / push) / own)
        left = np.fmax(self.period - arrival, 0)
        result[crosses] = replace(self.over, pole=other, period=left).held_plant()[1]
        result[crosses] *= price[crosses]
        return result

    def excess_densities(self, density: Value, price: Value, updates: int) -> np.ndarray:
        """Return λ at each update, from starts at which u/ω has long stood at `price`.

        The axes are the update, those of the gains, and the start.
        """
        law = self.over.law_matrix().swapaxes(-1, -2)
        state = self.over.start(np.atleast_1d(density), np.atleast_1d(price))
        found = [state[..., 0]]
        for _ in range(updates):
            state = self._advanced(state, law)
            found.append(state[..., 0])
        return np.array(found)

    def _advanced(self, state: np.ndarray, law: np.ndarray) -> np.ndarray:
        following = state @ law
        following[..., 0] = self.next_density(state[..., 0], following[..., 0])
        return following

    def growth_rate(self, starts: int = 32, steps: int = 600) -> Value:
        """Return the exponential rate, in 1/h, of the fastest-growing disturbance.

        Without a kink that is the largest pole's. With one, a real positive pole of either side
        gives a solution that never switches. The other solutions are iterated from seeded starts.
        """
        matrices = np.stack([self.under.matrix(), self.over.matrix()])
        shape, size = matrices.shape[1:-2], matrices.shape[-1]
        matrices = matrices.reshape(2, -1, size, size)
        poles = np.linalg.eigvals(matrices).astype(complex)
        if self.has_kink:
            rays = np.where(poles.imag == 0, poles.real, 0).max(axis=(0, 2), initial=1e-300)
            rate = np.maximum(np.log(rays), self._iterated(matrices, poles, starts, steps))
        else:
            rate = np.log(abs(poles).max(axis=(0, 2), initial=1e-300))
        # With k₁ = 0 a pole rests at 1, whatever round-off makes of it.
        rate = np.where(self.over.k1 > 0, rate.reshape(shape), np.maximum(rate.reshape(shape), 0))
        return rate / self.period

    def _iterated(
        self, matrices: np.ndarray, poles: np.ndarray, starts: int, steps: int
    ) -> np.ndarray:
        """Return the largest mean logarithm of the growth in one update."""
        _, loops, size, _ = matrices.shape
        law = self.over.law_matrix().reshape(loops, size, size).swapaxes(-1, -2)
        scale, skips = self.scale().reshape(loops, 1, size), skip_tables(matrices, poles)
        # A long queue of tolls takes longer to forget its start, and each step costs more.
        starts, steps = max(starts // (1 + size // 16), 4), steps * (1 + size // 16)
        state = np.random.default_rng(0).normal(size=(starts // 2, size))
        state = np.vstack([state, -state]) / scale
        growth, time = np.zeros((2, *state.shape[:2]))
        # The first quarter is the transient. A smooth window then averages the swings away.
        for weight in np.append(np.zeros(steps // 4), np.hanning(steps - steps // 4) ** 2):
            state = self._advanced(state, law)
            for table in skips:
                state, gained, passed = table.skip(state)
                growth, time = growth + weight * gained, time + weight * passed
            norm = np.maximum(np.sqrt(np.einsum("lsi->ls", (state * scale) ** 2)), 1e-300)
            state /= norm[..., None]
            growth, time = growth + weight * np.log(norm), time + weight
        return (growth / time).max(axis=1)
