"""Finite word lengths: in the DAC, in the ADC and in the canceller's copy of the burst."""

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.quantiser import Bits, Headroom, round_and_clip
from ccfd_sim.radio.signal import Samples, Signal
from ccfd_sim.radio.transmission import Transmission


class Converter(Impairment):
    """Rounds and clips I and Q, with full scale `headroom_db` above the signal's power."""

    bits: Bits
    headroom_db: Headroom

    def convert(self, samples: Array, power: float, transmission: Transmission) -> Array:
        full_scale = power * to_power(self.headroom_db) or 1.0
        converted, clipped = round_and_clip(samples, self.bits, full_scale)
        transmission.clipped[self.position] = clipped / samples.size
        return converted


class ReferenceRounding(Converter):
    """The word length of the canceller's reference."""

    label = "reference"
    position = "reference"

    def apply(self, signal: Samples) -> Samples:
        return signal.map(lambda samples: self.convert(samples, 1.0, signal.transmission))


class Dac(Converter):
    """The rounding error goes on air through the converter's reconstruction pulse."""

    label = "DAC"
    position = "dac"

    def apply(self, signal: Signal) -> Signal:
        times = signal.times_on_air
        wanted = signal.at(times)
        error = self.convert(wanted, 1.0, signal.transmission) - wanted
        return signal.add_samples(error, times.start)


class Adc(Converter):
    """It converts all that is received: the SI, the noise and the wanted signal."""

    label = "ADC"
    position = "adc"

    def apply(self, signal: Samples) -> Samples:
        transmission = signal.transmission
        return signal.map(lambda x: self.convert(x, transmission.received_power, transmission))
