"""White noise that is added along the chain."""

from ccfd_sim.core.decibels import Decibels, to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Samples, Signal


class ReferenceNoise(Impairment):
    """Noise on the canceller's own copy of the burst."""

    label = "reference"
    position = "reference"
    linear = True

    noise_db: Decibels

    @property
    def reference_noise(self) -> float:
        return to_power(self.noise_db)

    def apply(self, signal: Samples) -> Samples:
        return signal.add_noise(self.reference_noise, "reference")


class TransmitterNoise(Impairment):
    """The transmitter's own noise. The reference lacks it, so no digital canceller removes it."""

    label = "transmitter noise"
    position = "transmitter"

    noise_db: Decibels

    def apply(self, signal: Signal) -> Signal:
        return signal.add_noise(to_power(self.noise_db), "transmitter noise")
