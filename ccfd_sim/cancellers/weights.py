"""The explicit weights of a linear canceller, for a block of outputs."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ccfd_sim.core.arrays import Array, weighted_sum
from ccfd_sim.filters.engine.tap_entries import TapEntries


def entries_of(matrix: Any) -> TapEntries:
    """Return all of a dense matrix's entries, or those that a sparse one stores."""
    if scipy.sparse.issparse(matrix):
        stored = matrix.tocoo()
        return TapEntries(stored.row, stored.col, stored.data[None])
    rows, columns = np.indices(matrix.shape).reshape(2, -1)
    return TapEntries(rows, columns, matrix.reshape(1, -1))


def sum_over_paths(gains: tuple[complex, ...], terms: Array) -> Array:
    """Return Σ gains[p]·terms[p]. Real gains keep it real, which makes later products quicker."""
    is_real = not any(gain.imag for gain in gains)
    return weighted_sum([gain.real for gain in gains] if is_real else gains, terms)


def sum_by_estimate(gains: Array, terms: Array) -> Array:
    """Return each estimate's Σ gain·term over its own paths, as (estimates, ...).

    `gains` is (estimates, paths), and `terms` is (estimates × paths, ...).
    """
    sums = gains[:, None] @ terms.reshape(*gains.shape, terms[0].size)
    return sums.reshape(len(gains), *terms.shape[1:])


class WeightBlock(NamedTuple):
    """The weight that each output gives to each reference sample, path by path."""

    outputs: Array
    """The indices of the outputs."""
    samples: Array
    """The sorted indices of all the samples that any output reads."""
    reads: Array
    """(paths, outputs, samples): whether a sample is read."""
    weights: Array
    """(paths, outputs, samples), before each path's gain."""

    @classmethod
    def of(cls, outputs: Array, paths: list[TapEntries], live: Array, first: int) -> "WeightBlock":
        """Build a block from each path's entries, whose column 0 is sample `first`.

        Outputs that are False in `live` (paths, outputs) read nothing on that path. If the entries
        have taps for several estimates, the block holds the paths of one estimate after another.
        """
        entries = paths
        if not live.all():
            entries = [
                TapEntries(*(array[..., kept[path.rows]] for array in path))
                for path, kept in zip(paths, live, strict=True)
            ]
        columns_read = np.concatenate([columns for _, columns, _ in entries])
        oldest = columns_read.min() if len(columns_read) else 0
        samples = oldest + np.flatnonzero(np.bincount(columns_read - oldest))
        reads = np.zeros((len(entries[0].taps), len(entries), len(outputs), len(samples)), bool)
        weights = np.zeros(reads.shape, np.result_type(*(taps for *_, taps in entries)))
        for path, (rows, columns, taps) in enumerate(entries):
            where = slice(None), path, rows, samples.searchsorted(columns)
            reads[where], weights[where] = True, taps
        shape = len(reads) * len(entries), len(outputs), len(samples)
        return cls(
            outputs, samples.astype(int) + first, reads.reshape(shape), weights.reshape(shape)
        )

    @property
    def windows(self) -> Array:
        """(outputs, samples): whether a sample is read on any path."""
        return np.logical_or.reduce(self.reads)

    def matrix(self, weights: Array, window: range) -> Any:
        """Return weights of shape (outputs, samples) as a sparse (outputs, window) matrix."""
        rows, columns = np.nonzero(weights)
        entries = weights[rows, columns], (rows, self.samples[columns] - window.start)
        return scipy.sparse.csr_array(entries, shape=(len(self.outputs), len(window)))

    def later(self, samples: int) -> "WeightBlock":
        """Return the same weights, for outputs and inputs that are so many samples later."""
        return self._replace(outputs=self.outputs + samples, samples=self.samples + samples)

    def giving_way(self, other: "WeightBlock", where: Array) -> "WeightBlock":
        """Return the block with the weights of `other` where (estimates, outputs) is True."""
        taken = where.repeat(len(self.reads) // len(where), axis=0)[..., None]
        return self._replace(
            reads=np.where(taken, other.reads, self.reads),
            weights=np.where(taken, other.weights, self.weights),
        )

    def widened(self, samples: Array) -> "WeightBlock":
        """Return the same weights, with columns of zeros for these further samples."""
        if np.array_equal(samples, self.samples):
            return self
        samples = np.union1d(self.samples, samples)
        reads = np.zeros((*self.reads.shape[:2], len(samples)), bool)
        weights = np.zeros(reads.shape, self.weights.dtype)
        where = np.searchsorted(samples, self.samples)
        reads[..., where], weights[..., where] = self.reads, self.weights
        return WeightBlock(self.outputs, samples, reads, weights)
