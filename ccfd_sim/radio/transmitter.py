"""The transmit chain: DAC, I/Q modulator, amplifier."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels, to_gain, to_power
from ccfd_sim.radio.amplifiers import AMPLIFIERS, Amplifier
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom, quantise
from ccfd_sim.waveforms.waveform import Bursts, reconstruct

Signal = Callable[[range, float, float], Array]
"""(samples, delay, skew) → the signal at the times l − delay − skew·l, a row per burst."""


class Transmitter(Block):
    """Ideal unless a key says otherwise."""

    power_dbm: Decibels | None = None
    """Mean output power before any compression; 0 dBm if left out."""
    dac_bits: Bits | None = None
    """The DAC's word length on each rail."""
    dac_headroom_db: Headroom = HEADROOM_DB
    """The DAC's full scale over the signal's RMS."""
    image_rejection_db: Decibels | None = None
    """I/Q imbalance: the signal's power over its image's."""
    carrier_leak_db: Decibels | None = None
    """The leaked carrier's power relative to the signal's, such as −40."""
    amplifier: Annotated[Amplifier, AMPLIFIERS] | None = None
    """The power amplifier."""

    @property
    def linear(self) -> bool:
        faults = self.dac_bits, self.image_rejection_db, self.carrier_leak_db, self.amplifier
        return all(fault is None for fault in faults)

    def modulate(self, bursts: Bursts, span: range) -> tuple[Signal, float]:
        """The amplifier's input for times within `span`, and the share that the DAC clipped."""
        error, clipped = None, 0.0
        if self.dac_bits:
            wanted = bursts.at(span)
            held, count = quantise(wanted, self.dac_bits, to_power(self.dac_headroom_db))
            error, clipped = held - wanted, count / wanted.size

        def signal(samples: range, delay: float, skew: float) -> Array:
            value = bursts.at(samples, delay, skew)
            if error is not None:
                value = value + reconstruct(error, span.start, samples, delay, skew)
            if self.image_rejection_db is not None:
                value = value + to_gain(-self.image_rejection_db) * value.conj()
            if self.carrier_leak_db is not None:
                # The carrier is on for as long as the transmitter is.
                time = np.array(samples) * (1 - skew) - delay
                on = bursts.waveform.edges == "ongoing" or bursts.waveform.within(time)
                value = value + math.sqrt(to_power(self.carrier_leak_db)) * on
            return value

        return signal, clipped
