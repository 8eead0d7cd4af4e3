"""The transmitter's keys, and the stages that they stand for."""

from collections.abc import Iterator
from typing import Annotated, Self

from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.radio.amplifiers import AMPLIFIERS, Amplifier
from ccfd_sim.radio.filters import RADIO_FILTERS, RadioFilter
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.converters import Dac
from ccfd_sim.radio.impairments.modulator import CarrierLeak, IqImage
from ccfd_sim.radio.impairments.noise import TransmitterNoise
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom


class Transmitter(Block):
    """Ideal unless a key says otherwise."""

    power_dbm: Decibels | None = None
    """Mean output power before any compression; 0 dBm if left out."""
    dac_bits: Bits | None = None
    """The DAC's word length on each rail."""
    dac_headroom_db: Headroom = HEADROOM_DB
    """The DAC's full scale on each rail, over that rail's RMS."""
    filter: Annotated[RadioFilter, RADIO_FILTERS] | None = None
    """The baseband filter after the DAC."""
    image_rejection_db: Decibels | None = None
    """I/Q imbalance: the signal's power over its image's."""
    carrier_leak_db: Decibels | None = None
    """The leaked carrier's power relative to the signal's, such as −40."""
    amplifier: Annotated[Amplifier, AMPLIFIERS] | None = None
    """The power amplifier."""
    noise_db: Decibels | None = None
    """Noise at the amplifier's output, relative to the signal: white over the sampled band. It
    goes through the channel."""

    def impairments(self) -> Iterator[Impairment]:
        if self.dac_bits:
            yield Dac(bits=self.dac_bits, headroom_db=self.dac_headroom_db)
        if self.image_rejection_db is not None:
            yield IqImage(rejection_db=self.image_rejection_db)
        if self.carrier_leak_db is not None:
            yield CarrierLeak(level_db=self.carrier_leak_db)
        if self.amplifier:
            yield self.amplifier
        if self.noise_db is not None:
            yield TransmitterNoise(noise_db=self.noise_db)

    def ideal(self) -> Self:
        """Return the same transmitter with no impairment."""
        return type(self)(power_dbm=self.power_dbm, filter=self.filter)
