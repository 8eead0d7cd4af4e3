"""A transmit and a receive recording, aligned and split into a training and a test part."""

from dataclasses import dataclass

import numpy as np

from ccfd_sim.cancellers.training import Training, within
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.chunking import chunked, spread
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import (
    Recording,
    citing_warnings,
    shared_sample_rate,
    warn_of_disagreements,
)
from ccfd_sim.sources.recorded.alignment import BLOCK, READ_SAMPLES, activity, find_delay

# The fewest samples that can fit a short linear model, and that can score it.
MIN_TRAINING = 100
MIN_TEST = 16
# More rows than this change a fit of 300 weights by under 0.01 dB.
_MAX_BLOCKS = 64
# The samples before a transmission's end that its switching off disturbs.
_SWITCH_OFF = 32
_OPENING = 2**14  # unbroken training samples, which are plenty to estimate paths on
_SILENCE_RATIO = 100  # 20 dB under its mean power, the transmitter counts as off


@dataclass(frozen=True, eq=False)
class Capture:
    """Two aligned recordings. Sample l of `rx` holds the echo of sample l − delay of `tx`.

    All ranges are indices into `rx`.
    """

    tx: Recording
    rx: Recording
    delay: int
    training: range
    test: range
    pieces: tuple[range, ...]
    """The segments that are fitted: the training part's active blocks, thinned if it is long."""
    sample_rate_hz: float | None

    @classmethod
    def align(cls, tx: Recording, rx: Recording, train: float = 0.9) -> "Capture":
        """Find the delay, and keep the first `train` of the overlap for training."""
        if not 0 < train < 1:
            raise InputError(f"train is {train:g}; give a fraction between 0 and 1, such as 0.9")
        rate = shared_sample_rate(tx, rx)
        for recording in (tx, rx):
            if recording.channels != 1:
                raise InputError(f"{recording.name}: {recording.channels} channels; pick one")
            _split(range(len(recording)), train, recording.name)
        with citing_warnings(tx, rx):
            tx_power = activity(tx)
            delay = find_delay(tx, rx, tx_power, activity(rx), train)
        warn_of_disagreements(tx, rx)
        overlap = range(max(delay, 0), min(len(rx), len(tx) + delay))
        # Silence at the end would be all of the test part, and say nothing.
        signal_end = (
            _last_sent(tx, overlap.start - delay, overlap.stop - delay, tx_power.mean()) + delay
        )
        if overlap.stop - signal_end > (1 - train) * len(overlap) / 2:
            overlap = range(overlap.start, signal_end - _SWITCH_OFF)
        training, test = _split(overlap, train, f"{rx.name}, where it overlaps {tx.name}")

        blocks = np.arange((training.start - delay) // BLOCK, -((delay - training.stop) // BLOCK))
        if not tx_power[blocks].any():
            raise InputError(f"{tx.name}: silent all through the training part; raise train")
        blocks = blocks[tx_power[blocks] >= tx_power[blocks].mean() / _SILENCE_RATIO]
        starts = (block * BLOCK + delay for block in spread(blocks.tolist(), _MAX_BLOCKS))
        pieces = within([range(start, start + BLOCK) for start in starts], training)
        return cls(tx, rx, delay, training, test, tuple(pieces), rate)

    @property
    def known(self) -> range:
        """The samples whose strongest echo is of a recorded transmit sample."""
        return range(self.delay, self.delay + len(self.tx))

    def reference(self, start: int, stop: int) -> Array:
        """Return the transmit samples whose strongest echoes are rx[start:stop].

        The shape is (antennas, samples), with zeros where nothing was recorded.
        """
        start, stop = start - self.delay, stop - self.delay
        first = max(start, 0)
        return padded(self.tx.read(first, max(stop, 0)), start - first, stop - first)[None]

    def received(self, start: int, stop: int) -> Array:
        """Return rx[start:stop], of shape (antennas, samples)."""
        return self.rx.read(start, stop)[None]

    def _received_in_training(self, start: int, stop: int) -> Array:
        if start < stop and (start < self.training.start or stop > self.training.stop):
            raise ValueError(f"received samples {start} to {stop} lie outside the training part")
        return self.received(start, stop)

    def as_training(self) -> Training:
        """Return the training part, which is all that a canceller may learn from."""
        first = self.pieces[0].start
        return Training(
            read_reference=self.reference,
            read_received=self._received_in_training,
            known=self.known,
            samples=self.training,
            pieces=self.pieces,
            opening=range(first, min(first + _OPENING, self.training.stop)),
            name=self.rx.name,
            exact=False,
        )


def _last_sent(tx: Recording, start: int, stop: int, power: float) -> int:
    """Return the index after the last sample in start:stop that is not silent.

    `power` is the mean transmit power. The final sample is taken as the idle DC level.
    """
    idle_level = tx.read(stop - 1, stop)
    for chunk in reversed(list(chunked(range(start, stop), READ_SAMPLES))):
        samples = tx.read(chunk.start, chunk.stop) - idle_level
        active = np.flatnonzero(np.abs(samples) ** 2 > power / _SILENCE_RATIO)
        if active.size:
            return chunk[active[-1]] + 1
    return stop


def _split(rows: range, train: float, name: str) -> tuple[range, range]:
    """Return the training and the test part, or refuse a recording that is too short."""
    cut = int(train * len(rows))
    if cut < MIN_TRAINING or len(rows) - cut < MIN_TEST:
        raise InputError(
            f"{name}: {len(rows):,} samples leave {cut:,} to train on and {len(rows) - cut:,} to "
            f"test, and {MIN_TRAINING} and {MIN_TEST} are the fewest; "
            "record for longer or change train"
        )
    return rows[:cut], rows[cut:]
