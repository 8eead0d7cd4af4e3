"""Least squares for a long FIR, from correlations, without forming the matrix of regressors."""

from collections.abc import Iterable

import numpy as np
import scipy

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

# The least ridge, as a share of the diagonal. It outweighs the normal equations' rounding errors.
_LEAST_RIDGE = 1e-12


def fit_long_fir(excerpts: Iterable[tuple[Array, Array]], taps: int, constant: bool) -> Array:
    """Return the weights (rx antennas, tx antennas·taps + 1), of which the constant is last.

    Each excerpt is a reference (tx antennas, n + taps − 1) and the n outputs (rx antennas, n) for
    which all taps have a sample. The ridge is that of `Regression.solve` when it shrinks.
    """
    gram, cross, total, count = _normal_equations(excerpts, taps)
    if not constant:
        gram[-1], gram[:, -1], cross[-1] = 0, 0, 0
    norms = np.sqrt(gram.diagonal().real)
    norms[norms == 0] = 1
    gram /= np.outer(norms, norms)
    cross /= norms[:, None]
    diagonal = np.diag_indices_from(gram)

    gram[diagonal] += _LEAST_RIDGE * len(gram)
    left = total - np.vdot(cross, np.linalg.solve(gram, cross)).real
    gram[diagonal] += max(left, 0) / (total or 1) / max(count - len(gram), 1)
    return (np.linalg.solve(gram, cross) / norms[:, None]).T


def _normal_equations(
    excerpts: Iterable[tuple[Array, Array]], taps: int
) -> tuple[Array, Array, float, int]:
    """Return XᴴX and XᴴY, the energy of Y, and the number of its rows."""
    tops, crosses, starts, ends, total, count = [], [], [], [], 0.0, 0
    for x, y in excerpts:
        ones = np.ones(y.shape[-1])
        tops.append(_products(x, np.vstack([x[:, taps - 1 :], ones])))
        crosses.append(np.column_stack([_products(x, y), y.sum(axis=1)]))
        starts.append(x[:, : taps - 1][:, ::-1].copy())
        ends.append(x[:, y.shape[-1] :][:, ::-1].copy())
        total, count = total + energy(y), count + y.shape[-1]

    *first_taps, constant = np.sum(tops, axis=0)
    gram = np.zeros((constant.size + 1, constant.size + 1), complex)
    gram[:-1, -1], gram[-1, :-1], gram[-1, -1] = constant, constant.conj(), count
    gram[:-1, :-1:taps] = np.transpose(first_taps)
    gram[:-1:taps, :-1] = np.conj(first_taps)
    # Delaying two columns by a sample adds a product at each excerpt's start and drops one at its
    # end, so every other entry follows from the one diagonally above it.
    entering, leaving = np.array(starts), np.array(ends)
    for one, other in np.ndindex(len(first_taps), len(first_taps)):
        block = gram[one * taps : (one + 1) * taps, other * taps : (other + 1) * taps]
        change = entering[:, one].conj().T @ entering[:, other]
        change -= leaving[:, one].conj().T @ leaving[:, other]
        for tap in range(1, taps):
            block[tap, 1:] = block[tap - 1, :-1] + change[tap - 1]
    return gram, np.sum(crosses, axis=0).T.astype(complex), total, count


def _products(x: Array, signals: Array) -> Array:
    """Return each signal's inner products with all taps, as (signals, tx antennas·taps).

    They are correlations by FFT. These lags do not wrap around, so `x` needs no padding.
    """
    size, lags = scipy.fft.next_fast_len(x.shape[1]), slice(signals.shape[1] - 1, x.shape[1])
    matched = scipy.fft.fft(x[:, ::-1].conj(), size)
    spectra = scipy.fft.fft(signals, size)
    return np.array([scipy.fft.ifft(matched * own)[:, lags].flatten() for own in spectra])
