"""Rows of taps, each of which makes one output, and the rule that picks a row for each output."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array


class Rows(NamedTuple):
    """Row r makes y[l] = constants[r] + Σₖ taps[r, k]·x[l − lags[r, k]].

    x is zero outside the burst. A row with fewer taps than the widest ends in zeros.
    """

    lags: Array
    """Integers, of shape (rows, taps). A negative lag looks ahead."""
    taps: Array
    """Complex, of the same shape."""
    constants: Array
    """Complex, of shape (rows,)."""

    @classmethod
    def of_matrix(cls, matrix: Array, constants: Array) -> "Rows":
        """Return the rows of a burst's (outputs, samples) matrix, each newest sample first."""
        counts = np.count_nonzero(matrix, axis=1)
        outputs, from_end = np.nonzero(matrix[:, ::-1])
        samples = matrix.shape[1] - 1 - from_end
        columns = np.arange(len(outputs)) - np.repeat(np.cumsum(counts) - counts, counts)
        lags = np.zeros((len(matrix), max(counts.max(), 1)), int)
        taps = np.zeros(lags.shape, complex)
        lags[outputs, columns] = outputs - samples
        taps[outputs, columns] = matrix[outputs, samples]
        return cls(lags, taps, constants)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """Return several sets of rows, one below another."""
        width = max(part.taps.shape[1] for part in parts)

        def widened(table: Array) -> Array:
            return np.pad(table, [(0, 0), (0, width - table.shape[1])])

        return cls(
            np.concatenate([widened(part.lags) for part in parts]),
            np.concatenate([widened(part.taps) for part in parts]),
            np.concatenate([part.constants for part in parts]),
        )

    def take(self, index: Array | slice) -> "Rows":
        return Rows(self.lags[index], self.taps[index], self.constants[index])

    @property
    def width(self) -> int:
        """The most taps that any row uses, and at least one."""
        return int(np.count_nonzero(self.taps, axis=1).max(initial=1))

    @property
    def used_lags(self) -> Array:
        """The lag of every tap that is not zero."""
        return self.lags[self.taps != 0]

    def matrix(self, samples: int) -> Array:
        """Return the (outputs, samples) matrix of a burst whose output l is made by row l."""
        read = np.arange(len(self.lags))[:, None] - self.lags
        outputs, columns = np.nonzero((self.taps != 0) & (read >= 0) & (read < samples))
        matrix = np.zeros((len(self.lags), samples), complex)
        matrix[outputs, read[outputs, columns]] = self.taps[outputs, columns]
        return matrix

    def apply(self, x: Array, index: Array, times: Array) -> Array:
        """Return the outputs at `times` of bursts x (bursts, samples), from the rows `index`."""
        y = np.tile(self.constants[index], (len(x), 1))
        for lags, taps in zip(self.lags.T, self.taps.T, strict=True):
            y += taps[index] * samples_at(x, times - lags[index])
        return y


class Schedule(NamedTuple):
    """Which row makes each output of a burst. The rows are stored as steady, head, tail."""

    steady: int
    """Output l takes steady row l mod this number, unless it is in the head or the tail."""
    head: int
    """The number of outputs at the start that have a row each."""
    tail: int
    """The same at the end. Where both claim an output, the tail has it."""
    overhang: int
    """The number of outputs after the burst's last sample."""

    @property
    def rows(self) -> int:
        return self.steady + self.head + self.tail

    def pick(self, samples: int, outputs: Array) -> Array:
        """Return the row of each of these outputs, in a burst of so many samples.

        >>> Schedule(steady=1, head=2, tail=2, overhang=1).pick(5, np.arange(6)).tolist()
        [1, 2, 0, 0, 3, 4]
        """
        index = np.where(outputs < self.head, self.steady + outputs, outputs % self.steady)
        to_come = samples + self.overhang - 1 - outputs
        return np.where(to_come < self.tail, self.rows - 1 - to_come, index)

    def up_to(self, overhang: int) -> "Schedule":
        """Return the schedule that stops earlier. Its rows are the first of this one's."""
        tail = max(self.tail - (self.overhang - overhang), 0)
        return self._replace(tail=tail, overhang=overhang)


def samples_at(x: Array, times: Array) -> Array:
    """Return x[:, times], with zeros where a time lies outside the bursts."""
    inside = (times >= 0) & (times < x.shape[1])
    return np.where(inside, x[:, np.where(inside, times, 0)], 0)
