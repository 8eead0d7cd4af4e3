"""The canceller's own copy of the burst."""

from collections.abc import Iterator

from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels, to_db, to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.converters import ReferenceRounding
from ccfd_sim.radio.impairments.noise import ReferenceNoise
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom, rounding_noise


class Reference(Block):
    """The canceller's own copy of the burst."""

    noise_db: Decibels | None = None
    """White noise, relative to the signal's power."""
    bits: Bits | None = None
    """Word length on each rail."""
    headroom_db: Headroom = HEADROOM_DB
    """That word's full scale over the signal's RMS."""

    def impairments(self) -> Iterator[Impairment]:
        if self.noise_db is not None:
            yield ReferenceNoise(noise_db=self.noise_db)
        if self.bits:
            yield ReferenceRounding(bits=self.bits, headroom_db=self.headroom_db)

    @property
    def total_noise_db(self) -> float | None:
        """The white noise and the rounding noise together."""
        if self.bits is None:
            return self.noise_db
        rounding = rounding_noise(self.bits, self.headroom_db)
        return float(to_db(to_power(self.noise_db) + rounding))
