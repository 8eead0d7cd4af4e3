"""Stepwise regression: forward selection and backward elimination, on the QR factor."""

from collections.abc import Iterator, Sequence

import numpy as np

from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

DEEPEST = 1e-20
"""A residual this far below the signal counts as none: differences there are rounding."""

# A column of pure noise explains more than this many samples' worth of it once in 400.
_WORTHWHILE = 6
# Downdating keeps the rounding errors of the larger factor, so it is recomputed after it has
# shrunk to this share of its energy.
_REFACTOR_SHARE = 1e-4


def grow(regression: Regression, start: Sequence[int]) -> list[int]:
    """Select columns forwards from `start`, and return their sorted indices.

    Each step adds the column that explains most of the residual, while that is more than chance.
    """
    matrix, _, ridge = _scaled(regression)
    error = regression.factor[:, -1]
    worthwhile = _WORTHWHILE * ridge**2 * energy(error)
    basis = np.linalg.qr(matrix[:, list(start)])[0]
    chosen = list(start)
    while len(chosen) < matrix.shape[1]:
        matrix = matrix - basis @ (basis.conj().T @ matrix)
        error = error - basis @ (basis.conj().T @ error)
        norms = np.linalg.norm(matrix, axis=0)
        explained = np.abs(error.conj() @ matrix) ** 2 / (norms**2 + ridge**2)
        explained[chosen] = 0
        best = int(np.argmax(explained))
        if explained[best] <= worthwhile:
            break
        chosen.append(best)
        basis = matrix[:, [best]] / norms[best]
    return sorted(chosen)


def eliminate(
    regression: Regression, columns: Sequence[int], spared: Sequence[int], joined: Sequence[int]
) -> Iterator[tuple[list[int], Array]]:
    """Drop the least significant column repeatedly, yielding the columns left and their weights.

    Columns in `spared` are never dropped. A column in `joined` forms a run with the one before it,
    as the taps of one FIR do, and a run shrinks only from its ends.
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
        refactor_below = _REFACTOR_SHARE * energy(root)
        while energy(root) > refactor_below:
            yield index.tolist(), weights / norms[index]
            linked = np.pad(np.isin(index[1:], joined) & (np.diff(index) == 1), 1)
            inside_run = linked[:-1] & linked[1:]
            removable = np.flatnonzero(~np.isin(index, spared) & ~inside_run)
            if not removable.size:
                return
            deviations = np.linalg.norm(root, axis=1)
            weakest = removable[np.argmin(np.abs(weights[removable]) / deviations[removable])]
            direction = root[weakest] / deviations[weakest]
            coupling = root @ direction.conj()
            weights = np.delete(
                weights - coupling * weights[weakest] / deviations[weakest], weakest
            )
            root = np.delete(root - np.outer(coupling, direction), weakest, axis=0)
            index = np.delete(index, weakest)


def _scaled(regression: Regression) -> tuple[Array, Array, float]:
    """Return the columns scaled to unit norm, their norms, and the square root of the ridge.

    The ridge is the one that `Regression.solve` uses to shrink.
    """
    matrix, target = regression.factor[:, :-1], regression.factor[:, -1]
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    noise = abs(target[-1]) ** 2 / max(regression.rows - norms.size, 1)
    return matrix / norms, norms, np.sqrt(max(noise / (energy(target) or 1), DEEPEST))
