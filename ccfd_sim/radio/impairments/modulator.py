"""The faults of an I/Q modulator."""

import math
from dataclasses import replace

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import Decibels, to_gain, to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Signal


class IqImage(Impairment):
    """Gain and phase imbalance between I and Q, which adds a scaled conjugate of the signal."""

    label = "I/Q image"
    position = "modulator"

    rejection_db: Decibels

    def apply(self, signal: Signal) -> Signal:
        def with_image(samples: range, delay: float, skew: float) -> Array:
            value = signal.in_band(samples, delay, skew)
            return value + to_gain(-self.rejection_db) * value.conj()

        return replace(signal, in_band=with_image)


class CarrierLeak(Impairment):
    """The local oscillator leaks through for as long as the transmitter is on."""

    label = "carrier leak"
    position = "modulator"

    level_db: Decibels

    def apply(self, signal: Signal) -> Signal:
        waveform = signal.transmission.waveform

        def with_carrier(samples: range, delay: float, skew: float) -> Array:
            time = np.array(samples) * (1 - skew) - delay
            on = waveform.edges == "ongoing" or waveform.within(time)
            return signal.in_band(samples, delay, skew) + math.sqrt(to_power(self.level_db)) * on

        return replace(signal, in_band=with_carrier)
