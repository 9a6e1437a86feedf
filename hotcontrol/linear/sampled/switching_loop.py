"""The sampled linear loop as it switches between the two sides of the set-point.

λ may change side within a period. The map from one update to the next therefore scales with the
state, but it is not linear on either side. docs/stability.md derives it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hotcontrol.linear.lemma.added_dynamics import AddedDynamics
from hotcontrol.linear.lemma.operating_point import OperatingPoint
from hotcontrol.linear.loops.side_loop import SideLoop, held
from hotcontrol.linear.sampled.matrix_powers import skip_tables
from hotcontrol.linear.symbolic.equilibrium import SIDES
from hotcontrol.model.ops import Value

_PLANT = "pole", "gain", "period"
_SUBSTEP, _MOST_SUBSTEPS = 0.25, 16
"""With added states, a period is cut into steps of this many of the plant's time constants."""


@dataclass(frozen=True)
class SwitchingLoop:
    """One sampled law on the plant below the set-point and on the plant above it.

    The numbers may be arrays, one entry for each loop. The state is that of `SideLoop.matrix`.
    """

    under: SideLoop
    over: SideLoop

    @classmethod
    def at(cls, point: OperatingPoint, period: Value, delay: int) -> "SwitchingLoop":
        return cls(*(SideLoop.at(point, side, period, delay) for side in SIDES))

    def with_gains(self, k1: Value, k2: Value) -> "SwitchingLoop":
        return SwitchingLoop(*(replace(side, k1=k1, k2=k2) for side in (self.under, self.over)))

    @property
    def period(self) -> Value:
        return self.over.period

    @property
    def has_kink(self) -> bool:
        return not np.allclose(self.under.pole, self.over.pole, rtol=1e-12, atol=1e-12)

    def scale(self) -> np.ndarray:
        """Return factors that make the entries of a typical state alike in size."""
        loop, gain = self.under, abs(self.under.gain)
        speed = abs(loop.pole) + np.sqrt(gain * loop.k1) + gain * loop.k2 * loop.lane_length
        price = gain * np.maximum(self.period, 1 / np.maximum(speed, 1e-9))
        size = loop.law_matrix().shape[-1]
        scale = np.where(np.arange(size) > 0, np.expand_dims(price, -1), 1.0)
        return np.where(
            np.arange(size) < size - loop.extra, scale, scale / np.expand_dims(gain, -1)
        )

    def next_density(self, density: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Return λ after one period with u/ω held at `price`. On the way it is monotone."""
        above, (under, over) = density > 0, self._by_start
        result = np.where(above, *(a * density + b * price for a, b in self._held_plants))
        crosses = np.flatnonzero((result > 0) != above)
        if not crosses.size:
            return result
        gain, period, *poles = (
            np.broadcast_to(x, result.shape).take(crosses) if isinstance(x, np.ndarray) else x
            for x in (over.gain, over.period, over.pole, under.pole)
        )
        start, push = density.ravel()[crosses], gain * price.ravel()[crosses]
        own, other = np.where(start > 0, *poles), np.where(start > 0, *poles[::-1])
        with np.errstate(all="ignore"):
            drift = start / push
            left = period + np.where(own == 0, drift, np.log1p(own * drift) / own)
        result.put(crosses, held(other, push, np.fmax(left, 0))[1])
        return result

    def _next_with_added(self, state: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Return λ and y after one period. λ need not be monotone, so the period is cut up.

        Each step is exact on the side where it starts. If λ crosses in it, the other side's
        different answer to λ is added for the rest of the step. The states are on the first axis.
        """
        count, step, *matrices = self._substeps
        # A plant that all the gains share has fewer axes than the state.
        *sides, rates, by_side = (
            x.reshape(*x.shape[:2], *[1] * (price.ndim + 2 - x.ndim), *x.shape[2:])
            for x in matrices
        )
        by_side = by_side[:, 0]
        pushes, decay = [x[:, -1] * price for x in sides], -np.einsum("ii...->i...", rates)[1:]
        for _ in range(count):
            before, side = state[0], state[0] > 0
            below, above = (
                sum(x[:, n] * part for n, part in enumerate(state)) + push
                for x, push in zip(sides, pushes, strict=True)
            )
            state = np.where(side, above, below)
            beyond = np.where((state[0] > 0) != side, abs(state[0]), 0)
            left = step * beyond / np.maximum(abs(state[0] - before), 1e-300)
            noticed = by_side[1:] * beyond * left / (2 + decay * left)
            state[0] += (by_side[0] * beyond / 2 + (rates[0, 1:] * noticed).sum(axis=0) / 3) * left
            state[1:] += noticed
        return state

    @cached_property
    def _by_start(self) -> tuple[SideLoop, ...]:
        """The two sides, with one more axis on each array of the plant, for the starts."""

        def arrays(side: SideLoop) -> dict[str, Value]:
            found = {k: np.expand_dims(x, -1) for k in _PLANT if np.ndim(x := getattr(side, k))}
            added = side.added and AddedDynamics(np.expand_dims(side.added.numbers, -3))
            return found | {"added": added}

        return tuple(replace(side, **arrays(side)) for side in (self.under, self.over))

    @cached_property
    def _held_plants(self) -> list[tuple[Value, Value]]:
        return [side.held_plant() for side in self._by_start[::-1]]

    @cached_property
    def _substeps(self) -> tuple[Value, ...]:
        """Their number and length, each side's `held_matrix` for one, the rates above the kink,
        and those less the rates below it. The states' axes come first.
        """
        under, over = self._by_start
        assert under.added and over.added
        rates = np.stack([under.added.rates, over.added.rates])
        decay = -np.einsum("...ii->...i", rates)[..., 1:]
        pull = abs(rates[..., 0, 1:] * rates[..., 1:, 0]) / decay
        rate = abs(rates[..., 0, 0]) + np.minimum(pull, np.sqrt(pull * decay)).sum(axis=-1)
        count = min(math.ceil(np.max(rate * over.period) / _SUBSTEP + 1e-9), _MOST_SUBSTEPS)
        step = over.period / count
        held = (replace(x, period=step).held_matrix for x in (under, over))
        matrices = *held, rates[1], rates[1] - rates[0]
        return count, step, *(np.moveaxis(x, (-2, -1), (0, 1)).copy() for x in matrices)

    def excess_densities(self, density: Value, price: Value, updates: int) -> np.ndarray:
        """Return λ at each update, from starts at which u/ω has long stood at `price`.

        The axes are the update, those of the gains, and the start.
        """
        law = self._laws()
        density, price = np.atleast_1d(density), np.atleast_1d(price)
        below, above = (side.start(density, price) for side in (self.under, self.over))
        state = np.where(density[..., None] > 0, above, below)
        found = [state[..., 0]]
        for _ in range(updates):
            state = self._advanced(state, law)
            found.append(state[..., 0])
        return np.array(found)

    def _laws(self) -> np.ndarray:
        """Return each side's `law_matrix`, transposed. They differ only in the term a·ω."""
        laws = np.broadcast_arrays(self.under.law_matrix(), self.over.law_matrix())
        return np.stack(laws).swapaxes(-1, -2)

    def _advanced(self, state: np.ndarray, law: np.ndarray) -> np.ndarray:
        following = state @ law[1]
        if self.over.added:
            following += np.minimum(state[..., :1], 0) * (law[0] - law[1])[..., :1, :]
            plant = self.over.plant_states
            found = self._next_with_added(np.moveaxis(state[..., plant], -1, 0), following[..., 0])
            following[..., plant] = np.moveaxis(found, 0, -1)
        else:
            following[..., 0] = self.next_density(state[..., 0], following[..., 0])
        return following

    def growth_rate(self, starts: int = 32, steps: int = 600) -> Value:
        """Return the exponential rate, in 1/h, of the fastest-growing disturbance.

        Without a kink that is the largest pole's. With one, a real positive pole of either side
        gives a solution that never switches. The other solutions are iterated from seeded starts.
        If the plant's numbers are arrays, all arrays must have one axis, of the same length.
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
        law = self._laws().reshape(2, loops, size, size)
        scale, skips = self.scale().reshape(loops, 1, size), skip_tables(matrices, poles)
        # A long queue of tolls takes longer to forget its start, and each step costs more.
        starts, steps = max(starts // (1 + size // 16), 4), steps * (1 + size // 16)
        state = np.random.default_rng(0).normal(size=(starts // 2, size))
        state = np.vstack([state, -state]) / scale

        def gains(state: np.ndarray) -> Iterator[tuple[Value, Value]]:
            while True:
                state, growth, updates = self._advanced(state, law), np.float64(0), np.int64(1)
                for table in skips:
                    state, gained, passed = table.skip(state)
                    growth, updates = growth + gained, updates + passed
                norm = np.maximum(np.sqrt(np.einsum("lsi->ls", (state * scale) ** 2)), 1e-300)
                state /= norm[..., None]
                yield growth + np.log(norm), updates

        return mean_growth(gains(state), steps).max(axis=1)


def mean_growth(gains: Iterable[tuple[Value, Value]], steps: int) -> Value:
    """Return the mean logarithm of the growth in an update: the Lyapunov exponent.

    Each of the `steps` gives the logarithm of its growth, and the updates that it spans. The first
    quarter is the transient. A smooth window then averages the swings away.
    """
    growth = time = 0.0
    weights = np.append(np.zeros(steps // 4), np.hanning(steps - steps // 4) ** 2)
    for weight, (gained, passed) in zip(weights, gains, strict=False):
        growth, time = growth + weight * gained, time + weight * passed
    return growth / time
