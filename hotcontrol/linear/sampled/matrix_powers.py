"""Pass over the updates before a sampled loop's next switch, with powers of each side's matrix.

A loop that is slow beside its period takes thousands of updates over one turn.
"""

from typing import NamedTuple

import numpy as np

_LENGTH = 32
_MOST_ENTRIES = 2_000_000


class SkipTable(NamedTuple):
    """`powers` of (matrix/`radius`)^`stride`, by side, loop and exponent."""

    powers: np.ndarray
    radius: np.ndarray
    stride: int
    densities: np.ndarray
    """For each power from the first, the column that gives λ. The last column is spare."""

    def skip(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the state, the logarithm of the growth left out of it, and the updates passed.

        The axes of `state` are the loop, the start and the entry.
        """
        above, loop = state[..., 0] > 0, np.arange(len(state))[:, None]
        under, over = state @ self.densities > 0
        stays = np.where(above[..., None], over, ~under)
        stays[..., -1] = False  # The table ends here.
        count = stays.argmin(axis=-1)
        side, passed = above.astype(int), count * self.stride
        moved = np.einsum("lsij,lsj->lsi", self.powers[side, loop, count], state)
        return moved, passed * np.log(self.radius[side, loop]), passed


def skip_tables(matrices: np.ndarray, poles: np.ndarray) -> list[SkipTable]:
    """Return the tables worth using, the longest stride first. The axes are the side and loop.

    A stride is always too short for a lasting oscillation to cross and come back within it.
    """
    radius = abs(poles).max(axis=-1, initial=1e-300)
    step, stride, tables = matrices / radius[..., None, None], 1, list[SkipTable]()
    slowest = max(abs(poles - 1).min(), 1e-12)
    while stride * slowest < (0.2 if tables else 0.02) and _LENGTH * matrices.size < _MOST_ENTRIES:
        lasting = abs(poles / radius[..., None]) ** stride > 1e-9
        if stride > 1 and stride * abs(np.angle(poles[lasting])).max(initial=0) > 0.3:
            break
        powers = np.stack([np.linalg.matrix_power(step, n) for n in range(_LENGTH)], axis=2)
        densities = np.roll(powers[:, :, :, 0], -1, axis=2).swapaxes(-1, -2).copy()
        tables.insert(0, SkipTable(powers, radius, stride, densities))
        step, stride = powers[:, :, -1] @ step, stride * _LENGTH
    return tables
