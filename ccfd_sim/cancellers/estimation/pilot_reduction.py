"""Reducing the fit of a long FIR to a pilot to a small triangular least-squares problem.

A QR factorisation does that at any signal-to-noise ratio. The normal equations are ten times as
quick, since the regressors are shifts of one signal, but they hold only half the digits. They are
used where the pilot's noise lies far above what they lose.
"""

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


class Reduction(NamedTuple):
    """The residual energy of FIR weights h is ‖factor·h − target‖² + floor."""

    factor: Array
    """Upper triangular, of shape (taps, taps)."""
    target: Array
    floor: float
    freedom: float
    """The number of samples' worth of noise that `floor` holds."""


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
    factor = regression.factor
    return Reduction(factor[:-1, :-1], factor[:-1, -1], abs(factor[-1, -1]) ** 2, len(y) - taps)


def by_cholesky(x: Array, y: Array) -> Reduction | None:
    """Reduce by the normal equations, or return None if rounding leaves them indefinite."""
    from scipy.linalg.lapack import zpotrf, ztrtri, ztrtrs

    taps = len(x) - len(y) + 1
    gram = _upper_gram(x, len(y))
    loading = _LOADING * gram.diagonal().real.max()
    np.fill_diagonal(gram, gram.diagonal().real + loading)
    factor, failed = zpotrf(gram)
    if failed:
        return None
    target, _ = ztrtrs(factor, np.correlate(x, y).conj(), trans=2)
    # The loading keeps the fit from the noise in directions in which the pilot has no power.
    unfitted = loading * energy(ztrtri(factor)[0].T)
    return Reduction(factor, target, energy(y) - energy(target), len(y) - taps + unfitted)


def _upper_gram(x: Array, rows: int) -> Array:
    """Return G[i, j] = Σ x[l + i]*·x[l + j] over `rows` values of l. Only j ≥ i is meaningful.

    Each step down a diagonal gains one product at the end of the sum, and loses one at its start.
    """
    taps = len(x) - rows + 1
    gained, lost = x[rows:], x[: taps - 1]
    # With one more column in a row, the diagonals of the flattened matrix become columns.
    flat = np.zeros(taps * (taps + 1), complex)
    gram, diagonals = flat[: taps**2].reshape(taps, taps), flat.reshape(taps, taps + 1)
    gram[0] = np.correlate(x, x[:rows])
    gram[1:, 1:] = np.outer(gained.conj(), gained) - np.outer(lost.conj(), lost)
    np.cumsum(diagonals, axis=0, out=diagonals)
    return gram
