"""A radio together with its traffic, and with the samples of each burst that are scored."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from ccfd_sim.core.block import Block, given_keys
from ccfd_sim.core.caches import MANY_LENGTHS, memoize
from ccfd_sim.core.clock import on_clock
from ccfd_sim.radio.channels.channel import MAX_DELAY
from ccfd_sim.radio.radio import Radio
from ccfd_sim.sources.simulated.traffic import TRAFFIC, Periodic, Trace, Traffic
from ccfd_sim.waveforms.waveform import Waveform

MAX_BURSTS = 10**9
MAX_TIMELINES = 100_000

_APART = 1024  # idle samples after the echo that keep any two bursts from touching
_BATCH_SAMPLES = 2**17  # enough to outweigh the interpreter, and still within the cache
_MAX_BATCH_BURSTS = 512


class Metric(Block):
    """The samples that are scored: from the echo's arrival to the burst's last sample."""

    lead: int = Field(0, ge=0, le=MAX_DELAY)
    """Start this many samples before ceil(the earliest path's delay), but not before sample 0."""
    tail: bool = False
    """Go on past the burst's last sample, to the end of the echo."""


class Simulation(Radio):
    """Everything about a simulated sweep point but its digital cancellers."""

    bursts: int = Field(200, ge=1, le=MAX_BURSTS)
    """Bursts per sweep point. A trace is replayed whole unless this is fewer."""
    timelines: int | None = Field(None, ge=1, le=MAX_TIMELINES)
    """Repeat the run of `bursts` this many times, with new symbols, noise and pilots on the same
    channel, and pool the results. It gives an interval to a run that has few channel estimates."""
    metric: Metric = Metric()
    """The samples that are scored."""
    traffic: Annotated[Traffic, TRAFFIC] = Periodic()
    """When bursts are sent."""

    @field_validator("traffic")
    @classmethod
    def _traffic_in_samples(cls, traffic: Any, info: ValidationInfo) -> Any:
        known = "sample_rate_hz" in info.data
        return on_clock(traffic, info.data["sample_rate_hz"]) if known else traffic

    @model_validator(mode="after")
    def _check_bursts(self) -> Self:
        if self.total_bursts > MAX_BURSTS:
            raise ValueError(f"bursts × timelines is over the limit of {MAX_BURSTS:,}; lower one")
        try:
            shortest = self.burst(min(self.lengths))
            self.burst(max(self.lengths))
        except ValidationError as error:
            raise ValueError(f"traffic: {error.errors()[0]['ctx']['error']}") from None
        if self.arrival >= self.scored(shortest).stop:
            raise ValueError(
                f"the echo arrives at sample {self.arrival}, after a burst of "
                f"{shortest.samples} samples has ended; raise waveform.symbols or set "
                "metric.tail = true"
            )
        return self

    def alone(self) -> "Simulation":
        """Return just the simulation, without the further keys of a scenario that extends it."""
        keys = given_keys(self)
        return Simulation(**{key: keys[key] for key in keys if key in Simulation.model_fields})

    @property
    def count(self) -> int:
        """The number of bursts that are sent on one timeline."""
        if not isinstance(self.traffic, Trace):
            return self.bursts
        rows = len(self.traffic.starts or ())
        return min(rows, self.bursts) if "bursts" in self.model_fields_set else rows

    @property
    def timeline_count(self) -> int:
        return self.timelines or 1

    @property
    def total_bursts(self) -> int:
        """The number of bursts on all timelines. They are numbered on from one to the next."""
        return self.count * self.timeline_count

    def timeline_seed(self, timeline: int) -> int:
        """Return the seed of one timeline's draws. The channel is always drawn from `seed`."""
        if not timeline:
            return self.seed
        sequence = np.random.SeedSequence(self.seed, spawn_key=(timeline,))
        return int(sequence.generate_state(1, np.uint64)[0])

    @cached_property
    def lengths(self) -> dict[int, float]:
        """The share of the bursts that has each length, in symbols."""
        return self.traffic.lengths(self.count) or {self.waveform.symbols: 1.0}

    def burst(self, symbols: int) -> Waveform:
        """Return the waveform of a burst of this length."""
        same = symbols == self.waveform.symbols
        return self.waveform if same else _with_symbols(self.waveform, symbols)

    @cached_property
    def longest(self) -> Waveform:
        return self.burst(max(self.lengths))

    @cached_property
    def batch_size(self) -> int:
        """The number of bursts that are drawn together. It depends on no canceller or worker."""
        if len(self.lengths) > 1:
            return 1
        antennas = max(self.tx_antennas, self.rx_antennas)
        size = _BATCH_SAMPLES // antennas // (self.longest.samples + math.ceil(self.memory))
        return min(max(size, 1), _MAX_BATCH_BURSTS)

    def outputs(self, waveform: Waveform) -> range:
        """Return the samples from the first scored one to the echo's end."""
        start = max(self.arrival - self.metric.lead, 0)
        return range(start, waveform.samples + math.floor(self.echo_end))

    def scored(self, waveform: Waveform) -> range:
        outputs = self.outputs(waveform)
        return outputs if self.metric.tail else range(outputs.start, waveform.samples)

    @cached_property
    def gap(self) -> int:
        """The idle samples that the transmitter leaves after each burst."""
        traffic = self.traffic
        if isinstance(traffic, Periodic) and traffic.gap is None and traffic.period is None:
            return _APART + math.ceil(self.memory)
        return math.ceil(traffic.gap or 0)

    @property
    def spacing(self) -> float:
        """The mean time from the start of one burst to the start of the next."""
        offered = self.traffic.duration(self.count) / self.count
        return max(offered, self.longest.samples + self.gap)

    def touches(self, reach: int, pilots: bool = True) -> bool:
        """Return whether two bursts can come within `reach` samples of each other.

        Pilots hold bursts back, which then follow each other closely. An ongoing burst is a
        window on a stream of its own, which no other burst enters.
        """
        gap = self.gap
        if isinstance(self.traffic, Periodic) and self.traffic.period and not pilots:
            gap = max(gap, math.floor(self.traffic.period) - self.longest.samples)
        return self.waveform.edges != "ongoing" and gap < reach


@memoize(MANY_LENGTHS)
def _with_symbols(waveform: Waveform, symbols: int) -> Waveform:
    return waveform.replace(symbols=symbols)
