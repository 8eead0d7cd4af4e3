"""The received signal on one time axis, on which its echo has one delay, gain and phase."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccfd_sim.cancellers.training import within
from ccfd_sim.core.arrays import Array
from ccfd_sim.recordings import Recording
from ccfd_sim.sources.recorded.synchronisation.pair import Lock, read_padded
from ccfd_sim.sources.recorded.synchronisation.resampling import HALF_LENGTH, resampled


@dataclass(frozen=True, eq=False)
class Timeline:
    """Time l holds the echo of transmit sample l − delay.

    For a capture without accidents or offsets, time l is received sample l, untouched.
    """

    delay: int
    runs: tuple[range, ...]
    """The times that have a received sample, in order."""
    locks: tuple[Lock, ...]
    """For each run, where it lies in the recording and what gain it has there."""
    dc: complex | Array = 0
    """The receiver's DC offset, or a column with each channel's. It is kept as it is."""

    @classmethod
    def of(cls, delay: int, stretches: list[tuple[range, Lock]], dc: complex = 0) -> "Timeline":
        """Lay stretches of received samples on the axis. A time that recurs is used once."""
        runs: list[range] = []
        locks = []
        for rows, lock in stretches:
            is_resampled = lock.clock or lock.delay != round(lock.delay)
            margin = HALF_LENGTH if is_resampled else 0
            start = math.ceil(lock.tx_time(rows.start + margin)) + delay
            stop = math.floor(lock.tx_time(rows.stop - margin)) + delay
            if run := range(max(start, runs[-1].stop) if runs else start, stop):
                runs.append(run)
                locks.append(lock)
        return cls(delay, tuple(runs), tuple(locks), dc)

    def read(self, rx: Recording, start: int, stop: int) -> Array:
        """Return these times of a recording, of shape (channels, times), with zeros in gaps."""
        out = np.zeros((rx.channels, stop - start), complex)
        for run, lock in zip(self.runs, self.locks, strict=True):
            for part in within([run], range(start, stop)):
                first, step = lock.rx_time(part.start - self.delay), 1 / (1 - lock.clock)
                samples = resampled(partial(self._levelled, rx, lock), first, step, len(part))
                out[:, part.start - start : part.stop - start] = samples
        return out

    def sample_at(self, time: int) -> int:
        """Return the number in the recording of the received sample at a time."""
        started = sum(run.start <= time for run in self.runs)
        return round(self.locks[max(started - 1, 0)].rx_time(time - self.delay))

    def samples_of(self, times: range) -> range:
        """Return the received samples from the first of these times to the last."""
        return range(self.sample_at(times.start), self.sample_at(times.stop - 1) + 1)

    def _levelled(self, rx: Recording, lock: Lock, start: int, stop: int) -> Array:
        samples = read_padded(rx, start, stop)
        if lock.gain == 1 and not lock.carrier:
            return samples
        return (samples - self.dc) / lock.factor(np.arange(start, stop)) + self.dc
