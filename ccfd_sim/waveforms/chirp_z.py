"""Summing equally spaced tones by FFT, whether or not their period is a whole number of samples."""

from functools import lru_cache

import numpy as np

from ccfd_sim.core.arrays import Array


def sum_of_tones(amplitudes: Array, lowest: int, period: float, count: int) -> Array:
    """Return Σᵢ amplitudes[:, i]·exp(2πj·(lowest + i)·n/period) for n from 0 to `count` − 1.

    There must be no more tones than samples in a period. Where the period is not whole, this is
    Bluestein's algorithm: since 2kn = k² + n² − (n − k)², the sum is a convolution with a chirp.

    >>> sum_of_tones(np.array([[0, 1.0]]), 0, 4, 5).round(9) + 0
    array([[ 1.+0.j,  0.+1.j, -1.+0.j,  0.-1.j,  1.+0.j]])
    """
    from scipy import fft

    rows, tones = amplitudes.shape
    if period == int(period):
        spectrum = np.zeros((rows, int(period)), complex)
        spectrum[:, np.arange(lowest, lowest + tones)] = amplitudes
        one_period = fft.ifft(spectrum, norm="forward", overwrite_x=True)
        return one_period.take(np.arange(count), axis=1, mode="wrap")
    before, chirp_spectrum, after = _chirps(lowest, tones, period, count)
    spectrum = fft.fft(amplitudes * before, len(chirp_spectrum))
    spectrum *= chirp_spectrum
    return fft.ifft(spectrum, overwrite_x=True)[:, tones - 1 : tones - 1 + count] * after


@lru_cache(maxsize=2)
def _chirps(lowest: int, tones: int, period: float, count: int) -> tuple[Array, Array, Array]:
    """Return the factors on the tones, the spectrum of the convolution, and those on the sums."""
    from scipy import fft

    def chirp(start: int, stop: int) -> Array:
        # Whole turns are removed exactly, since they would cost digits.
        return np.exp(1j * np.pi * np.fmod(np.arange(start, stop) ** 2, 2 * period) / period)

    highest = lowest + tones - 1
    kernel = chirp(-highest, count - lowest).conj()
    spectrum = fft.fft(kernel, fft.next_fast_len(len(kernel)))
    return chirp(lowest, highest + 1), spectrum, chirp(0, count)
