"""What a canceller may assume about the signal in a burst: its statistics, never its samples."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
import scipy

from ccfd_sim.core.arrays import Array

Spectrum = tuple[tuple[float, float], ...] | None
"""[fraction of Nyquist, power] points that are joined by lines, or None for a flat spectrum."""

# Gauss's rule needs a quarter of a node on each side for each radian that a tone turns.
_NODES_PER_RADIAN, _SPARE_NODES = 0.28, 24


class BurstStatistics(Hashable, Protocol):
    """The second-order statistics of bursts of one length. Every `Waveform` has these."""

    @property
    def samples(self) -> int:
        """The burst's length."""

    @property
    def edges(self) -> str:
        """What is on air outside the burst: "ongoing", "gated", "ramped" or "converter"."""

    @property
    def bandwidth(self) -> float:
        """The band edge, as a fraction of Nyquist."""

    @property
    def period(self) -> int | None:
        """The number of samples after which the statistics repeat, or None if they never do."""

    @property
    def settling(self) -> float:
        """The distance from either edge beyond which the burst is like the endless stream."""

    def covariance_factor(self, samples: Array, delay: Array) -> Array:
        """Return Φ, a row for each time t = samples − delay, with ΦΦᴴ = E[s(t)·s(t′)*]."""

    def ungated(self) -> Self:
        """Return the stream that a gate cuts this burst from, or the burst if it has no gate."""


@dataclass(frozen=True)
class MeasuredSpectrum:
    """A stationary stream with a measured power spectrum, seen through `samples` samples."""

    power: tuple[float, ...]
    """The share of the power at evenly spaced frequencies, in the FFT's order."""
    bandwidth: float
    samples: int = 1

    edges = "ongoing"
    period = 1
    settling = 0.0

    def covariance_factor(self, samples: Array, delay: Array) -> Array:
        frequencies = np.fft.fftfreq(len(self.power))
        return np.exp(2j * np.pi * np.outer(samples - delay, frequencies)) * np.sqrt(self.power)

    def ungated(self) -> Self:
        return self

    def of_length(self, samples: int) -> Self:
        return replace(self, samples=samples)


@dataclass(frozen=True)
class BandLimited:
    """What a least-squares design assumes: a stream within a band, gated or not."""

    bandwidth: float
    spectrum: Spectrum
    samples: int
    edges: str
    leakage_db: float | None = None
    """The power beyond the band, which only a fit to the radio's filters allows for."""

    can_shorten = True
    period = 1
    settling = 0.0

    def covariance_factor(self, samples: Array, delay: Array) -> Array:
        time = (samples - samples[0]) - delay
        frequency, weights = band_quadrature(self.bandwidth, np.ptp(time), self.spectrum)
        positive = frequency > 0
        factor = cosines_and_sines(
            time - np.round(time.mean()), frequency[positive], weights[positive]
        )
        if self.edges == "gated":
            factor *= within_burst(samples - delay, self.samples)[:, None]
        return factor

    def ungated(self) -> Self:
        return replace(self, edges="ongoing")

    @property
    def endless(self) -> Self:
        """A burst that is longer than any other."""
        return self.of_length(2**32)

    def of_length(self, samples: int) -> Self:
        return replace(self, samples=samples)


def cosines_and_sines(time: Array, frequencies: Array, powers: Array) -> Array:
    """Return the real covariance factor of independent tones at ±`frequencies`, of these `powers`.

    It has a row for each time. The cosines' columns come first, and then the sines'.
    """
    phase = 2 * np.pi * np.outer(time, frequencies)
    return np.hstack([np.cos(phase), np.sin(phase)]) * np.tile(np.sqrt(2 * powers), 2)


def band_quadrature(
    bandwidth: float, span: float, spectrum: Spectrum = None
) -> tuple[Array, Array]:
    """Return Gauss–Legendre frequencies over a band, in cycles per sample, and their weights.

    The weights follow `spectrum` and sum to 1. They integrate any tone of a delay up to `span`
    to rounding error.
    """
    half = 8 * math.ceil((_NODES_PER_RADIAN * np.pi * bandwidth * span + _SPARE_NODES) / 8)
    nodes, weights = _legendre(2 * half)
    if spectrum:
        frequencies, powers = zip(*spectrum, strict=True)
        weights = weights * np.interp(bandwidth * np.abs(nodes), frequencies, powers)
    return nodes * bandwidth / 2, weights / weights.sum()


@lru_cache(maxsize=256)
def _legendre(nodes: int) -> tuple[Array, Array]:
    return scipy.special.roots_legendre(nodes)


def power_gain(bandwidth: float, delays: Sequence[float], gains: Sequence[complex]) -> float:
    """Return the power gain of some paths for a signal that is flat over `bandwidth`.

    >>> power_gain(1.0, [0, 1], [3, 4])
    25.0
    """
    if len(gains) == 1:
        return float(gains[0].real ** 2 + gains[0].imag ** 2)
    overlap = np.sinc(bandwidth * np.subtract.outer(delays, delays))
    return max(float((np.conj(gains) @ overlap @ np.array(gains)).real), 0.0)


def within_burst(time: Array, samples: int) -> Array:
    """Return whether each time lies between the first and the last of `samples` samples."""
    return (time >= 0) & (time <= samples - 1)
