"""The wanted signal: a far-end transmission that arrives during our own bursts."""

import math

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.core.spectra import around_dc
from ccfd_sim.waveforms.symbols import Modulation, constellation


class FarEnd(Block):
    """The wanted signal: single-carrier symbols from the far end, at our own symbol rate.

    Its pulses are periodic sincs that span the scored samples. They are orthogonal, so there is
    no inter-symbol interference, and only noise and residual disturb a decision.
    """

    power_dbm: Decibels
    """Its power at our receiver."""
    modulation: Modulation = "qpsk"
    """The constellation, Gray coded."""

    @property
    def points(self) -> Array:
        """The constellation's points, indexed by their labels."""
        return constellation(self.modulation)

    def modulate(self, labels: Array, samples: int) -> Array:
        """Return a signal of unit mean power, as (bursts, samples).

        `labels` has the shape (bursts, symbols), and holds indices into the constellation.
        """
        count = labels.shape[-1]
        spectrum = np.zeros((len(labels), samples), complex)
        spectrum[:, around_dc(count)] = np.fft.fft(self.points[labels]) / count
        return np.fft.ifft(spectrum, norm="forward")

    def demodulate(self, spectrum: Array, samples: int) -> Array:
        """Return the matched filter's output, a symbol for each bin of a signal's `band_spectrum`.

        The signal has so many `samples`.
        """
        return np.fft.ifft(spectrum, norm="forward") / math.sqrt(samples)

    def bit_errors(self, symbols: Array, labels: Array) -> int:
        """Decide each symbol for its nearest point, and count the bits unlike `labels`."""
        return int(np.bitwise_count(self.decisions(symbols) ^ labels).sum())

    def decisions(self, symbols: Array) -> Array:
        """Return the label of the constellation point that is nearest to each symbol."""
        if self.modulation == "bpsk":
            return (symbols.real > 0).astype(int)
        side = math.isqrt(len(self.points))
        levels = np.sort(self.points[:side].imag)
        # With so few borders, counting those below a value is quicker than a binary search.
        rails = np.array([symbols.real, symbols.imag])
        ranks = np.zeros(rails.shape, np.uint8)
        for border in (levels[1:] + levels[:-1]) / 2:
            ranks += rails > border
        high, low = ranks ^ (ranks >> 1)  # the Gray code
        return high * side + low
