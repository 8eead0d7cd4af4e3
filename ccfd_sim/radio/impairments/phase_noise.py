"""The local oscillators: their phase noise in both mixers, and an offset between them."""

from typing import ClassVar

import numpy as np
from pydantic import InstanceOf

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.oversampled import phasor_less_one
from ccfd_sim.radio.paths import Paths
from ccfd_sim.radio.phase_spectrum import PhaseSpectrum, phase_wander, phase_within_bursts
from ccfd_sim.radio.signal import Signal


class Mixer(Impairment):
    """Multiplies the signal by its oscillator's exp(jθ), or by the conjugate of that."""

    label = "phase noise"
    side: ClassVar[str]

    spectrum: InstanceOf[PhaseSpectrum]
    shared: bool

    def phase(self, signal: Signal) -> Array:
        """Draw θ on the grid: one for all antennas if it is shared, or else one for each."""
        transmission, grid = signal.transmission, signal.grid
        oscillators = 1 if self.shared else signal.antennas
        gaussians = transmission.gaussian(
            f"{self.side} phase", oscillators, len(grid) // 2, coarse=True
        )
        phase = phase_within_bursts(self.spectrum, grid, gaussians, slow=self.shared)
        if self.shared:
            return phase
        phase = phase.astype(float)  # the wander can be many turns
        for antenna in range(oscillators):
            random = transmission.timeline(f"{self.side} oscillator {antenna}")
            phase[:, antenna] += phase_wander(self.spectrum, grid, transmission.starts, random)
        return phase


class Upconverter(Mixer):
    position = "upconverter"
    side = "tx"

    def apply(self, signal: Signal) -> Signal:
        phase = self.phase(signal)
        if not self.shared:
            return _turned(signal, phase, "tx")
        change = phasor_less_one(phase - phase[..., [signal.grid.index_of(0)]])
        signal.transmission.notes["shared oscillator"] = change
        return signal.distorted(lambda x: x * change)


class Downconverter(Mixer):
    position = "downconverter"
    side = "rx"

    unfiltered: bool = False
    """Whether no filter follows, so that phase noise of any frequency reaches the samples."""

    def apply(self, signal: Signal) -> Signal:
        if self.shared:
            change = signal.transmission.notes.pop("shared oscillator")
            signal = signal.distorted(lambda x: x * change.conj())
        else:
            signal = _turned(signal, -self.phase(signal), "rx")
        if not (self.unfiltered and self.spectrum.diffusion):
            return signal
        jitter = signal.transmission.gaussian("fast phase", signal.antennas, len(signal.grid)).real
        deviation = np.sqrt(2 * self._variance_beyond_grid(signal))
        return signal.distorted(lambda x: x * phasor_less_one(deviation[:, None] * jitter))

    def _variance_beyond_grid(self, signal: Signal) -> Array:
        """Return, for each antenna, what a random walk adds at frequencies above the grid's.

        Sampled with no filter, that part is white. It is stated as a phase on the whole echo.
        """
        from scipy.special import sici

        edge, bandwidth = signal.grid.factor / 2, signal.transmission.waveform.bandwidth

        def covariance(lag: Array) -> Array:
            angle = 2 * np.pi * edge * np.abs(lag)
            tail = np.cos(angle) - angle * (np.pi / 2 - sici(angle)[0])
            return self.spectrum.diffusion / (2 * np.pi**2 * edge) * tail

        def variance(paths: Paths) -> float:
            delays, gains = np.array([p.delay for p in paths]), np.array([p.gain for p in paths])
            lags = np.subtract.outer(delays, delays)
            between = covariance(lags) + covariance(np.zeros(1))
            if self.shared:
                between -= np.add.outer(covariance(delays), covariance(delays))
            senders = [path.tx for path in paths]
            same_antenna = np.equal.outer(senders, senders)
            overlap = same_antenna * np.sinc(bandwidth * lags)
            added, power = ((gains.conj() @ m @ gains).real for m in (overlap * between, overlap))
            return max(added, 0.0) / power if power > 0 else 0.0

        paths = signal.transmission.paths
        heard = (tuple(p for p in paths if p.rx == rx) for rx in range(signal.antennas))
        return np.array([variance(own) if own else 0.0 for own in heard])


class CarrierOffset(Impairment):
    """The transmitter's carrier lies above the receiver's, so the whole echo turns."""

    label = "carrier offset"
    position = "downconverter"

    offset_hz: float

    def apply(self, signal: Signal) -> Signal:
        transmission = signal.transmission
        frequency = self.offset_hz / transmission.sample_rate_hz
        _note_phase(signal, 2 * np.pi * frequency * transmission.starts[:, None], "rx")
        return signal.shifted(frequency)


def _turned(signal: Signal, phase: Array, side: str) -> Signal:
    """Return the signal times exp(j·phase), and note the phase as each burst starts.

    That phase can be large, so it is applied exactly. Only the change from it is left to the grid.
    """
    at_start = phase[..., signal.grid.index_of(0)]
    factors = _note_phase(signal, at_start, side)
    change = phasor_less_one(phase - at_start[..., None])
    return signal.scaled(factors).distorted(lambda x: x * change)


def _note_phase(signal: Signal, at_start: Array, side: str) -> Array:
    """Note a phase as each burst starts, and return its phasors as (bursts, antennas)."""
    factors = np.broadcast_to(np.exp(1j * at_start), (len(at_start), signal.antennas))
    noted = signal.transmission.carrier_phasors
    noted[side] = noted.get(side, 1.0) * factors
    return factors
