"""Consecutive transmissions, as the event model hands them on."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.radio.radio import Radio
from ccfd_sim.waveforms.random_streams import RandomStreams, SeparateStreams
from ccfd_sim.waveforms.waveform import Waveform


@dataclass(eq=False)
class BurstGroup:
    """Bursts that were drawn together, or pilots. Each array has a row for each."""

    streams: RandomStreams
    indices: range
    waveform: Waveform
    timeline: RandomStreams
    """The draws that it shares with every other transmission of its run."""
    starts: Array
    """When each is sent, in samples from the start of the traffic."""
    channel_states: Array = field(default_factory=lambda: np.zeros(0, int))
    """How many of the channel's jumps came before each."""
    pilots: list["BurstGroup"] = field(default_factory=list)
    """The pilot whose estimate is in force for each; empty if none are sent."""
    estimates: dict[Hashable, Any] = field(default_factory=dict)
    """Of a pilot: what each kind of estimator has made of it."""
    first_served: int | None = None
    """Of a pilot: the index of the first burst that is cancelled with its estimate."""

    @classmethod
    def pilot(
        cls, radio: Radio, samples: int, number: int, timeline: RandomStreams, start: int
    ) -> "BurstGroup":
        """Return a pilot: the radio's own waveform, heard in mid-stream."""
        waveform = _pilot_waveform(radio.waveform, samples)
        indices = range(number, number + 1)
        streams = SeparateStreams(timeline.seed, "pilot", indices)
        return cls(streams, indices, waveform, timeline, np.array([start]), np.zeros(1, int))

    def __getitem__(self, rows: slice) -> "BurstGroup":
        return BurstGroup(
            self.streams,
            self.indices[rows],
            self.waveform,
            self.timeline,
            self.starts[rows],
            self.channel_states[rows],
            self.pilots[rows],
        )

    @property
    def since_pilot(self) -> Array:
        """The time from the start of each one's pilot, or from time 0 if it has none."""
        if self.is_pilot:
            return np.zeros(len(self.indices))
        return self.starts - np.array([pilot.starts[0] for pilot in self.pilots] or 0)

    @property
    def is_pilot(self) -> bool:
        return self.streams.kind == "pilot"

    @property
    def end(self) -> int:
        """The time just after the last sample of the last burst."""
        return int(self.starts[-1]) + self.waveform.samples


@memoize(16)
def _pilot_waveform(waveform: Waveform, samples: int) -> Waveform:
    return waveform.replace(symbols=math.ceil(samples / waveform.oversampling), edges="ongoing")


def regrouped(groups: Iterable[BurstGroup]) -> Iterator[BurstGroup]:
    """Join the groups that were drawn together, and cut them again where the channel jumps."""
    for _, drawn_together in groupby(groups, key=lambda group: group.streams):
        parts = list(drawn_together)
        joined = replace(
            parts[0],
            indices=range(parts[0].indices.start, parts[-1].indices.stop),
            starts=np.concatenate([part.starts for part in parts]),
            channel_states=np.concatenate([part.channel_states for part in parts]),
            pilots=[pilot for part in parts for pilot in part.pilots],
        )
        cuts = [0, *np.flatnonzero(np.diff(joined.channel_states)) + 1, len(joined.indices)]
        for start, stop in pairwise(cuts):
            yield joined[start:stop]
