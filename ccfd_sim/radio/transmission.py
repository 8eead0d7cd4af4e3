"""The circumstances of some bursts on their way through the radio."""

from dataclasses import dataclass, field
from typing import Any

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.paths import Paths
from ccfd_sim.waveforms.random_streams import RandomStreams
from ccfd_sim.waveforms.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Transmission:
    """What a stage of the chain may need besides the signal. Powers are over the transmitter's."""

    waveform: Waveform
    paths: Paths
    streams: RandomStreams
    burst_indices: range
    timeline: RandomStreams
    """The draws that all transmissions of one run share, such as an oscillator's slow wander."""
    starts: Array
    """When each burst is sent, in samples from the start of the traffic."""
    since_pilot: Array
    """The time from the start of the pilot whose estimate is in force, or else from time 0."""
    sample_rate_hz: float = 1.0
    power_dbm: float = 0.0
    """The transmitter's power, which sets the scale of levels that are given in dBm."""
    received_power: float = 1.0
    """The nominal power of all that the receiver hears, which sets its gain."""
    clipped: dict[str, float] = field(default_factory=dict)
    """The share of samples that each converter clipped, which the stages fill in."""
    carrier_phasors: dict[str, Array] = field(default_factory=dict)
    """For "tx" and "rx": the factor, of shape (bursts, antennas), by which separate oscillators
    have turned the signal as each burst starts. The stages fill it in."""
    notes: dict[str, Any] = field(default_factory=dict)
    """What one stage leaves for a later one, such as a shared oscillator's phase."""

    def gaussian(self, name: str, antennas: int, samples: int, coarse: bool = False) -> Array:
        """Draw complex white noise of unit power, of shape (bursts, antennas, samples).

        `coarse` draws are quicker; see `coarse_gaussian`.
        """
        noise = self.streams.gaussian(name, self.burst_indices, antennas * samples, coarse)
        return noise.reshape(-1, antennas, samples)
