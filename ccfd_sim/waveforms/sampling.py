"""The outputs of polyphase filters, as one matrix on the times that they read."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.filtering import Branch

# A time is numbered by its phase times this, plus its sample counted from the middle of that range.
_PHASE_STRIDE = 2**40
_SPARSE_SHARE = 0.05  # a matrix with fewer non-zeros is quicker as a sparse one, and far smaller


class BlockRows(NamedTuple):
    """A matrix in blocks of rows. Each block is held as the columns it reads and its weights."""

    blocks: list[tuple[Array, Any]]

    def __matmul__(self, values: Array) -> Array:
        products = []
        for columns, weights in self.blocks:
            read = np.ascontiguousarray(values if len(columns) == len(values) else values[columns])
            if weights.dtype == float and read.dtype == complex:  # a real product is the quicker
                products.append((weights @ read.view(float)).view(complex))
            else:
                products.append(weights @ read)
        return np.concatenate(products)


class Sampling(NamedTuple):
    """Some outputs as weighted sums of the signal at the times `samples − delays`."""

    samples: Array
    delays: Array
    matrix: BlockRows
    """It has a row for each response and output in turn, and a column for each time."""

    def size(self) -> int:
        """Estimate its bytes. The `size` of a sparse matrix counts only what it stores."""
        return 24 * len(self.samples) + sum(20 * weights.size for _, weights in self.matrix.blocks)


def sampling(outputs: Array, responses: Sequence[Iterable[Branch]]) -> Sampling:
    """Return the times that each response reads to make sorted `outputs`, and its weights."""
    # Branches whose delays are whole samples apart read the same times, which are listed once.
    phases: dict[float, int] = {}
    blocks = []
    for branches in responses:
        newest, taps = [], []
        for branch in branches:
            whole = math.floor(branch.delay)
            phase = phases.setdefault(branch.delay - whole, len(phases))
            newest.append(phase * _PHASE_STRIDE + _PHASE_STRIDE // 2 - branch.first - whole)
            taps.append(branch.taps)
        blocks.append(_weights(outputs, newest, taps))
    times = np.unique(np.concatenate([read for read, _ in blocks]))
    matrix = BlockRows([(times.searchsorted(read), weights) for read, weights in blocks])
    phase_of, samples = np.divmod(times, _PHASE_STRIDE)
    return Sampling(samples - _PHASE_STRIDE // 2, np.array(list(phases))[phase_of], matrix)


def _weights(outputs: Array, newest: list[int], taps: list[Array]) -> tuple[Array, Any]:
    """Return the numbers of the times that one response reads, and its weights (outputs, times).

    For output 0, each branch's first tap reads the time `newest`, and the others the times before.
    """
    # Taps that read the same time are added up first.
    read = np.concatenate([at - np.arange(len(own)) for at, own in zip(newest, taps, strict=True)])
    every_tap = np.concatenate(taps)
    lags, lag_of_tap = np.unique(read, return_inverse=True)
    summed = np.zeros(len(lags), np.result_type(every_tap, float))
    np.add.at(summed, lag_of_tap, every_tap)

    # Each lag is read at so many times in a row, less those that the next lag reads too.
    spread = outputs[-1] - outputs[0] + 1
    counts = np.append(np.minimum(np.diff(lags), spread), spread)
    first_columns = np.cumsum(counts) - counts
    times = outputs[0] + np.arange(counts.sum()) + (lags - first_columns).repeat(counts)
    columns = first_columns + (outputs - outputs[0])[:, None]
    if len(lags) < _SPARSE_SHARE * len(times):
        from scipy import sparse

        entries = np.tile(summed, len(outputs)), columns.ravel()
        row_starts = len(lags) * np.arange(len(outputs) + 1)
        return times, sparse.csr_array((*entries, row_starts), shape=(len(outputs), len(times)))
    weights = np.zeros((len(outputs), len(times)), summed.dtype)
    weights[np.arange(len(outputs))[:, None], columns] = summed
    return times, weights
