"""The terms of a fitted canceller: a function of the reference, and the taps that weigh it."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ccfd_sim.core.arrays import Array

# Half-lengths in samples. The interpolator is flat within −70 dB up to 0.8 of Nyquist. The
# low-pass stands for a receive filter: flat to 0.9 of Nyquist, and stopping from Nyquist.
INTERPOLATOR_HALF_LENGTH = 12
LOW_PASS_HALF_LENGTH = 32
_LOW_PASS_CUTOFF = 0.95  # of Nyquist: the middle of its transition band
_KAISER_BETA = 7.0  # side lobes near −70 dB


@dataclass(frozen=True)
class Term:
    """`|x|^order · exp(j·harmonic·arg x)`, delayed by each of `lags` and weighted.

    (1, 1) is x, (1, −1) its conjugate, (3, 1) is x·|x|² and (0, 0) a constant. The term is formed
    at `oversampling` times the sample rate, and `lags` and `skew` count samples of that rate.
    """

    order: int
    harmonic: int
    lags: range
    oversampling: int = 1
    skew: int = 0
    """The envelope's lag behind the sample that it scales, as in x[l]·|x[l − skew]|²."""

    def form(self, x: Array) -> Array:
        """Return the basis function of x (..., samples), before any of `lags`.

        The `skew` samples that wrap around an end are not to be used.
        """
        if self.order == 0:
            return np.ones_like(x)
        carrier_order = abs(self.harmonic)
        carrier = x.conj() if self.harmonic < 0 else x
        carrier = carrier if carrier_order == 1 else carrier**carrier_order
        if self.order == carrier_order:
            return carrier
        power = x.real**2 + x.imag**2
        envelope = power ** ((self.order - carrier_order) / 2)
        return carrier * (np.roll(envelope, self.skew, axis=-1) if self.skew else envelope)

    @property
    def span(self) -> tuple[int, int]:
        """How many samples before and after its centre the term reads."""
        filters = INTERPOLATOR_HALF_LENGTH + LOW_PASS_HALF_LENGTH if self.oversampling > 1 else 0
        before = self.lags[-1] + max(self.skew, 0)
        after = -self.lags[0] - min(self.skew, 0)
        rate = self.oversampling
        return filters + math.ceil(before / rate), filters + math.ceil(after / rate)


def centred(taps: int, step: int = 1) -> range:
    """Return `taps` lags around zero, `step` apart. An even number has one more positive lag.

    >>> list(centred(4))
    [-1, 0, 1, 2]
    """
    first = -((taps - 1) // 2)
    return range(first * step, (first + taps) * step, step)


def interpolate(x: Array, factor: int) -> Array:
    """Return x (..., samples) at `factor` times its rate, with no delay."""
    if factor == 1:
        return x
    stuffed = np.zeros((*x.shape[:-1], x.shape[-1] * factor), x.dtype)
    stuffed[..., ::factor] = x
    return _centred_convolution(stuffed, _kaiser_sinc(INTERPOLATOR_HALF_LENGTH, factor, 1.0))


def low_pass(x: Array, factor: int) -> Array:
    """Apply the zero-delay anti-alias filter for decimating by `factor`."""
    if factor == 1:
        return x
    return _centred_convolution(
        x, _kaiser_sinc(LOW_PASS_HALF_LENGTH, factor, _LOW_PASS_CUTOFF) / factor
    )


@cache
def _kaiser_sinc(half_length: int, factor: int, cutoff: float) -> Array:
    t = np.arange(-half_length * factor, half_length * factor + 1) / factor
    return (cutoff * np.sinc(cutoff * t) * np.kaiser(t.size, _KAISER_BETA))[1:-1]


def _centred_convolution(x: Array, taps: Array) -> Array:
    from scipy import fft

    size = fft.next_fast_len(x.shape[-1] + taps.size)
    y = fft.ifft(fft.fft(x, size) * fft.fft(taps, size), overwrite_x=True)
    y = y[..., taps.size // 2 :][..., : x.shape[-1]]
    return y if np.iscomplexobj(x) else y.real
