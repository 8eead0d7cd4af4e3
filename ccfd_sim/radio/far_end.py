"""The wanted signal: a far-end transmission that arrives during our own bursts."""

import math

import numpy as np
from scipy import fft

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.waveforms.symbols import Modulation, constellation


class FarEnd(Block):
    """Single-carrier symbols at our own symbol rate, on the periodic sinc pulses of the scored
    samples. Those are orthogonal, so only noise and residual disturb a decision."""

    power_dbm: Decibels
    """Its power at our receiver."""
    modulation: Modulation = "qpsk"
    """The constellation, Gray coded."""

    @property
    def points(self) -> Array:
        return constellation(self.modulation)

    def modulate(self, labels: Array, samples: int) -> Array:
        """`samples` samples of unit mean power per row of symbol labels."""
        count = labels.shape[-1]
        spectrum = np.zeros((len(labels), samples), complex)
        spectrum[:, _bins(count)] = fft.fft(self.points[labels]) / count
        return fft.ifft(spectrum, norm="forward")

    def demodulate(self, signal: Array, count: int) -> Array:
        """The matched filter's output for each of `count` symbols."""
        return fft.ifft(fft.fft(signal, norm="forward")[:, _bins(count)]) * count

    def bit_errors(self, symbols: Array, labels: Array) -> int:
        """How many bits the nearest constellation points get wrong."""
        if self.modulation == "bpsk":
            return int(np.count_nonzero((symbols.real > 0) != labels))
        side = math.isqrt(len(self.points))
        levels = self.points[:side].imag
        order = np.argsort(levels)
        borders = (levels[order][1:] + levels[order][:-1]) / 2
        high, low = (order[np.searchsorted(borders, r)] for r in (symbols.real, symbols.imag))
        return int(np.bitwise_count((high * side + low) ^ labels).sum())


def _bins(count: int) -> Array:
    return np.fft.ifftshift(np.arange(count) - count // 2)
