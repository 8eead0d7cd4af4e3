"""Evaluating s(t) = Σ aₖ φₖ(t) for a batch of bursts."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked


class Functions(Protocol):
    """A hashable family of functions φₖ."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """The indices k that matter at the times `samples − delay`, and a row of φₖ for each."""


Coefficients = Callable[[range], Array]
"""A range of indices k → aₖ, a row per burst."""

_TILE = 32
_STRETCH = 2048


def synthesise(
    functions: Functions,
    coefficients: Coefficients,
    samples: range,
    delay: float,
    skew: float = 0.0,
) -> Array:
    """s(l − delay − skew·l) for each l in `samples`, a row per burst."""
    pieces = [
        _combine(_tiles(functions, stretch, delay, skew), coefficients)
        for stretch in chunked(samples, _STRETCH)
    ]
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate(pieces, axis=-1) if pieces else coefficients(range(0))


class _Tiles(NamedTuple):
    """A stretch of the basis. A periodic one repeats its tiles, and each is held once."""

    indices: range
    samples: int
    tiles: list[tuple[Array, Array, Array]]
    """A tile's (k, time) values; for each use, its first sample and its first of the `indices`."""

    def size(self) -> int:
        return sum(values.nbytes + 256 for values, _, _ in self.tiles)


@sized_cache(128, _Tiles.size)
def _tiles(functions: Functions, samples: range, delay: float, skew: float) -> _Tiles:
    times = (np.arange(tile.start, tile.stop) for tile in chunked(samples, _TILE))
    bases = [functions.basis(index, delay + skew * index) for index in times]
    used = [indices for indices, _ in bases if indices] or [range(0)]
    low, high = min(each.start for each in used), max(each.stop for each in used)
    uses = defaultdict(list)
    for tile, (_, values) in enumerate(bases):
        uses[values.shape, values.tobytes()].append(tile)
    firsts = np.array([indices.start - low for indices, _ in bases])
    tiles = [
        (np.ascontiguousarray(bases[same[0]][1].T, complex), _TILE * np.array(same), firsts[same])
        for same in uses.values()
    ]
    return _Tiles(range(low, high), len(samples), tiles)


def _combine(stretch: _Tiles, coefficients: Coefficients) -> Array:
    weights = coefficients(stretch.indices)
    signal = np.empty((len(weights), stretch.samples), complex)
    for values, starts, firsts in stretch.tiles:
        width, length = values.shape
        if len(weights) < len(starts):  # too few bursts to fill a product: stack the uses too
            stacked = weights[:, firsts[:, None] + np.arange(width)]
            signal[:, starts[:, None] + np.arange(length)] = stacked @ values
            continue
        for start, first in zip(starts.tolist(), firsts.tolist(), strict=True):
            np.matmul(weights[:, first : first + width], values, signal[:, start : start + length])
    return signal
