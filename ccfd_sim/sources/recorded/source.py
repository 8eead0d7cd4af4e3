"""A recording's test part as a source of batches: whole, or cut into bursts."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller, Observation
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.cancellers.training import Training, sample_count, within
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.spectra import welch_sum
from ccfd_sim.hardware.bit_true import BitTrueCanceller
from ccfd_sim.hardware.linear_map import Framing
from ccfd_sim.sources.recorded.capture import Capture
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio
from ccfd_sim.sources.recorded.split import hull
from ccfd_sim.sources.source import Batch, Source

CHUNK = 2**14
"""The number of samples that are scored at a time."""
LONGEST_BURST = 2**20

# Distortion comes in clumps, so the interval takes long runs of samples as its independent units.
_GROUPS = 20


class Segments(NamedTuple):
    """The samples that are scored. If they are cut into bursts, `scored` of each burst are."""

    runs: tuple[range, ...]
    length: int = 1
    scored: int = 1

    @property
    def rows(self) -> range:
        """From the first of them to the last."""
        return hull(self.runs)

    @property
    def samples(self) -> int:
        return sample_count(self.runs) // self.length * self.scored


class RecordedSource(Source):
    """With a `burst` length, the reference outside each burst is hidden from the cancellers."""

    def __init__(
        self, recorded: RecordedRadio, burst: int | None = None, to_the_end: bool = False
    ) -> None:
        """With `to_the_end`, a burst's outputs go on past the scored ones to its last sample."""
        if burst is not None:
            check_burst(recorded.capture, burst)
        self.recorded, self.burst, self.to_the_end = recorded, burst, to_the_end
        self.lookahead: int | None = None
        """If set, it decides what is scored, in place of the cancellers' own look-ahead."""
        self.segments: Segments
        """What is scored, once `batches` has run."""

    def start(self, settings: CancellerSettings) -> Canceller:
        recorded = self.recorded
        canceller: Canceller
        if settings.datapath:
            lengths, power = (self.burst or CHUNK,), recorded.reference_power
            framing = Framing(recorded.spectrum.of_length, lengths, reference_power=power)
            canceller = BitTrueCanceller(settings, recorded.context, framing)
        else:
            canceller = settings.start(recorded.context)
        canceller.fit(self.recorded.training)
        return canceller

    def batches(
        self, settings: Sequence[CancellerSettings], cancellers: Sequence[Canceller]
    ) -> Iterator[Batch]:
        furthest = max(canceller.span.after for canceller in cancellers)
        self.segments = self.segments_for(furthest if self.lookahead is None else self.lookahead)
        length, done = self.segments.length, 0
        for run in self.segments.runs:
            for rows in chunked(run, length * max(CHUNK // length, 1)):
                yield RecordedBatch(self, rows, done)
                done += len(rows) // length * self.segments.scored

    @property
    def spectrum_bins(self) -> int:
        """A power of two from 8 to 512 that leaves at least eight frames to average."""
        return 2 ** int(np.clip(np.log2(len(self.recorded.capture.test) / 8), 3, 9))

    def segments_for(self, lookahead: int) -> Segments:
        """Score from the strongest echo's arrival until the taps would read past the end.

        That end is a burst's, or else the transmit recording's. At least half is always scored.
        """
        capture = self.recorded.capture
        test, last = hull(capture.scored), capture.known.stop - lookahead
        stop = max(min(test.stop, last), test[len(test) // 2])
        runs = within(capture.scored, range(test.start, stop))
        if self.burst is None:
            return Segments(tuple(runs))
        runs = runs if max(map(len, runs)) >= self.burst else capture.scored
        scored = self.burst - min(max(lookahead, 0), self.burst // 2)
        whole = (run[: len(run) // self.burst * self.burst] for run in runs)
        return Segments(tuple(run for run in whole if run), self.burst, scored)


class RecordedBatch(Batch):
    """Consecutive samples of the test part: several bursts, or one stretch of the stream."""

    def __init__(self, source: RecordedSource, rows: range, done: int) -> None:
        """`done` is the number of samples that were scored before these."""
        self.source, self.rows, segments = source, rows, source.segments
        self._length = source.burst or len(rows)
        self.scored = segments.scored if source.burst else len(rows)
        self.outputs = range(self._length if source.to_the_end else self.scored)
        self.profiled = self.longest_outputs = segments.scored
        self.group_count = max(min(_GROUPS, segments.samples), 2)
        if source.recorded.noise_power:
            self.wanted_band = source.recorded.bandwidth
        index = done + np.arange(len(rows) // self._length * self.scored).reshape(-1, self.scored)
        self.groups = index * self.group_count // segments.samples

    @cached_property
    def reference(self) -> Array:
        return self.untruncated(range(self._length), slice(None))

    @cached_property
    def received(self) -> Array:
        samples = self.source.recorded.capture.received(self.rows.start, self.rows.stop)
        return samples.reshape(len(samples), -1, self._length).swapaxes(0, 1)[
            ..., : len(self.outputs)
        ]

    @cached_property
    def si(self) -> Array:
        """The receiver's DC offset is not self-interference, so removing it earns nothing."""
        return self.received - self.source.recorded.context.dc_offset

    @property
    def target(self) -> Array:
        return self.received

    def runs(self) -> Iterator[tuple[slice, Training | None]]:
        yield slice(None), None

    def observation(
        self, settings: CancellerSettings, canceller: Canceller, bursts: slice
    ) -> Observation:
        waveform = self.source.recorded.spectrum.of_length(self._length)
        received = self.received[bursts] if canceller.adapts else None
        if self.source.burst:
            return Observation(waveform, self.reference[bursts], self.outputs, received=received)
        window = range(-canceller.margin, self._length + canceller.margin)
        reference = self.untruncated(window, bursts)
        return Observation(waveform, reference, self.outputs, window.start, received=received)

    def untruncated(self, window: range, bursts: slice) -> Array:
        last_start = self.rows.stop - self._length
        capture = self.source.recorded.capture
        stream = capture.reference(self.rows.start + window.start, last_start + window.stop)
        windows = np.lib.stride_tricks.sliding_window_view(stream, len(window), axis=-1)
        return windows[:, :: self._length].swapaxes(0, 1)[bursts]

    def spectrum(self, signal: Array, is_error: bool) -> tuple[Array, float] | None:
        if self.source.burst:
            return None
        total, frames = welch_sum(signal, self.source.spectrum_bins)
        return (total, frames) if frames else None


def check_burst(capture: Capture, length: int) -> None:
    most = min(len(capture.test), LONGEST_BURST)
    if not 2 <= length <= most:
        raise InputError(
            f"burst is {length:,}; give 2 to {most:,} samples "
            f"(the test part has {len(capture.test):,} in a row)"
        )
