"""An oscillator's phase-noise spectrum, and drawing its phase over time.

L(f) is the single-sideband level of a data sheet, which is the phase's two-sided power density.
Here frequencies are in cycles per sample, and densities in rad² per cycle per sample.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.polynomial import chebyshev

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.radio.oversampled import TimeGrid, single

SLOW_BINS = 3
"""The FFT bins, from DC up, that are too coarse for a phase that wanders from burst to burst."""

_SLOWEST = 2.0**-44  # a period of days at any radio's sample rate
_TONES_PER_OCTAVE = 8
_KNOTS = 28  # through which a polynomial follows the slow bins' 2.5 cycles to rounding error
_POINTS_AT_ONCE = 2**14  # at which that polynomial is evaluated
_POINTS_PER_OCTAVE = 64  # on which the spectrum is integrated


@dataclass(frozen=True)
class PhaseSpectrum:
    """A random walk of the phase, plus a mask of (frequency, density in dB) corners."""

    diffusion: float = 0.0
    """The variance that the walk gains in each sample: 2π times the linewidth."""
    mask: tuple[tuple[float, float], ...] = ()

    def density(self, frequency: Array) -> Array:
        """Return L(f). The mask is straight in log frequency, and flat past its ends."""
        density = self.diffusion / (2 * np.pi * frequency) ** 2
        if self.mask:
            corners, levels = np.array(self.mask).T
            density = density + 10 ** (np.interp(np.log(frequency), np.log(corners), levels) / 10)
        return density

    def moment(self, edges: Array, power: int) -> Array:
        """Return ∫ f^power·L(f) df between each two neighbouring `edges`."""
        octaves = np.log2(edges[-1] / _SLOWEST)
        frequency = np.geomspace(_SLOWEST, edges[-1], int(octaves * _POINTS_PER_OCTAVE) + 2)
        frequency = np.union1d(frequency, np.maximum(edges, _SLOWEST))
        middles = np.sqrt(frequency[1:] * frequency[:-1])
        steps = middles**power * self.density(middles) * np.diff(frequency)
        starts = np.searchsorted(frequency, np.maximum(edges[:-1], _SLOWEST))
        return np.add.reduceat(steps, starts)


def phase_within_bursts(
    spectrum: PhaseSpectrum, grid: TimeGrid, gaussians: Array, slow: bool
) -> Array:
    """Return a phase on the grid for each row of `gaussians`, which has a column per FFT bin.

    It is the frequency noise that is shaped, and then integrated, so that the phase's change over
    any short time is right. Without `slow`, the lowest bins are left to `phase_wander`.
    """
    coefficients = np.zeros((*gaussians.shape[:-1], len(grid) // 2 + 1), np.complex64)
    np.multiply(gaussians, single(_bin_amplitudes(spectrum, grid)), out=coefficients[..., :-1])
    drift = math.sqrt(2) * coefficients[..., :1].real  # a frequency error for the whole burst
    coefficients[..., : 1 if slow else SLOW_BINS] = 0
    phase = scipy.fft.irfft(coefficients, len(grid), norm="forward", overwrite_x=True)
    if slow:
        phase += drift * grid.times.astype(np.float32)
    return phase


@lru_cache(maxsize=4)
def _bin_amplitudes(spectrum: PhaseSpectrum, grid: TimeGrid) -> Array:
    """Return the RMS phase in each bin, but for bin 0 the RMS frequency in radians per sample."""
    centres = np.arange(len(grid) // 2) / len(grid.span)
    edges = np.append(0.0, centres + 0.5 / len(grid.span))
    variances = spectrum.moment(edges, 2)
    variances[0] *= 2 * (2 * np.pi) ** 2
    variances[1:] /= centres[1:] ** 2
    return np.sqrt(variances)


def phase_wander(
    spectrum: PhaseSpectrum, grid: TimeGrid, starts: Array, random: np.random.Generator
) -> Array:
    """Return the slow part of the phase on the grid, as (bursts, grid), for bursts at `starts`.

    It is a sum of tones, one at a random place in each narrow band. The same `random` gives the
    same tones for every burst and pilot, so that the phase is one process along the whole run.
    """
    edges = _SLOWEST * 2 ** np.arange(0, -np.log2(_SLOWEST), 1 / _TONES_PER_OCTAVE)
    places, phases = random.random((2, len(edges) - 1))
    highest = (SLOW_BINS - 0.5) / len(grid.span)
    edges = np.append(edges[edges < highest], highest)
    frequencies = edges[:-1] + places[: len(edges) - 1] * np.diff(edges)
    amplitudes = 2 * np.sqrt(spectrum.moment(edges, 0))

    middle, half = (grid.times[-1] + grid.times[0]) / 2, (grid.times[-1] - grid.times[0]) / 2
    knots = chebyshev.chebpts1(_KNOTS)
    at_start = amplitudes * np.exp(
        2j * np.pi * (np.outer(starts, frequencies) + phases[: len(frequencies)])
    )
    # Each tone's change since the burst's start is summed apart, since the slowest are huge.
    since_start = np.expm1(2j * np.pi * np.outer(frequencies, middle + half * knots))
    series = chebyshev.chebfit(knots, (at_start @ since_start).real.T, _KNOTS - 1)
    change = np.empty((len(starts), len(grid)))
    for part in slices(len(grid), _POINTS_AT_ONCE):
        change[:, part] = (
            series.T @ chebyshev.chebvander((grid.times[part] - middle) / half, _KNOTS - 1).T
        )
    return at_start.real.sum(axis=1)[:, None] + change
