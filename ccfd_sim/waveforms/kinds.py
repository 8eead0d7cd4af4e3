"""The waveforms that a scenario can name."""

from ccfd_sim.core.block import Family
from ccfd_sim.waveforms.noise import Noise
from ccfd_sim.waveforms.ofdm import Ofdm
from ccfd_sim.waveforms.single_carrier import SingleCarrier
from ccfd_sim.waveforms.tones import Chirp, Tones

WAVEFORMS = Family(
    Noise, SingleCarrier, Ofdm, Chirp, Tones, default="noise", plugins="ccfd_sim.waveforms"
)
