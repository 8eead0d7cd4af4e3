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
from ccfd_sim.sources.recorded.alignment import BLOCK, activity, find_delay

FEWEST_TRAINING = 100
FEWEST_TEST = 16
# More rows than this change a fit of 300 weights by under 0.01 dB.
_MAX_BLOCKS = 64
# The samples before a transmission's end that its switching off disturbs.
_FALL = 32
_OPENING = 2**14  # unbroken training samples, which are plenty to estimate paths on


@dataclass(frozen=True, eq=False)
class Capture:
    """Samples are named by their index in `rx`, whose sample l echoes `tx`'s sample l − delay."""

    tx: Recording
    rx: Recording
    delay: int
    training: range
    test: range
    pieces: tuple[range, ...]
    """What is fitted: the training part, or of a long one, blocks spread over its active time."""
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
        sending = (
            _last_sent(tx, overlap.start - delay, overlap.stop - delay, tx_power.mean()) + delay
        )
        if overlap.stop - sending > (1 - train) * len(overlap) / 2:
            overlap = range(overlap.start, sending - _FALL)
        training, test = _split(overlap, train, f"{rx.name}, where it overlaps {tx.name}")

        blocks = np.arange((training.start - delay) // BLOCK, -((delay - training.stop) // BLOCK))
        if not tx_power[blocks].any():
            raise InputError(f"{tx.name}: silent all through the training part; raise train")
        blocks = blocks[tx_power[blocks] >= tx_power[blocks].mean() / 100]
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

    def as_training(self) -> Training:
        """Return the training part, which is all that a canceller may learn from."""
        first = self.pieces[0].start
        return Training(
            read_reference=self.reference,
            read_received=self.received,
            known=self.known,
            samples=self.training,
            pieces=self.pieces,
            opening=range(first, min(first + _OPENING, self.training.stop)),
            name=self.rx.name,
            exact=False,
        )


def _last_sent(tx: Recording, start: int, stop: int, power: float) -> int:
    """Where the signal ends: from there to `stop` it stays 20 dB under `power`, DC aside."""
    rest = tx.read(stop - 1, stop)
    for chunk in reversed(list(chunked(range(start, stop), 128 * BLOCK))):
        moving = np.flatnonzero(np.abs(tx.read(chunk.start, chunk.stop) - rest) ** 2 > power / 100)
        if moving.size:
            return chunk[moving[-1]] + 1
    return stop


def _split(rows: range, train: float, name: str) -> tuple[range, range]:
    cut = int(train * len(rows))
    if cut < FEWEST_TRAINING or len(rows) - cut < FEWEST_TEST:
        raise InputError(
            f"{name}: {len(rows):,} samples leave {cut:,} to train on and {len(rows) - cut:,} to "
            f"test, and {FEWEST_TRAINING} and {FEWEST_TEST} are the fewest; "
            "record for longer or change train"
        )
    return rows[:cut], rows[cut:]
