"""Pass over the updates before a sampled loop's next switch, with powers of each side's matrix.

A loop that is slow beside its period takes thousands of updates over one turn.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

_LENGTH = 32
_MOST_ENTRIES = 2_000_000


class SkipTable(NamedTuple):
    """`powers` of (matrix/radius)^`stride`, on one axis in the order of side, loop and exponent."""

    powers: np.ndarray
    growth: np.ndarray
    """The logarithm of each spectral radius."""
    stride: int
    densities: np.ndarray
    """For each power from the first, the column that gives λ. The last column is spare."""

    def skip(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the state, the logarithm of the growth left out of it, and the updates passed.

        The axes of `state` are the loop, the start and the entry.
        """
        above, (under, over) = state[..., 0] > 0, state @ self.densities > 0
        stays = np.where(above[..., None], over, ~under)
        stays[..., -1] = False  # The table ends here.
        count = stays.argmin(axis=-1)
        own, passed = above * len(state) + np.arange(len(state))[:, None], count * self.stride
        moved = np.einsum("lsij,lsj->lsi", self.powers.take(own * _LENGTH + count, axis=0), state)
        return moved, passed * self.growth.take(own), passed


def skip_tables(matrices: np.ndarray, poles: np.ndarray) -> list[SkipTable]:
    """Return the tables worth using, the longest stride first. The axes are the side and loop.

    A stride is always too short for a lasting oscillation to cross and come back within it.
    """
    radius = abs(poles).max(axis=-1, initial=1e-300)
    step, stride, tables = matrices / radius[..., None, None], 1, list[SkipTable]()
    unit = np.broadcast_to(np.eye(step.shape[-1]), step.shape)
    slowest = max(abs(poles - 1).min(), 1e-12)
    while stride * slowest < (0.2 if tables else 0.02) and _LENGTH * matrices.size < _MOST_ENTRIES:
        lasting = abs(poles / radius[..., None]) ** stride > 1e-9
        if stride > 1 and stride * abs(np.angle(poles[lasting])).max(initial=0) > 0.3:
            break
        powers = np.stack([*accumulate([step] * (_LENGTH - 1), np.matmul, initial=unit)], axis=2)
        densities = np.roll(powers[:, :, :, 0], -1, axis=2).swapaxes(-1, -2).copy()
        listed = powers.reshape(-1, *step.shape[-2:])
        tables.insert(0, SkipTable(listed, np.log(radius), stride, densities))
        step, stride = powers[:, :, -1] @ step, stride * _LENGTH
    return tables
