"""Least squares in square-root form.

Taps on an oversampled signal are nearly dependent. The normal equations square that condition
number and lose the fit; a QR factor keeps it, and can be built a block of rows at a time.
"""

from collections.abc import Sequence

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.core.energy import energy

_BLOCK_ROWS = 4096  # rows factored at once, which bounds the working copy
_PANEL_COLUMNS = 16  # LAPACK's block size; it affects only speed and rounding
_MAX_UNBLOCKED_COLUMNS = 64  # so few columns are quicker one by one, by up to two times
_RANK_TOLERANCE = 4  # singular values within this many rounding errors of zero are dropped
# A coherent residual calls for a ridge of this many times its share of the target's energy. But a
# ridge also biases the gain by about its own size, which must stay well under the residual's RMS.
_COHERENT_RIDGE, _LARGEST_BIAS = 8, 0.25


class Regression:
    """The least-squares problem `regressors @ weights ≈ target`, accumulated as a QR factor.

    >>> regression = Regression(2)
    >>> regression.add(np.array([[1.0, 0.0], [1.0, 1.0]]), np.array([3.0, 5.0]))
    >>> regression.solve().round(9)
    array([3., 2.])
    """

    def __init__(self, size: int) -> None:
        self.rows = 0
        self.factor: Array = np.zeros((size + 1, size + 1))
        """R of the QR factorisation of [regressors target], of shape (size + 1, size + 1)."""

    def add(self, regressors: Array, target: Array) -> None:
        """Add rows: regressors of shape (..., rows, size) and their target (..., rows)."""
        regressors, target = np.asarray(regressors), np.asarray(target)
        width = len(self.factor)
        if regressors.shape != (*target.shape, width - 1):
            raise ValueError(
                f"a target of shape {target.shape} needs regressors of shape "
                f"{(*target.shape, width - 1)}; got {regressors.shape}"
            )
        regressors, target = regressors.reshape(target.size, width - 1), target.ravel()
        dtype = np.result_type(self.factor, regressors, target)
        for rows in slices(target.size, _BLOCK_ROWS):
            stack = np.empty((width + target[rows].size, width), dtype, order="F")
            stack[:width] = self.factor
            stack[width:, :-1], stack[width:, -1] = regressors[rows], target[rows]
            factor = _triangular_factor(stack)
            if not np.isfinite(factor).all():
                raise ValueError("cannot fit samples that hold NaN or infinity")
            self.factor = factor
            self.rows += target[rows].size

    def for_each_target(self, count: int) -> list["Regression"]:
        """Take the factor's last `count` columns as targets, and return the problem of each.

        So several targets share the work of factoring their regressors.
        """
        if count == 1:
            return [self]
        size, problems = len(self.factor) - count, []
        for target in self.factor[:, size:].T:
            problem = Regression(size)
            problem.rows, problem.factor = self.rows, self.factor[: size + 1, : size + 1].copy()
            problem.factor[:, size] = np.append(target[:size], np.linalg.norm(target[size:]))
            problems.append(problem)
        return problems

    def solve(
        self, columns: Sequence[int] | None = None, *, shrink: bool = False, coherent: bool = False
    ) -> Array:
        """Return the least-squares weights of `columns`, or of all; of minimum norm if not unique.

        Plain least squares fits noise with large weights where the signal has no power. That costs
        nothing in mid-burst, but an abrupt head excites them. `shrink` adds the ridge that the
        fit's own residual calls for, which keeps them small and vanishes with the noise. If that
        residual is `coherent`, as an echo beyond the taps is, more rows do not average it out.
        """
        matrix = self.factor[:, :-1] if columns is None else self.factor[:, list(columns)]
        target = self.factor[:, -1]
        norms = np.linalg.norm(matrix, axis=0)
        norms[norms == 0] = 1
        left, values, right = np.linalg.svd(matrix / norms, full_matrices=False)
        kept = values > values[0] * _RANK_TOLERANCE * np.finfo(float).eps * np.sqrt(len(target))
        left, values, right = left[:, kept], values[kept], right[kept]
        projection = left.conj().T @ target
        ridge = 0.0
        if shrink and target.any():
            noise = energy(target - left @ projection) / max(self.rows - values.size, 1)
            # The prior: any one column might explain the whole target.
            ridge = noise / energy(target)
            if coherent:
                share = ridge * self.rows
                ridge = min(_COHERENT_RIDGE * share, _LARGEST_BIAS * np.sqrt(share))
        return right.conj().T @ (projection * values / (values**2 + ridge)) / norms

    def residual(self, weights: Array, columns: Sequence[int] | None = None) -> float:
        """Return the error energy that these weights leave over all rows."""
        matrix = self.factor[:, :-1] if columns is None else self.factor[:, list(columns)]
        return energy(matrix @ weights - self.factor[:, -1])


def _triangular_factor(matrix: Array) -> Array:
    """Return R of a tall matrix's QR factorisation. The matrix is overwritten."""
    from scipy.linalg import get_lapack_funcs

    width = matrix.shape[1]
    geqrf, geqrt = get_lapack_funcs(["geqrf", "geqrt"], [matrix])
    if width <= _MAX_UNBLOCKED_COLUMNS:
        return np.triu(geqrf(matrix, overwrite_a=True)[0][:width])
    return np.triu(geqrt(_PANEL_COLUMNS, matrix, overwrite_a=True)[0][:width])


def fit(regressors: Array, target: Array, *, shrink: bool = False) -> Array:
    """Return the weights that minimise ‖regressors @ weights − target‖, pooling leading axes."""
    regression = Regression(np.shape(regressors)[-1])
    regression.add(regressors, target)
    return regression.solve(shrink=shrink)
