"""The circumstances of some bursts on their way through the radio."""

from dataclasses import dataclass, field

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.random_streams import RandomStreams
from ccfd_sim.waveforms.waveform import Waveform


@dataclass(frozen=True, eq=False)
class Transmission:
    """What a stage of the chain may need besides the signal. Powers are over the transmitter's."""

    waveform: Waveform
    streams: RandomStreams
    burst_indices: range
    starts: Array
    """When each burst is sent, in samples from the start of the traffic."""
    phases: Array
    """The phase between separate oscillators as each burst starts and ends: (bursts, 2)."""
    sample_rate_hz: float
    received_power: float
    """The nominal power of all that the receiver hears, which sets its gain."""
    clipped: dict[str, float] = field(default_factory=dict)
    """The share of samples that each converter clipped, which the stages fill in."""

    def gaussian(self, name: str, antennas: int, samples: int) -> Array:
        """Draw complex white noise of unit power, of shape (bursts, antennas, samples)."""
        noise = self.streams.gaussian(name, self.burst_indices, antennas * samples)
        return noise.reshape(-1, antennas, samples)
