"""Everything about a simulated radio but its digital cancellers."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.core.clock import on_clock
from ccfd_sim.core.decibels import Decibels, to_db, to_power
from ccfd_sim.radio.analog import Analog
from ccfd_sim.radio.channel import MAX_DELAY, Channel, PathState
from ccfd_sim.radio.far_end import FarEnd
from ccfd_sim.radio.oscillator import Oscillator
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom
from ccfd_sim.radio.receiver import Receiver
from ccfd_sim.radio.transmitter import Transmitter
from ccfd_sim.sources.traffic import TRAFFIC, Periodic, Trace, Traffic
from ccfd_sim.waveforms.kinds import WAVEFORMS
from ccfd_sim.waveforms.waveform import Waveform

MAX_BURSTS = 10**9

RINGING = 170  # samples that converter pulse, amplifier memory and receive filter spread an edge
_APART = 1024  # idle samples after the echo that keep any two bursts from touching
_BLOCK_SAMPLES = 2**17  # enough to outweigh the interpreter, and still within the cache


class Reference(Block):
    """The canceller's own copy of the burst."""

    noise_db: Decibels | None = None
    """White noise, relative to the signal's power."""
    bits: Bits | None = None
    """Word length on each rail."""
    headroom_db: Headroom = HEADROOM_DB
    """That word's full scale over the signal's RMS."""

    @property
    def total_noise_db(self) -> float | None:
        """The white noise and the rounding noise together."""
        if self.bits is None:
            return self.noise_db
        rounding = to_power(self.headroom_db) / (3 * 4**self.bits)
        return float(to_db(to_power(self.noise_db) + rounding))


class Metric(Block):
    """The samples that are scored: from the echo's arrival to the burst's last sample."""

    lead: int = Field(0, ge=0, le=MAX_DELAY)
    """Start this many samples before ceil(the earliest path's delay), but not before sample 0."""
    tail: bool = False
    """Go on past the burst's last sample, to the end of the echo."""


class Simulation(Block):
    """Powers here are relative to the transmitter's, and times are in samples."""

    seed: int = Field(0, ge=0, lt=2**63)
    """All randomness comes from this."""
    bursts: int = Field(200, ge=1, le=MAX_BURSTS)
    """Bursts per sweep point. A trace is replayed whole unless this is fewer."""
    sample_rate_hz: float | None = Field(None, gt=0, le=1e13)
    """Needed by keys in seconds or hertz."""
    waveform: Annotated[Waveform, WAVEFORMS]
    """What is sent."""
    channel: Channel
    """How it comes back."""
    reference: Reference = Reference()
    """The canceller's own copy of the burst."""
    metric: Metric = Metric()
    """The samples that are scored."""
    traffic: Annotated[Traffic, TRAFFIC] = Periodic()
    """When bursts are sent."""
    transmitter: Transmitter = Transmitter()
    """Power and faults of the transmit chain."""
    oscillator: Oscillator | None = None
    """Phase noise."""
    analog: Analog | None = None
    """An analog canceller ahead of the receiver. What it leaves is the SI."""
    receiver: Receiver = Receiver()
    """Noise and faults of the receive chain."""
    far_end: FarEnd | None = None
    """The wanted signal."""

    @field_validator("channel", "traffic", "oscillator", "analog")
    @classmethod
    def _use_samples(cls, block: Any, info: ValidationInfo) -> Any:
        known = "sample_rate_hz" in info.data
        return on_clock(block, info.data["sample_rate_hz"]) if known else block

    @model_validator(mode="after")
    def _check_link(self) -> Self:
        if self.floor_dbm is None and self.far_end:
            raise ValueError("far_end needs a noise floor; set receiver.noise_floor_dbm")
        try:
            shortest, _ = (
                self.burst(symbols) for symbols in (min(self.lengths), max(self.lengths))
            )
        except ValidationError as error:
            raise ValueError(f"traffic: {error.errors()[0]['ctx']['error']}") from None
        strongest = max(abs(echo.gain) ** 2 for echo in self.channel_states[0])
        if self._si_power < 1e-15 * strongest and not self.channel.moves:
            raise ValueError(
                "the paths cancel each other, so there is no SI to score against; change a "
                "path, or give the analog canceller a gain or phase error"
            )
        if self.arrival >= self.scored(shortest).stop:
            raise ValueError(
                f"the echo arrives at sample {self.arrival}, after a burst of "
                f"{shortest.samples} samples has ended; raise waveform.symbols or set "
                "metric.tail = true"
            )
        return self

    @property
    def count(self) -> int:
        """How many bursts are sent."""
        if not isinstance(self.traffic, Trace):
            return self.bursts
        rows = len(self.traffic.starts or ())
        return min(rows, self.bursts) if "bursts" in self.model_fields_set else rows

    @cached_property
    def lengths(self) -> dict[int, float]:
        """The share of each burst length, in symbols."""
        return self.traffic.lengths(self.count) or {self.waveform.symbols: 1.0}

    def burst(self, symbols: int) -> Waveform:
        same = symbols == self.waveform.symbols
        return self.waveform if same else self.waveform.replace(symbols=symbols)

    @cached_property
    def longest(self) -> Waveform:
        return self.burst(max(self.lengths))

    @cached_property
    def block(self) -> int:
        """How many bursts are drawn together. No canceller and no worker has a say in it."""
        size = _BLOCK_SAMPLES // (self.longest.samples + math.ceil(self.latest))
        return min(max(size, 1), 512) if len(self.lengths) == 1 else 1

    @cached_property
    def channel_states(self) -> tuple[tuple[PathState, ...], ...]:
        """The paths that reach the receiver: at first, and after each jump."""
        first = self.channel.at(-math.inf)
        taps = self.analog.tune(first, self.waveform.bandwidth) if self.analog else ()
        return tuple(self.channel.at(t) + taps for t in [-math.inf, *self.channel.jump_times])

    @cached_property
    def earliest(self) -> float:
        return min(echo.delay for echoes in self.channel_states for echo in echoes)

    @cached_property
    def arrival(self) -> int:
        """The first sample of the echo, before any jump."""
        return math.ceil(min(echo.delay for echo in self.channel_states[0]))

    @cached_property
    def latest(self) -> float:
        return max(echo.delay for echoes in self.channel_states for echo in echoes)

    def outputs(self, waveform: Waveform) -> range:
        """The samples from the first scored one to the echo's end."""
        start = max(self.arrival - self.metric.lead, 0)
        return range(start, waveform.samples + math.floor(self.latest))

    def scored(self, waveform: Waveform) -> range:
        outputs = self.outputs(waveform)
        return outputs if self.metric.tail else range(outputs.start, waveform.samples)

    @cached_property
    def gap(self) -> int:
        """The idle samples that the transmitter leaves after each burst."""
        traffic = self.traffic
        if isinstance(traffic, Periodic) and traffic.gap is None and traffic.period is None:
            return _APART + math.ceil(self.latest)
        return math.ceil(traffic.gap or 0)

    def touches(self, reach: int, pilots: bool = True) -> bool:
        """Whether two bursts can come within `reach` samples. Pilots make a queue of them.

        An ongoing burst is a window on a stream of its own, which no other burst enters.
        """
        gap = self.gap
        if isinstance(self.traffic, Periodic) and self.traffic.period and not pilots:
            gap = max(gap, math.floor(self.traffic.period) - self.longest.samples)
        return self.waveform.edges != "ongoing" and gap < reach

    @property
    def echo_reach(self) -> int:
        """How far outside a burst its echo is heard."""
        rings = self.waveform.edges == "converter" or not self.transmitter.linear
        return math.ceil(self.latest) + (RINGING if rings else 0)

    @cached_property
    def floor_dbm(self) -> float | None:
        return self.receiver.floor_dbm(self.sample_rate_hz)

    def relative(self, power_dbm: float | None) -> float:
        """A power over the transmitter's."""
        return to_power(power_dbm) / to_power(self.transmitter.power_dbm or 0.0)

    @property
    def _si_power(self) -> float:
        delays, gains, _ = zip(*self.channel_states[0], strict=True)
        return self.waveform.power_gain(delays, gains)

    @cached_property
    def received_power(self) -> float:
        """The nominal power of all that the receiver hears, which sets its gain."""
        far_dbm = self.far_end.power_dbm if self.far_end else None
        others = self.relative(self.floor_dbm) + self.relative(far_dbm)
        return self._si_power + others

    @property
    def linear(self) -> bool:
        """Whether the SI and the reference are fixed linear maps of the symbols, plus noise."""
        receiver = self.receiver
        faults = self.reference.bits, self.oscillator, receiver.adc_bits, receiver.clock_offset_ppm
        return self.transmitter.linear and not any(faults) and not self.channel.moves
