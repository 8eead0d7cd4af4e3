"""Splitting a looped transmission, whose test part would only repeat its training part.

A part of the loop is held out. It is scored where it recurs in the test part. The rest of the
loop is fitted, as the mean of its repeats in the training part, so that a canceller sizes itself
for the number of different samples that there are.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.training import Reader, sample_count, within
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.sources.recorded.split import MIN_TEST, Split

_SHORTEST_PERIOD = 96  # what is left of a shorter loop cannot fit a channel
_HELD_OUT = 0.25  # of the loop, at most
_MAX_SCORED_REPEATS = 512
_MAX_AVERAGED = 2**21  # samples; a loop of more than half this is fitted on one period


class LoopSplit(NamedTuple):
    """The times of a looped capture that are fitted, and those that are scored."""

    fitted: range
    """The times of the one period that stands for all, without the held-out part."""
    repeats: list[range]
    """The runs of the training part that are averaged into it."""
    test: list[range]
    period: int
    held_out: int

    def averaged(self, read: Reader) -> Array:
        """Return the mean of the repeats, of shape (antennas, fitted times)."""
        antennas = len(read(self.fitted.start, self.fitted.start + 1))
        total, count = np.zeros((antennas, len(self.fitted)), complex), np.zeros(len(self.fitted))
        for rows in self.repeats:
            first = (rows.start - self.fitted.start) % self.period
            total[:, first : first + len(rows)] += read(rows.start, rows.stop)
            count[first : first + len(rows)] += 1
        return total / count


def split_loop(parts: Split, period: int, sent: Callable[[range], Array]) -> LoopSplit | None:
    """Hold a part of the loop out of training, and score that part alone.

    The result is None if the loop is too short to divide, or if the test part repeats nothing.
    """
    last = max(parts.test, key=len)
    if period < _SHORTEST_PERIOD or parts.test[-1].stop - parts.training[0].start <= period:
        return None
    count = min(int(_HELD_OUT * period), len(last))
    start = _typical_start(last[-period - count :], count, sent)
    scored = [rows for rows in _repeats(parts.test, start, count, period) if len(rows) >= MIN_TEST]
    repeats = list(_repeats(parts.training, start + count, period - count, period))
    if not scored or not repeats:
        return None
    # The middle one of the longest lies clear of the recordings' ends.
    most = max(map(len, repeats))
    longest = [rows for rows in repeats if len(rows) == most]
    fitted = longest[len(longest) // 2]
    repeats = list(_repeats(parts.training, fitted.start, len(fitted), period))
    if sample_count(repeats) > _MAX_AVERAGED:
        repeats = spread(longest, _MAX_AVERAGED // most) if 2 * most <= _MAX_AVERAGED else [fitted]
    return LoopSplit(fitted, repeats, spread(scored, _MAX_SCORED_REPEATS), period, count)


def _repeats(runs: list[range], start: int, count: int, period: int) -> Iterator[range]:
    """Yield the parts of the runs that repeat the `count` times from `start`."""
    for run in runs:
        first = run.start - (run.start - start) % period
        yield from within((range(k, k + count) for k in range(first, run.stop, period)), run)


def _typical_start(rows: range, count: int, sent: Callable[[range], Array]) -> int:
    """Return the start of the `count` times whose power and peakiness are most like the whole's."""
    if len(rows) > _MAX_AVERAGED // 2:
        return rows.stop - count
    power = np.sum(np.abs(sent(rows)) ** 2, axis=0)
    unlikeness = np.zeros(len(rows) - count + 1)
    for moment, weight in ((power, 4), (power**2, 1)):
        sums = np.concatenate([[0], np.cumsum(moment)])
        unlikeness += weight * np.abs(
            (sums[count:] - sums[:-count]) / count / (moment.mean() or 1) - 1
        )
    return rows[int(np.argmin(unlikeness))]
