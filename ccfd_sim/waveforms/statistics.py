"""What a canceller may assume about the signal in a burst: its statistics, never its samples."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ccfd_sim.core.arrays import Array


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


def power_gain(bandwidth: float, delays: Sequence[float], gains: Sequence[complex]) -> float:
    """Return the power gain of some paths for a signal that is flat over `bandwidth`.

    >>> power_gain(1.0, [0, 1], [3, 4])
    25.0
    """
    overlap = np.sinc(bandwidth * np.subtract.outer(delays, delays))
    return max(float((np.conj(gains) @ overlap @ np.array(gains)).real), 0.0)


def within_burst(time: Array, samples: int) -> Array:
    """Return whether each time lies between the first and the last of `samples` samples."""
    return (time >= 0) & (time <= samples - 1)
