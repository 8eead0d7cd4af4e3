"""The impairments that a scenario can have."""

from ccfd_sim.core.block import Family
from ccfd_sim.radio.amplifiers import Amplifier
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.clock import ClockOffset
from ccfd_sim.radio.impairments.converters import Adc, Dac, ReferenceRounding
from ccfd_sim.radio.impairments.intermodulation import SecondOrderIntercept, ThirdOrderIntercept
from ccfd_sim.radio.impairments.modulator import CarrierLeak, DcOffset, IqImage, ReceiverIqImage
from ccfd_sim.radio.impairments.noise import ReferenceNoise, TransmitterNoise
from ccfd_sim.radio.impairments.phase_noise import CarrierOffset, Mixer

IMPAIRMENTS = Family(plugins="ccfd_sim.impairments")
"""Those that an `[[impairment]]` table names by its `kind`."""

PARTS: dict[str, tuple[type[Impairment], ...]] = {
    "reference": (ReferenceNoise, ReferenceRounding),
    "DAC": (Dac,),
    "I/Q modulator": (IqImage, CarrierLeak),
    "oscillator": (Mixer, CarrierOffset),
    "amplifier": (Amplifier, TransmitterNoise),
    "receiver's front end": (ThirdOrderIntercept, SecondOrderIntercept, ReceiverIqImage, DcOffset),
    "sample clock": (ClockOffset,),
    "ADC": (Adc,),
}
"""The parts that every radio has. A report calls a part ideal if it has none of these faults."""
