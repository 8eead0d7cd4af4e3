"""Weights that differ from one output to the next, as sparse matrices on a burst's samples.

A matrix has a row for each of some `outputs`, and a column for each sample in a `window`.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ccfd_sim.cancellers.weights import sum_over_paths
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache

if TYPE_CHECKING:
    from ccfd_sim.cancellers.path_filter import PathFilter


def _matrix_bytes(*matrices: Any) -> int:
    """Count a megabyte more for every cache entry, so that small ones do not pile up either."""
    return 2**20 + sum(int(matrix.data.nbytes + matrix.indices.nbytes) for matrix in matrices)


@sized_cache(256, _matrix_bytes)
def summed_matrix(filter: "PathFilter", outputs: range, window: range) -> Any:
    """Return the sparse matrix that computes these outputs, on all paths at once."""
    distinct, index = filter.unique_outputs(outputs)
    pieces = [
        block.matrix(sum_over_paths(filter.gains, block.weights), window)
        for block in filter.weight_blocks(distinct)
    ]
    return _repeated(pieces, index, np.array(outputs) - distinct[index])


@sized_cache(256, lambda matched: _matrix_bytes(*matched[1]))
def matched_rows(filter: "PathFilter", outputs: range, window: range) -> tuple[Array, list[Any]]:
    """Return the matched outputs, and for each path the sparse matrix that computes them."""
    distinct, index = filter.unique_outputs(outputs)
    matched = filter.matched_role(distinct) >= 0
    rows = np.array(outputs)[matched[index]]
    index = (np.cumsum(matched) - 1)[index[matched[index]]]
    distinct = distinct[matched]
    pieces = [[scipy.sparse.csr_array((0, len(window)))] for _ in filter.delays]
    for block in filter.weight_blocks(distinct):
        for weights, piece in zip(block.weights, pieces, strict=True):
            piece.append(block.matrix(weights, window))
    return rows, [_repeated(piece, index, rows - distinct[index]) for piece in pieces]


def _repeated(pieces: list[Any], index: Array, later: Array) -> Any:
    """Stack sparse matrices, and pick the rows in `index`, each reading so many samples `later`."""
    matrix = scipy.sparse.vstack(pieces, format="csr")[index]
    matrix.indices += np.repeat(later, np.diff(matrix.indptr))
    return matrix
