"""Reducing the fit of a long FIR to a pilot to a small triangular least-squares problem.

A QR factorisation does that at any signal-to-noise ratio. The normal equations are ten times as
quick, since the regressors are shifts of one signal, but they hold only half the digits. They are
used where the pilot's noise lies far above what they lose.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

# Of one regressor's energy. Added to the diagonal, it outweighs the rounding of the correlations.
_LOADING = 1e-12
# One sample's noise must exceed this share of all the received energy, so that the loading costs
# less than a tenth of it. For a pilot of 1,000 samples that is a signal-to-noise ratio of 80 dB.
_LEAST_NOISE = 1e-11
_PANEL_COLUMNS = 8  # LAPACK's block size; it affects only speed and rounding
_GAINED_AND_LOST = np.array([1, -1], complex)


class Reduction(NamedTuple):
    """The residual energy of FIR weights h is ‖factor·h − target‖² + floor."""

    factor: Array
    """Upper triangular, of shape (taps, taps)."""
    target: Array
    floor: float
    freedom: float
    """The number of samples' worth of noise that `floor` holds."""
    gram: Array
    """The upper triangle of factorᴴ·factor, with zeros below it."""

    @property
    def column_energy(self) -> float:
        """The mean energy of a regressor."""
        return float(self.gram.trace().real) / len(self.gram)

    def ridge_solution(self, ridge: float) -> Array:
        """Return the h that minimises ‖factor·h − target‖² + ‖ridge·h‖²."""
        from scipy.linalg.lapack import zposv

        if ridge**2 < _LOADING * self.column_energy:  # the normal equations would lose it
            return _ridge_by_qr(self.factor, self.target, ridge)
        loaded = self.gram.copy()
        loaded.ravel()[:: len(loaded) + 1] += ridge**2
        # LAPACK reads by columns, so it is given the transpose, which is the conjugate problem.
        right_side = self.target.conj() @ self.factor
        return zposv(loaded.T, right_side, lower=True, overwrite_a=True)[1].conj()

    def power_spectrum(self, bins: int) -> Array:
        """Return the pilot's power spectrum, in the FFT's order and with an arbitrary scale."""
        # Read with one more column in a row, the diagonals of the upper triangle become columns.
        taps = len(self.gram)
        diagonals = self.gram.ravel()[:-1].reshape(taps - 1, taps + 1)
        correlation = diagonals.sum(axis=0)[:taps]
        correlation[0] += self.gram[-1, -1]
        return np.fft.hfft(correlation, bins)


def reduce_pilot(x: Array, y: Array) -> Reduction:
    """Reduce the problem y[l] ≈ Σₖ h[k]·x[l + k], which has len(x) − len(y) + 1 taps."""
    quick = by_cholesky(x, y)
    if quick and quick.floor / quick.freedom > _LEAST_NOISE * energy(y):
        return quick
    return by_qr(x, y)


def by_qr(x: Array, y: Array) -> Reduction:
    taps = len(x) - len(y) + 1
    regression = Regression(taps)
    regression.add(sliding_window_view(x, taps), y)
    factor, target = regression.factor[:-1, :-1], regression.factor[:-1, -1]
    floor = abs(regression.factor[-1, -1]) ** 2
    gram = (factor.conj().T @ factor) * upper_triangle(taps)
    return Reduction(factor, target, floor, len(y) - taps, gram)


def by_cholesky(x: Array, y: Array) -> Reduction | None:
    """Reduce by the normal equations, or return None if rounding leaves them indefinite."""
    from scipy.linalg.lapack import zpotrf, ztrtri, ztrtrs

    taps = len(x) - len(y) + 1
    gram = _upper_gram(x, len(y))
    loading = _LOADING * gram.diagonal().real.max()
    gram.ravel()[:: taps + 1] += loading
    # LAPACK reads by columns, so it is given the transposes, which need no rearranging.
    lower, failed = zpotrf(gram.T, lower=True, clean=False)
    if failed:
        return None
    target = ztrtrs(lower, np.correlate(x, y), lower=True)[0].conj()
    # The loading keeps the fit from the noise in directions in which the pilot has no power.
    unfitted = loading * energy(ztrtri(lower, lower=True)[0].T)
    return Reduction(lower.T, target, energy(y) - energy(target), len(y) - taps + unfitted, gram)


def _ridge_by_qr(triangle: Array, target: Array, ridge: float) -> Array:
    """Return `Reduction.ridge_solution` from a QR factorisation of two stacked triangles."""
    from scipy.linalg.lapack import ztpqrt, ztrtrs

    size = len(target)
    upper = np.zeros((size + 1, size + 1), complex, order="F")
    upper[:-1, :-1], upper[:-1, -1] = triangle, target
    lower = ridge * np.eye(size, size + 1, dtype=complex, order="F")
    factor = ztpqrt(size, _PANEL_COLUMNS, upper, lower, overwrite_a=True, overwrite_b=True)[0]
    return ztrtrs(factor[:-1, :-1], factor[:-1, -1])[0]


@lru_cache(maxsize=16)
def upper_triangle(size: int) -> Array:
    """Return ones on and above the diagonal. A product with them is quicker than `np.triu`."""
    return np.triu(np.ones((size, size), complex))


def _upper_gram(x: Array, rows: int) -> Array:
    """Return G[i, j] = Σ x[l + i]*·x[l + j] over `rows` values of l, for j ≥ i, and else 0.

    Each step down a diagonal gains one product at the end of the sum, and loses one at its start.
    """
    taps = len(x) - rows + 1
    ends = np.zeros((2, taps), complex)
    ends[0, 1:], ends[1, 1:] = x[rows:], x[: taps - 1]
    # With one more column in a row, the diagonals of the flattened matrix become columns.
    flat = np.zeros(taps * (taps + 1), complex)
    gram, diagonals = flat[: taps**2].reshape(taps, taps), flat.reshape(taps, taps + 1)
    np.matmul(ends.conj().T * _GAINED_AND_LOST, ends, out=gram)
    gram[0] = np.correlate(x, x[:rows])
    diagonals.cumsum(axis=0, out=diagonals)
    gram *= upper_triangle(taps)
    return gram
