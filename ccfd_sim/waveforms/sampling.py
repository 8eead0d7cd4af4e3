"""The outputs of polyphase filters, as one sparse matrix on the times that they read."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.waveforms.filtering import Branch


class Sampling(NamedTuple):
    """Some outputs as weighted sums of the signal at the times `samples − delays`."""

    samples: Array
    delays: Array
    matrix: Any
    """Sparse, with a row for each response and output in turn, and a column for each time."""


def sampling(outputs: Array, responses: Sequence[Iterable[Branch]]) -> Sampling:
    """Return the times that each response reads to make `outputs`, and its weights on them."""
    from scipy import sparse

    # Branches whose delays are whole samples apart read the same times, which are listed once.
    phases: dict[float, int] = {}
    reaches, taps = [], []
    for index, branches in enumerate(responses):
        for branch in branches:
            whole = math.floor(branch.delay)
            phase = phases.setdefault(branch.delay - whole, len(phases))
            reaches.append(_Reach(index, phase, branch.first + whole, len(branch.taps)))
            taps.append(branch.taps)
    origin = outputs[0] if len(outputs) else 0
    pattern = _pattern(tuple((outputs - origin).tolist()), len(responses), tuple(reaches))
    entries = pattern.from_taps @ np.concatenate(taps), pattern.columns, pattern.row_starts
    shape = len(responses) * len(outputs), len(pattern.samples)
    delays = np.array(list(phases))[pattern.phases]
    return Sampling(origin + pattern.samples, delays, sparse.csr_array(entries, shape=shape))


class _Reach(NamedTuple):
    """What a branch reads: `taps` times of one phase, from `first` samples before an output."""

    response: int
    phase: int
    first: int
    taps: int


class _Pattern(NamedTuple):
    """Where a `Sampling` has entries. It stays the same as a delay moves within a sample."""

    samples: Array
    phases: Array
    columns: Array
    row_starts: Array
    from_taps: Any
    """A sparse matrix that makes the entries from all the branches' taps, laid end to end."""


@sized_cache(32, lambda pattern: 32 * pattern.from_taps.nnz)
def _pattern(outputs: tuple[int, ...], responses: int, reaches: tuple[_Reach, ...]) -> _Pattern:
    from scipy import sparse

    response, phase, first, counts = map(np.array, zip(*reaches, strict=True))
    lags = np.concatenate([np.arange(count) for count in counts]) + first.repeat(counts)
    # These have a row for each output and a column for each tap.
    read = np.array(outputs, int)[:, None] - lags
    rows = response.repeat(counts) * len(outputs) + np.arange(len(outputs))[:, None]
    tap = np.broadcast_to(np.arange(len(lags)), read.shape)

    oldest = read.min(initial=0)
    span = read.max(initial=0) - oldest + 1
    times, columns = np.unique(phase.repeat(counts) * span + read - oldest, return_inverse=True)
    cells, entry = np.unique(rows.ravel() * len(times) + columns.ravel(), return_inverse=True)
    return _Pattern(
        samples=times % span + oldest,
        phases=times // span,
        columns=cells % len(times),
        row_starts=np.searchsorted(cells, np.arange(responses * len(outputs) + 1) * len(times)),
        from_taps=sparse.csr_array(
            (np.ones(tap.size), (entry, tap.ravel())), shape=(len(cells), len(lags))
        ),
    )
