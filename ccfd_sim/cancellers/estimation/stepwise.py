"""Adding and dropping a regression's columns one at a time, on its triangular factor."""

from collections.abc import Iterator, Sequence

import numpy as np

from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

DEEPEST = 1e-20
"""A residual this far below the signal counts as none: differences there are rounding."""

# A column of pure noise explains more than this many samples' worth of it once in 400.
_WORTHWHILE = 6


def grow(regression: Regression, start: Sequence[int]) -> list[int]:
    """The columns `start`, and then always the most useful other, while one beats chance."""
    matrix, _, ridge = _scaled(regression)
    error = regression.factor[:, -1]
    worthwhile = _WORTHWHILE * ridge**2 * energy(error)
    basis = np.linalg.qr(matrix[:, list(start)])[0]
    chosen = list(start)
    while len(chosen) < matrix.shape[1]:
        matrix = matrix - basis @ (basis.conj().T @ matrix)
        error = error - basis @ (basis.conj().T @ error)
        norms = np.linalg.norm(matrix, axis=0)
        gains = np.abs(error.conj() @ matrix) ** 2 / (norms**2 + ridge**2)
        gains[chosen] = 0
        best = int(np.argmax(gains))
        if gains[best] <= worthwhile:
            break
        chosen.append(best)
        basis = matrix[:, [best]] / norms[best]
    return sorted(chosen)


def eliminate(
    regression: Regression, columns: Sequence[int], spared: Sequence[int], joined: Sequence[int]
) -> Iterator[tuple[list[int], Array]]:
    """Ever fewer of `columns`, the least useful going first, each set with its best weights.

    Those `spared` stay. One that is `joined` forms a run with the column before it, and a run
    only shrinks from its ends.
    """
    from scipy.linalg import solve_triangular

    index = np.array(columns)
    matrix, norms, ridge = _scaled(regression)
    while True:
        ridged = Regression(index.size)
        ridged.add(matrix[:, index], regression.factor[:, -1])
        ridged.add(ridge * np.eye(index.size), np.zeros(index.size))
        weights = solve_triangular(ridged.factor[:-1, :-1], ridged.factor[:-1, -1])
        # The weights' covariance is root·rootᴴ. Forcing one weight to zero projects its row out.
        root = solve_triangular(ridged.factor[:-1, :-1], np.eye(index.size))
        # Its rounding errors do not shrink with it, so it is made afresh once it has.
        stale = 1e-4 * energy(root)
        while energy(root) > stale:
            yield index.tolist(), weights / norms[index]
            linked = np.pad(np.isin(index[1:], joined) & (np.diff(index) == 1), 1)
            free = np.flatnonzero(~np.isin(index, spared) & ~(linked[:-1] & linked[1:]))
            if not free.size:
                return
            spread = np.linalg.norm(root, axis=1)
            least = free[np.argmin(np.abs(weights[free]) / spread[free])]
            direction = root[least] / spread[least]
            shared = root @ direction.conj()
            weights = np.delete(weights - shared * weights[least] / spread[least], least)
            root = np.delete(root - np.outer(shared, direction), least, axis=0)
            index = np.delete(index, least)


def _scaled(regression: Regression) -> tuple[Array, Array, float]:
    """The columns at unit length, their lengths, and the root of `Regression.solve`'s ridge."""
    matrix, target = regression.factor[:, :-1], regression.factor[:, -1]
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    noise = abs(target[-1]) ** 2 / max(regression.rows - norms.size, 1)
    return matrix / norms, norms, np.sqrt(max(noise / (energy(target) or 1), DEEPEST))
