"""Cross-correlation, and when a peak in it is more than chance."""

import numpy as np

from ccfd_sim.core.arrays import Array

SIGNIFICANT = 30
"""Between unrelated signals, a lag's correlation power is this far above its mean once in 1e13."""


def correlation(early: Array, late: Array) -> Array:
    """Return `Σ late[l]·conj(early[l − lag])`, for lags from 1 − len(early) to len(late) − 1."""
    from scipy import fft

    lags = early.size + late.size - 1
    size = fft.next_fast_len(lags)
    return fft.ifft(fft.fft(late, size) * fft.fft(early[::-1].conj(), size))[:lags]


def pair_correlations(reference: Array, received: Array, lags: Array | slice) -> Array:
    """Return these entries of `correlation` for every two antennas, as (rx, tx, lags)."""
    return np.array([[correlation(x, y)[lags] for x in reference] for y in received])
