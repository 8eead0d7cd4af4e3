"""White noise that is added along the chain."""

from ccfd_sim.core.decibels import Decibels, to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.signal import Samples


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
