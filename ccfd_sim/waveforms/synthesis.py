"""Evaluating s(t) = Σ aₖ φₖ(t) for a batch of bursts."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Protocol

import numpy as np

from ccfd_sim.arrays import Array


class Functions(Protocol):
    """A hashable family of functions φₖ."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """The indices k that matter at the times `samples − delay`, and φₖ there, a row per time."""


Coefficients = Callable[[range], Array]
"""A range of indices k → aₖ, a row per burst."""

_TILE = 32
_KEPT_SAMPLES = 2048  # the basis of a burst up to this long is kept for the next batch


def synthesise(
    functions: Functions,
    coefficients: Coefficients,
    samples: range,
    delay: float,
    skew: float = 0.0,
) -> Array:
    """s(l − delay − skew·l) for each l in `samples`, a row per burst."""
    tiles = _kept_tiles if len(samples) <= _KEPT_SAMPLES else _tiles
    pieces = [
        _combine(tiles(functions, stretch, delay, skew), coefficients)
        for stretch in stretches(samples, _KEPT_SAMPLES)
    ]
    if len(pieces) == 1:
        return pieces[0]
    return np.concatenate(pieces, axis=-1) if pieces else coefficients(range(0))


def stretches(samples: range, size: int) -> Iterator[range]:
    """`samples` in consecutive pieces of at most `size`."""
    return (samples[start : start + size] for start in range(0, len(samples), size))


def _tiles(
    functions: Functions, samples: range, delay: float, skew: float
) -> list[tuple[range, Array]]:
    tiles = []
    for stretch in stretches(samples, _TILE):
        index = np.arange(stretch.start, stretch.stop)
        indices, values = functions.basis(index, delay + skew * index)
        tiles.append((indices, np.ascontiguousarray(values.T, complex)))
    return tiles


_kept_tiles = lru_cache(maxsize=64)(_tiles)


def _combine(tiles: list[tuple[range, Array]], coefficients: Coefficients) -> Array:
    used = [indices for indices, _ in tiles if indices] or [range(0)]
    low = min(indices.start for indices in used)
    weights = coefficients(range(low, max(indices.stop for indices in used)))
    signal = np.zeros((len(weights), sum(values.shape[1] for _, values in tiles)), complex)
    for tile, (indices, values) in enumerate(tiles):
        if indices:
            part = weights[:, indices.start - low : indices.stop - low]
            np.matmul(part, values, out=signal[:, tile * _TILE : (tile + 1) * _TILE])
    return signal
