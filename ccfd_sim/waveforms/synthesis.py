"""Evaluating s(t) = Σ aₖ φₖ(t) for a batch of bursts."""

from collections.abc import Callable, Iterator
from threading import Lock
from typing import Any, Protocol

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


def _distinct_bytes(tiles: list[tuple[range, Array]]) -> int:
    return sum({id(values): values.nbytes for _, values in tiles}.values()) + 256 * len(tiles)


@kept(128, _distinct_bytes)
def _tiles(
    functions: Functions, samples: range, delay: float, skew: float
) -> list[tuple[range, Array]]:
    indices = (np.arange(tile.start, tile.stop) for tile in stretches(samples, _TILE))
    return [functions.basis(index, delay + skew * index) for index in indices]


def _combine(tiles: list[tuple[range, Array]], coefficients: Coefficients) -> Array:
    used = [indices for indices, _ in tiles if indices] or [range(0)]
    low = min(indices.start for indices in used)
    weights = coefficients(range(low, max(indices.stop for indices in used)))
    signal = np.zeros((len(weights), sum(len(values) for _, values in tiles)), complex)
    for tile, (indices, values) in enumerate(tiles):
        if indices:
            part = weights[:, indices.start - low : indices.stop - low]
            np.matmul(part, values.T, out=signal[:, tile * _TILE : (tile + 1) * _TILE])
    return signal
