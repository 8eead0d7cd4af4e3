"""Reading a signal between its samples, and its slope."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from ccfd_sim.core.arrays import Array

HALF_LENGTH = 48
"""The interpolator's reach in samples. Its error is under −90 dB up to 0.93 of Nyquist."""
SLOPE_REACH = 15
"""The differentiator's reach in samples."""

_KAISER_BETA = 10
_DEGREE = 8  # of the taps as polynomials in the fraction of a sample


def resampled(read: Callable[[int, int], Array], first: float, step: float, count: int) -> Array:
    """Return a signal at the times `first + step·k`, for k from 0 to `count` − 1.

    `read(start, stop)` gives its samples, with time last. Whole times are read as they are, and
    others through a windowed sinc in Farrow form.
    """
    from scipy import fft

    if not count or (step == 1 and first == round(first)):
        return read(round(first), round(first) + count)
    times = first + step * np.arange(count)
    nearest = np.rint(times).astype(int)
    samples = read(nearest[0] - HALF_LENGTH, nearest[-1] + HALF_LENGTH + 1)
    size = fft.next_fast_len(samples.shape[-1])
    spectrum, index = fft.fft(samples, size), nearest - nearest[0] + 2 * HALF_LENGTH
    branches, fraction = _farrow_branches(), times - nearest
    if step == 1:
        branches = polynomial.polyval(fraction[0], branches)[None]
    total = np.zeros((*samples.shape[:-1], count), complex)
    for taps in branches[::-1]:
        total = total * fraction + fft.ifft(spectrum * fft.fft(taps, size))[..., index]
    return total


def slope(samples: Array) -> Array:
    """Return the derivative per sample, without the first and last `SLOPE_REACH` samples."""
    lags = np.arange(-SLOPE_REACH, SLOPE_REACH + 1)
    ideal = np.divide((-1.0) ** lags, lags, out=np.zeros(lags.size), where=lags != 0)
    taps = ideal * np.hanning(lags.size + 2)[1:-1]
    return np.convolve(samples.real, taps, "valid") + 1j * np.convolve(samples.imag, taps, "valid")


@cache
def _farrow_branches() -> Array:
    """Return the taps that each power of the fraction multiplies, of shape (powers, taps)."""
    fractions = np.cos(np.linspace(0, np.pi, 4 * _DEGREE)) / 2
    distance = np.arange(-HALF_LENGTH, HALF_LENGTH + 1) + fractions[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / (HALF_LENGTH + 1)) ** 2))
    return polynomial.polyfit(fractions, np.sinc(distance) * window / np.i0(_KAISER_BETA), _DEGREE)
