"""Evaluating s(t) = Σ aₖ φₖ(t) for a batch of bursts."""

from collections.abc import Callable, Iterator
from threading import Lock
from typing import Any, NamedTuple, Protocol

import numpy as np
from cachetools import LRUCache, cached

from ccfd_sim.arrays import Array


class Functions(Protocol):
    """A hashable family of functions φₖ."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """The indices k that matter at the times `samples − delay`, and a row of φₖ for each."""


Coefficients = Callable[[range], Array]
"""A range of indices k → aₖ, a row per burst."""

_TILE = 32
_STRETCH = 2048


def kept(megabytes: int, size: Callable[[Any], int]) -> Callable[[Callable[..., Any]], Any]:
    """Keep a function's latest results, up to a total `size` in bytes."""
    return cached(LRUCache(megabytes << 20, lambda result: size(result) + 1024), lock=Lock())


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
        for stretch in stretches(samples, _STRETCH)
    ]
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate(pieces, axis=-1) if pieces else coefficients(range(0))


def stretches(samples: range, size: int) -> Iterator[range]:
    """`samples` in consecutive pieces of at most `size`."""
    return (samples[start : start + size] for start in range(0, len(samples), size))


class _Tiles(NamedTuple):
    """A stretch of the basis: the indices it needs, and each tile's slice of them and values."""

    indices: range
    tiles: list[tuple[slice, Array]]
    samples: int

    def size(self) -> int:
        distinct = {id(values): values.nbytes for _, values in self.tiles}
        return sum(distinct.values()) + 256 * len(self.tiles)


@kept(128, _Tiles.size)
def _tiles(functions: Functions, samples: range, delay: float, skew: float) -> _Tiles:
    times = (np.arange(tile.start, tile.stop) for tile in stretches(samples, _TILE))
    bases = [functions.basis(index, delay + skew * index) for index in times]
    used = [indices for indices, _ in bases if indices] or [range(0)]
    low, high = min(each.start for each in used), max(each.stop for each in used)
    tiles = [(slice(k.start - low, k.start - low + len(k)), values) for k, values in bases]
    return _Tiles(range(low, high), tiles, len(samples))


def _combine(stretch: _Tiles, coefficients: Coefficients) -> Array:
    weights = coefficients(stretch.indices)
    signal = np.empty((len(weights), stretch.samples), complex)
    for start, (part, values) in zip(range(0, stretch.samples, _TILE), stretch.tiles, strict=True):
        np.matmul(weights[:, part], values.T, out=signal[:, start : start + _TILE])
    return signal
