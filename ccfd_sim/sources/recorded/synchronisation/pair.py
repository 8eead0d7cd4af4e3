"""The two signals that are synchronised, and how one lies against the other."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.recordings import Recording


@dataclass(frozen=True, eq=False)
class Pair:
    """One channel of a transmit recording and one of a receive recording."""

    tx: Recording
    rx: Recording
    window: range
    """The received samples that may be used."""
    wraps: bool = False
    """Whether `tx` is one buffer that was sent over and over."""
    period: int | None = None
    """The samples after which the transmission repeats, if it is a loop."""
    shows_delay: bool = True
    """False for a single tone, on which a delay is only a phase."""
    whole_tx: Recording | None = None
    """The recording of every transmit antenna, if `tx` is one of several."""

    @property
    def senders(self) -> Recording:
        """The transmit recording with all its channels."""
        return self.tx if self.whole_tx is None else self.whole_tx

    def sent_by_all(self, start: int, stop: int) -> Array:
        """Return `sent` for every transmit antenna, of shape (antennas, samples)."""
        return np.atleast_2d(replace(self, tx=self.senders).sent(start, stop))

    def sent(self, start: int, stop: int) -> Array:
        """Return the transmit samples, with zeros where nothing was recorded."""
        if not self.wraps:
            return read_padded(self.tx, start, stop)
        period, count = len(self.tx), stop - start
        first = start % period
        head = self.tx.read(first, first + count)
        rest = self.tx.read(0, min(count - head.shape[-1], period))
        rest = rest.take(np.arange(count - head.shape[-1]) % period, axis=-1)
        return np.concatenate([head, rest], axis=-1)

    def received(self, rows: range) -> Array:
        return read_padded(self.rx, rows.start, rows.stop)

    def is_repeat(self, samples: float) -> bool:
        """Return whether a change in delay is a whole number of loops, which changes nothing."""
        if not self.period or abs(samples) < self.period / 2:
            return False
        return abs(samples - self.period * round(samples / self.period)) < 1 / 2

    def overlap(self, lock: "Lock") -> range:
        """Return the usable received samples whose strongest echo is of a recorded sample."""
        if self.wraps:
            return self.window
        start, stop = (round(lock.rx_time(time)) for time in (0, len(self.tx)))
        return range(max(start, self.window.start), min(stop, self.window.stop))


class Lock(NamedTuple):
    """Received sample n is `gain·exp(2πj·carrier·n)` times the echo at time n − delay − clock·n."""

    delay: float
    clock: float = 0.0
    """The growth of the delay per sample, which is positive if the receiver's clock is fast."""
    carrier: float = 0.0
    """In cycles per sample."""
    gain: complex = 1

    def delay_at(self, sample: float) -> float:
        return self.delay + self.clock * sample

    def tx_time(self, sample: float) -> float:
        return sample - self.delay_at(sample)

    def rx_time(self, time: float) -> float:
        return (time + self.delay) / (1 - self.clock)

    def factor(self, samples: Array) -> Array | complex:
        """Return the gain at these received samples, with the carrier's rotation."""
        if not self.carrier:
            return self.gain
        return self.gain * np.exp(2j * np.pi * self.carrier * samples)

    def moved(self, samples: float) -> "Lock":
        return self._replace(delay=self.delay + samples)


def read_padded(recording: Recording, start: int, stop: int) -> Array:
    """Return `recording[start:stop]`, with zeros where that lies outside it."""
    first = max(start, 0)
    return padded(recording.read(first, max(stop, 0)), start - first, stop - first)


def indices(rows: range) -> Array:
    return np.arange(rows.start, rows.stop)
