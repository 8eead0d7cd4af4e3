"""Signals on a fine grid of times, on which nonlinear stages work.

They are held in single precision. Only what those stages add to the signal is taken from the grid,
so the rounding lies 130 dB below that distortion, and never limits the linear echo.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
import scipy

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.waveforms.pulses import tapered_sinc
from ccfd_sim.waveforms.response import Response

ANTI_ALIAS_REACH = 72
"""The anti-alias filter's half length, in samples."""

# It is flat to 0.9 of Nyquist, and 100 dB down from Nyquist on.
_ANTI_ALIAS_CUTOFF, _ANTI_ALIAS_BETA = 0.95, 11
# The series of (cos x − 1)/x² and of sin(x)/x in powers of x², to single precision for |x| < 1.
_COSINE_TERMS = [-((-1) ** k) / math.factorial(2 * k + 2) for k in range(5)]
_SINE_TERMS = [(-1) ** k / math.factorial(2 * k + 1) for k in range(5)]


@dataclass(frozen=True)
class TimeGrid:
    """`factor` times in each sample of `span`. Filters act on it circularly, by FFT.

    The span therefore has a margin at both ends, which holds whatever wraps around.
    """

    span: range
    factor: int

    def __len__(self) -> int:
        return len(self.span) * self.factor

    @cached_property
    def times(self) -> Array:
        return self.span.start + np.arange(len(self)) / self.factor

    @cached_property
    def frequencies(self) -> Array:
        """The FFT's frequencies, in cycles per sample."""
        return scipy.fft.fftfreq(len(self), 1 / self.factor)

    def index_of(self, sample: int) -> int:
        return (sample - self.span.start) * self.factor


@dataclass(frozen=True)
class Oversampled:
    """A signal of shape (bursts, antennas, grid): the sum of a part in time and one in frequency.

    Either part may be absent. Neither is transformed before it must be, so filters in a row cost
    one FFT, and so do nonlinear stages in a row.
    """

    in_time: Array | None = None
    in_frequency: Array | None = None

    def __add__(self, other: "Oversampled") -> "Oversampled":
        return Oversampled(
            _sum(self.in_time, other.in_time), _sum(self.in_frequency, other.in_frequency)
        )

    def values(self) -> Array:
        if self.in_frequency is None:
            return cast(Array, self.in_time)
        return _plus(scipy.fft.ifft(self.in_frequency), self.in_time)

    def spectrum(self) -> Array:
        """Return the FFT along the grid, as a new array."""
        if self.in_time is None:
            return np.array(self.in_frequency)
        return _plus(scipy.fft.fft(self.in_time), self.in_frequency)

    def scaled(self, factors: Array) -> "Oversampled":
        """Return the signal times factors that do not change along the grid."""
        parts = self.in_time, self.in_frequency
        return Oversampled(*(None if part is None else part * single(factors) for part in parts))

    def filtered(self, response: Array) -> "Oversampled":
        spectrum = self.spectrum()
        spectrum *= response
        return Oversampled(in_frequency=spectrum)


def _plus(new: Array, other: Array | None) -> Array:
    """Add to a new array in place, which spares a pass over fresh memory."""
    if other is not None:
        new += other
    return new


def _sum(first: Any, second: Any) -> Any:
    if first is None or second is None:
        return second if first is None else first
    return first + second


def single(values: Any) -> Array:
    """Return complex values in the grid's precision."""
    return np.asarray(values, np.complex64)


def phasor_less_one(phase: Array) -> Array:
    """Return exp(j·phase) − 1 in the grid's precision, which a small phase keeps in full."""
    if phase.dtype != np.float32:  # whole turns are removed first, since they would cost digits
        phase = (phase - 2 * np.pi * np.round(phase / (2 * np.pi))).astype(np.float32)
    change = np.empty(phase.shape, np.complex64)
    if phase.min() > -1 and phase.max() < 1:  # Taylor's series is as precise here, and quicker
        square = phase * phase
        change.real = _power_series(square, _COSINE_TERMS, square)
        change.imag = _power_series(square, _SINE_TERMS, phase)
    else:
        change.real = -2 * np.sin(phase / 2) ** 2
        change.imag = np.sin(phase)
    return change


def _power_series(x: Array, terms: list[float], factor: Array) -> Array:
    """Return factor·Σ terms[k]·xᵏ, by Horner's rule in one new array."""
    total = terms[-1] * x
    for term in terms[-2:0:-1]:
        total += term
        total *= x
    total += terms[0]
    total *= factor
    return total


@sized_cache(64, lambda values: values.nbytes)
def frequency_response(response: Response, grid: TimeGrid) -> Array:
    """Return the response at the grid's frequencies."""
    total = np.zeros(len(grid), complex)
    for delay, gain in zip(response.delays, response.gains, strict=True):
        total += gain * np.exp(-2j * np.pi * delay * grid.frequencies)
    if response.filtering:
        total *= response.filtering.response(grid.frequencies)
    return single(total)


def decimated(signal: Oversampled, grid: TimeGrid) -> Array:
    """Return the signal at the whole samples of the grid's span."""
    picked = folded = None
    if signal.in_time is not None:
        picked = signal.in_time[..., :: grid.factor]
    if (spectrum := signal.in_frequency) is not None:
        aliases = spectrum.reshape(*spectrum.shape[:-1], grid.factor, len(grid.span))
        folded = scipy.fft.ifft(aliases.sum(axis=-2), overwrite_x=True)
        folded *= 1 / grid.factor
    return _sum(picked, folded)


@lru_cache(maxsize=2)
def anti_alias_response(grid: TimeGrid) -> Array:
    """Return the ideal receive filter's response at the grid's frequencies."""
    steps = np.arange(1 - ANTI_ALIAS_REACH * grid.factor, ANTI_ALIAS_REACH * grid.factor)
    taps = np.zeros(len(grid))
    pulse = tapered_sinc(
        steps / grid.factor, ANTI_ALIAS_REACH, _ANTI_ALIAS_BETA, _ANTI_ALIAS_CUTOFF
    )
    taps[steps] = pulse / grid.factor
    return single(scipy.fft.fft(taps).real)
