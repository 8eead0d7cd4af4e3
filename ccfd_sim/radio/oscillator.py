"""Phase noise."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Signal


class Oscillator(Impairment):
    """Free-running oscillators: the phase walks at random, by 2π·linewidth rad² each second."""

    label = "phase noise"
    position = "upconverter"

    linewidth_hz: float = Field(ge=0, le=1e9)
    """The full width at half power."""
    shared: bool = True
    """One oscillator for transmitter and receiver, or one each."""

    def apply(self, signal: Signal) -> Signal:
        return replace(signal, oscillator=self)

    def phase_diffusion(self, sample_rate_hz: float | None) -> float:
        return 0.0 if self.shared else 2 * self.diffusion(sample_rate_hz or 1.0)

    def diffusion(self, sample_rate_hz: float) -> float:
        """The variance that one oscillator's phase gains per sample."""
        return 2 * np.pi * self.linewidth_hz / sample_rate_hz

    def phases(
        self, steps: Array, sent: Array, received: Array, ends: Array, length: int, rate_hz: float
    ) -> Array:
        """θ_tx(sent) − θ_rx(received), of shape (bursts, paths, samples).

        `steps` holds unit complex Gaussians, two more per burst than there are times. Separate
        oscillators drift apart between bursts too: `ends` holds their difference at each burst's
        times 0 and `length`, and the walk is tied to those.
        """
        times = np.concatenate([sent.ravel(), received, [0, length]])
        order = np.argsort(times, kind="stable")
        spread = np.sqrt(2 * self.diffusion(rate_hz) * np.diff(times[order], prepend=times.min()))
        del times  # as large as all paths together
        transmit = _walk(steps.real, spread, order)
        receive = transmit if self.shared else _walk(steps.imag, spread, order)
        del order, spread
        missed = np.diff(ends) - (transmit[:, -1:] - receive[:, -1:])
        common = ends[:, :1] + missed * received / length - receive[:, sent.size : -2]
        return transmit[:, : sent.size].reshape(-1, *sent.shape) + common[:, None]


def _walk(steps: Array, spread: Array, order: Array) -> Array:
    """A random walk per burst, through the times in `order`. Its last column but one is 0."""
    in_order = steps * spread
    np.cumsum(in_order, axis=1, out=in_order)
    walk = np.empty_like(in_order)
    walk[:, order] = in_order
    walk -= walk[:, -2:-1].copy()
    return walk
