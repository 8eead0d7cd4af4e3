"""Delay of a whole burst in the frequency domain."""

import math

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import BurstDesign, real_delays
from ccfd_sim.filters.designs.sinc import sinc_taps


class Fft(BurstDesign):
    """Delays a whole burst by a linear phase on its discrete Fourier transform. Bin k is multiplied
    by e^(−jωₖD). The Nyquist bin of an even length is multiplied by cos(πD), which keeps a real
    signal real.

    See S.-C. Pei and Y.-C. Lai, "Closed Form Variable Fractional Time Delay Using FFT".

    >>> Fft().apply(np.array([1.0, 2.0, 3.0]), 1, range(3)).round(12).tolist()
    [3.0, 1.0, 2.0]
    """

    kind = "fft"

    cyclic: bool = True
    """Whether the burst's end wraps onto its head. If not, y[l] = Σ x[m]·sinc(l − m − D)."""

    def apply(self, x: Array, delay: float, outputs: range) -> Array:
        from scipy.fft import next_fast_len

        length, at = x.shape[-1], np.asarray(outputs, dtype=int)
        if np.iscomplexobj(x):
            return self.apply(x.real, delay, outputs) + 1j * self.apply(x.imag, delay, outputs)
        if not (x.size and at.size):
            return np.zeros((*x.shape[:-1], len(at)))
        if self.cyclic:
            size, spectrum, at = length, _bins(length, delay), at % length
        else:
            # The sinc decays so slowly that no padding is enough for its periodic form. So the
            # sinc itself is transformed, over just the lags that join a sample to an output.
            earliest, kernel = _sinc_kernel(length, delay, at)
            size, at = next_fast_len(len(kernel), real=True), at - earliest
            spectrum = np.fft.rfft(kernel, size)
        return np.fft.irfft(np.fft.rfft(x.astype(float), size) * spectrum, size)[..., at]

    def weights(self, length: int, delay: float, outputs: Array) -> Array:
        lags = np.asarray(outputs, dtype=int)[:, None] - np.arange(length)
        if not lags.size:
            return np.zeros(lags.shape)
        if self.cyclic:
            return np.fft.irfft(_bins(length, delay), length)[lags % length]
        earliest, kernel = _sinc_kernel(length, delay, lags[:, 0])
        return kernel[lags - earliest]

    def multiplies(self, length: int, outputs: int) -> int:
        # Two radix-2 transforms of (n/2)·log₂n twiddles each, and n bins.
        size = length if self.cyclic else length + outputs - 1
        return math.ceil(size * (math.log2(size) + 1)) if length and outputs else 0

    def lookahead(self, length: int, delay: float) -> int:
        return max(length - 1, 0)


def _bins(length: int, delay: float) -> Array:
    """Return the delay's frequency response at each bin of an `rfft` of `length` samples."""
    k = np.arange(length // 2 + 1)
    whole = round(float(real_delays(delay)))
    # Whole turns are dropped in integers, so that a long delay loses no accuracy.
    bins = np.exp(-2j * np.pi * (k * (whole % length) % length + k * (delay - whole)) / length)
    return np.where(2 * k == length, bins.real, bins)


def _sinc_kernel(length: int, delay: float, outputs: Array) -> tuple[int, Array]:
    """Return the smallest lag from a sample to an output, and sinc(lag − D) for all the lags."""
    earliest = int(outputs.min()) - length + 1
    start = real_delays([[delay]]) - earliest
    return earliest, sinc_taps(int(outputs.max()) - earliest, start)[0]
