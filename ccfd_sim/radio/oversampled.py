"""Signals on a fine grid of times, on which nonlinear stages work."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.pulses import tapered_sinc
from ccfd_sim.waveforms.synthesis import Response

ANTI_ALIAS_REACH = 72
"""The anti-alias filter's half length, in samples."""

# It is flat to 0.9 of Nyquist, and 100 dB down from Nyquist on.
_ANTI_ALIAS_CUTOFF, _ANTI_ALIAS_BETA = 0.95, 11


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
        return fft.fftfreq(len(self), 1 / self.factor)

    def index_of(self, sample: int) -> int:
        return (sample - self.span.start) * self.factor


class Oversampled:
    """Values of shape (bursts, antennas, grid), held as samples or as their FFT.

    Each is computed from the other only when it is needed, so filters in a row cost one FFT.
    """

    def __init__(self, *, values: Array | None = None, spectrum: Array | None = None) -> None:
        self._values, self._spectrum = values, spectrum

    @property
    def values(self) -> Array:
        return fft.ifft(self._spectrum) if self._values is None else self._values

    @property
    def spectrum(self) -> Array:
        return fft.fft(self._values) if self._spectrum is None else self._spectrum


def frequency_response(response: Response, grid: TimeGrid) -> Array:
    """Return the response at the grid's frequencies."""
    short = len(grid) <= _LONGEST_KEPT
    return (_kept_response if short else _frequency_response)(response, grid)


def _frequency_response(response: Response, grid: TimeGrid) -> Array:
    total = np.zeros(len(grid), complex)
    for delay, gain in zip(response.delays, response.gains, strict=True):
        total += gain * np.exp(-2j * np.pi * delay * grid.frequencies)
    return total * response.filtering.response(grid.frequencies) if response.filtering else total


_LONGEST_KEPT = 2**17  # grid points, so that the cache holds at most 128 MB
_kept_response = lru_cache(maxsize=64)(_frequency_response)


def decimated(spectrum: Array, grid: TimeGrid) -> Array:
    """Return the signal with this FFT at the whole samples of the grid's span."""
    aliases = spectrum.reshape(*spectrum.shape[:-1], grid.factor, len(grid.span))
    return fft.ifft(aliases.mean(axis=-2), overwrite_x=True)


@lru_cache(maxsize=2)
def anti_alias_response(grid: TimeGrid) -> Array:
    """Return the ideal receive filter's response at the grid's frequencies."""
    steps = np.arange(1 - ANTI_ALIAS_REACH * grid.factor, ANTI_ALIAS_REACH * grid.factor)
    taps = np.zeros(len(grid))
    pulse = tapered_sinc(
        steps / grid.factor, ANTI_ALIAS_REACH, _ANTI_ALIAS_BETA, _ANTI_ALIAS_CUTOFF
    )
    taps[steps] = pulse / grid.factor
    return fft.fft(taps).real.copy()
