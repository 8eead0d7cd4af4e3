"""The faults of an I/Q modulator and of an I/Q demodulator."""

import math
from functools import partial
from typing import ClassVar

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import Decibels, to_gain, to_power
from ccfd_sim.radio.exact_signal import Component
from ccfd_sim.radio.impairment import Impairment, Position
from ccfd_sim.radio.signal import Samples, Signal
from ccfd_sim.waveforms.basis import Constant, Functions, gate


class IqImage(Impairment):
    """Gain and phase imbalance between I and Q, which adds a scaled conjugate of the signal."""

    label = "I/Q image"
    position: ClassVar[Position] = "modulator"

    rejection_db: Decibels

    def apply(self, signal: Signal) -> Signal:
        return signal.add_image(to_gain(-self.rejection_db))


class ReceiverIqImage(IqImage):
    """The same imbalance in the receiver's demodulator."""

    label = "receiver I/Q image"
    position = "demodulator"


class CarrierLeak(Impairment):
    """The local oscillator leaks through for as long as the transmitter is on."""

    label = "carrier leak"
    position = "modulator"

    level_db: Decibels

    def apply(self, signal: Signal) -> Signal:
        waveform = signal.transmission.waveform
        carrier: Functions = Constant()
        if waveform.edges != "ongoing":
            carrier = gate(carrier, waveform.samples)
        bursts = len(signal.transmission.starts)
        amplitude = partial(_amplitude, math.sqrt(to_power(self.level_db)), bursts)
        return signal.add(*(Component(carrier, amplitude, tx) for tx in range(signal.antennas)))


class DcOffset(Impairment):
    """A constant on the receiver's I and Q, whether or not anything is sent."""

    label = "DC offset"
    position = "adc"

    level_dbm: Decibels

    def apply(self, signal: Samples) -> Samples:
        offset = to_gain(self.level_dbm - signal.transmission.power_dbm, phase_deg=45)
        return signal.map(lambda samples: samples + offset)


def _amplitude(amplitude: float, bursts: int, indices: range) -> Array:
    return np.full((bursts, len(indices)), amplitude, complex)
