"""A transmit and a receive recording, synchronised and split into a training and a test part."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ccfd_sim.cancellers.training import Training, sample_count, within
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import (
    Recording,
    citing_warnings,
    shared_sample_rate,
    warn_of_disagreements,
)
from ccfd_sim.sources.recorded.alignment import BLOCK
from ccfd_sim.sources.recorded.loop_split import LoopSplit, split_loop
from ccfd_sim.sources.recorded.split import SILENCE_RATIO, Split, hull, split, training_count
from ccfd_sim.sources.recorded.synchronisation.synchronise import (
    Overrides,
    Synchronisation,
    synchronise,
)

MAX_CHANNELS = 8
"""The time that a joint fit takes grows with the square of the transmit antennas."""

# More rows than this change a fit of 300 weights by under 0.01 dB.
_MAX_BLOCKS = 64
_OPENING = 2**14  # unbroken training samples, which are plenty to estimate paths on
_ALWAYS = 2**40  # samples on either side for which a looped buffer is known


@dataclass(frozen=True, eq=False)
class Capture:
    """Two synchronised recordings. Time l of `rx` holds the echo of sample l − delay of `tx`.

    All ranges are times on the synchronisation's timeline. Without accidents or a clock offset
    they are indices into `rx`.
    """

    tx: Recording
    rx: Recording
    synchronisation: Synchronisation
    parts: Split
    loop: LoopSplit | None
    sample_rate_hz: float | None

    @classmethod
    def align(
        cls, tx: Recording, rx: Recording, train: float = 0.9, overrides: Overrides | None = None
    ) -> "Capture":
        """Synchronise, and keep the first `train` of the usable samples for training."""
        if not 0 < train < 1:
            raise InputError(f"train is {train:g}; give a fraction between 0 and 1, such as 0.9")
        rate = shared_sample_rate(tx, rx)
        for recording in (tx, rx):
            if recording.channels > MAX_CHANNELS:
                raise InputError(
                    f"{recording.name}: {recording.channels} channels are over the limit of "
                    f"{MAX_CHANNELS} antennas; pick one, as {recording.name}:0, or save fewer"
                )
        training_count(len(rx), train, rx.name, tx.channels)

        def training_stop(found: Synchronisation) -> int:
            return found.timeline.sample_at(split(found, train).test[0].start)

        with citing_warnings(tx, rx):
            found = synchronise(tx, rx, train, overrides or Overrides(), training_stop)
        warn_of_disagreements(tx, rx)
        parts, loop = split(found, train), None
        if found.pair.period and not found.tones:
            loop = split_loop(parts, found.pair.period, partial(_reference, found))
        return cls(tx, rx, found, parts, loop, rate)

    @property
    def delay(self) -> int:
        return self.synchronisation.timeline.delay

    @property
    def training(self) -> range:
        """From the first time of the training part to its last, with any gaps."""
        return hull(self.parts.training)

    @property
    def scored(self) -> list[range]:
        """The unbroken runs of the test part."""
        return self.loop.test if self.loop else self.parts.test

    @property
    def test(self) -> range:
        """The longest unbroken run of the test part, which is all of it in a clean capture."""
        return max(self.scored, key=len)

    @property
    def known(self) -> range:
        """The times whose strongest echo is of a recorded transmit sample."""
        if self.synchronisation.pair.wraps:
            return range(-_ALWAYS, _ALWAYS)
        return range(self.delay, self.delay + len(self.tx))

    @cached_property
    def pieces(self) -> tuple[range, ...]:
        """What is fitted: the training part's active blocks, thinned if it is long."""
        runs, power = self._fitted_runs, self.synchronisation.tx_power
        if self.loop or self.synchronisation.pair.wraps:
            blocks = [run[k : k + BLOCK] for run in runs for k in range(0, len(run), BLOCK)]
            return tuple(spread(blocks, _MAX_BLOCKS))
        spans = [((r.start - self.delay) // BLOCK, -((self.delay - r.stop) // BLOCK)) for r in runs]
        active = np.unique(np.concatenate([np.arange(*span) for span in spans]))
        active = active[(active >= 0) & (active < len(power))]
        if not power[active].any():
            raise InputError(f"{self.tx.name}: silent all through the training part; raise train")
        active = active[power[active] >= power[active].mean() / SILENCE_RATIO]
        starts = (block * BLOCK + self.delay for block in spread(active.tolist(), _MAX_BLOCKS))
        return tuple(piece for k in starts for piece in within(runs, range(k, k + BLOCK)))

    @property
    def fitted_samples(self) -> int:
        """The number of received samples that a fit draws on."""
        is_averaged = self.loop and len(self.loop.repeats) > 1
        return sample_count(self.loop.repeats if self.loop and is_averaged else self.pieces)

    def reference(self, start: int, stop: int) -> Array:
        """Return the transmit samples whose strongest echoes are at these times.

        The shape is (antennas, samples), with zeros where nothing was recorded.
        """
        return _reference(self.synchronisation, range(start, stop))

    def received(self, start: int, stop: int) -> Array:
        """Return the synchronised received signal, of shape (antennas, samples)."""
        return self.synchronisation.timeline.read(self.rx, start, stop)

    def as_training(self) -> Training:
        """Return the training part, which is all that a canceller may learn from."""
        runs = within(self._fitted_runs, range(self.pieces[0].start, self.training.stop))
        opening = max(runs, key=lambda run: min(len(run), _OPENING))
        return Training(
            read_reference=self.reference,
            read_received=self._received_in_training,
            known=self.known,
            samples=hull(self._fitted_runs),
            pieces=self.pieces,
            opening=opening[:_OPENING],
            name=self.rx.name,
            exact=False,
            unbroken=max(self._fitted_runs, key=len),
        )

    @property
    def _fitted_runs(self) -> list[range]:
        return [self.loop.fitted] if self.loop else self.parts.training

    @cached_property
    def _averaged_loop(self) -> Array:
        assert self.loop
        return self.loop.averaged(self.received)

    def _received_in_training(self, start: int, stop: int) -> Array:
        allowed = hull(self._fitted_runs)
        if start < stop and (start < allowed.start or stop > allowed.stop):
            raise ValueError(f"received samples {start} to {stop} lie outside the training part")
        if self.loop and len(self.loop.repeats) > 1:
            return padded(self._averaged_loop, start - allowed.start, stop - allowed.start)
        return self.received(start, stop)


def _reference(found: Synchronisation, times: range) -> Array:
    delay = found.timeline.delay
    return found.pair.sent_by_all(times.start - delay, times.stop - delay)
