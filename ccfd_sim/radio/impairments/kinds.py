"""The impairments that a scenario can have."""

from ccfd_sim.core.block import Family
from ccfd_sim.radio.amplifiers import Amplifier
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.clock import ClockOffset
from ccfd_sim.radio.impairments.converters import Adc, Dac, ReferenceRounding
from ccfd_sim.radio.impairments.modulator import CarrierLeak, IqImage
from ccfd_sim.radio.impairments.noise import ReferenceNoise
from ccfd_sim.radio.oscillator import Oscillator

IMPAIRMENTS = Family(plugins="ccfd_sim.impairments")
"""Those that an `[[impairment]]` table names by its `kind`."""

PARTS: dict[str, tuple[type[Impairment], ...]] = {
    "reference": (ReferenceNoise, ReferenceRounding),
    "DAC": (Dac,),
    "I/Q modulator": (IqImage, CarrierLeak),
    "oscillator": (Oscillator,),
    "amplifier": (Amplifier,),
    "sample clock": (ClockOffset,),
    "ADC": (Adc,),
}
"""The parts that every radio has. A report calls a part ideal if it has none of these faults."""
