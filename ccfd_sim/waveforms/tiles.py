"""Summing a basis by matrix products.

The values of the basis functions φₖ do not depend on the symbols aₖ. They are computed once, in
short tiles of time and behind the whole response, so any number of paths costs what one does. Each
batch of bursts then takes one matrix product for each tile.
"""

import math
import weakref
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked
from ccfd_sim.waveforms.basis import Coefficients, Ending, Functions, precision_at
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.sampling import Sampling, sampling

_TILE = 32  # samples, so few that a tile's basis is mostly non-zero
_CHUNK = 2048  # samples whose tiles are cached together


def sum_of_tiles(
    functions: Functions,
    coefficients: Coefficients,
    samples: range,
    response: Response,
    image: complex,
    factor: int,
) -> Array:
    """Return what `synthesise` does."""
    gain: complex = 1.0
    if response.is_pure_delay:  # the same tiles then serve a path of any gain
        gain, response = response.gains[0], Response(response.delays)
    pieces = []
    for part in chunked(samples, _CHUNK):
        endless, stop = _without_end(functions, response)
        chunk = _tiles(endless if part.stop <= stop else functions, part, response, image, factor)
        pieces.append(_combine(chunk, coefficients(chunk.indices), gain, precision_at(factor)))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)


class _Tile(NamedTuple):
    """The basis over `_TILE` samples. A periodic basis repeats its tiles, and each is held once."""

    values: Array
    """A real matrix, with two rows for each aₖ and two columns for each time: the real and the
    imaginary part. Unlike a complex matrix, it can also conjugate."""
    first_times: Array
    """Where each use of the tile starts in its chunk."""
    first_functions: Array
    """The first basis function of each use, counted within the chunk's `indices`."""


class _Chunk(NamedTuple):
    indices: range
    times: int
    tiles: list[_Tile]

    def size(self) -> int:
        return sum(tile.values.nbytes + 256 for tile in self.tiles)


def _combine(chunk: _Chunk, weights: Array, gain: complex, precision: type) -> Array:
    signal: Array = np.empty((len(weights), chunk.times), precision)
    real = signal.real.dtype
    if weights.dtype != precision or weights.strides[1] != weights.itemsize:
        weights = np.ascontiguousarray(weights, precision)
    source, target = weights.view(real), signal.view(real)
    for values, starts, firsts in chunk.tiles:
        if gain != 1:
            values = (values.view(precision) * complex(gain)).view(real)
        starts, firsts = 2 * starts, 2 * firsts
        width, length = values.shape
        if len(weights) < len(starts):  # too few bursts to fill a product, so stack the uses too
            stacked = source[:, firsts[:, None] + np.arange(width)]
            target[:, starts[:, None] + np.arange(length)] = stacked @ values
            continue
        for start, first in zip(starts.tolist(), firsts.tolist(), strict=True):
            np.matmul(source[:, first : first + width], values, target[:, start : start + length])
    return signal


@sized_cache(128, _Chunk.size)
def _tiles(
    functions: Functions, samples: range, response: Response, image: complex, factor: int
) -> _Chunk:
    """Return the tiles of some samples, joined from pieces that bursts of other lengths have too.

    Those are runs of 2ⁿ tiles, the longest first, up to where the burst's end begins to show.
    """
    endless, stop = _without_end(functions, response)
    shared = int(min(max(stop - samples.start, 0), len(samples)))
    if shared < min(_TILE, len(samples)) and isinstance(functions, Ending):
        return _tiles(functions.functions, samples, response, image, factor)
    if len(samples) <= _TILE:
        return _new_tiles(endless, samples, response, image, factor)
    length = 1 << (shared.bit_length() - 1)
    if length == len(samples):
        return _new_tiles(endless, samples, response, image, factor)
    return _joined(
        _tiles(endless, samples[:length], response, image, factor),
        _tiles(functions, samples[length:], response, image, factor),
    )


def _without_end(functions: Functions, response: Response) -> tuple[Functions, float]:
    """Return the functions of an endless burst, and the first output that may differ from it."""
    if not isinstance(functions, Ending):
        return functions, math.inf
    return functions.endless, functions.until - _lookahead(response)


@lru_cache(maxsize=64)
def _lookahead(response: Response) -> float:
    """Return a bound on how far past its own sample an output, at any phase, reads the signal."""
    return max(2 - branch.first - branch.delay for branch in response.branches(-1.0))


def _joined(early: _Chunk, late: _Chunk) -> _Chunk:
    indices = _covering([early.indices, late.indices])
    tiles = [
        _Tile(values, starts + offset, firsts + chunk.indices.start - indices.start)
        for chunk, offset in ((early, 0), (late, early.times))
        for values, starts, firsts in chunk.tiles
    ]
    return _Chunk(indices, early.times + late.times, tiles)


def _new_tiles(
    functions: Functions, samples: range, response: Response, image: complex, factor: int
) -> _Chunk:
    spans = list(chunked(samples, _TILE))
    bases = [_tile_basis(functions, span, response, factor) for span in spans]
    uses = defaultdict(list)
    for number, (_, values) in enumerate(bases):
        uses[values.shape, values.tobytes()].append(number)
    indices = _covering([own for own, _ in bases])
    firsts = np.array([own.start - indices.start for own, _ in bases])

    tiles = []
    for numbers in uses.values():
        direct, mirrored = bases[numbers[0]][1], np.zeros(1)
        if image:
            # What a response makes of conj(φ) is the conjugate of what its conjugate makes of φ.
            _, mirrored = _tile_basis(functions, spans[numbers[0]], response.conjugated(), factor)
        values = _real_matrix(direct, image * mirrored.conj(), precision_at(factor))
        tiles.append(_Tile(values, _TILE * factor * np.array(numbers), firsts[numbers]))
    return _Chunk(indices, len(samples) * factor, tiles)


def _real_matrix(direct: Array, mirrored: Array, precision: type) -> Array:
    """Return the map from a to direct·a + mirrored·conj(a) as `_Tile.values`.

    `direct` and `mirrored` have shape (times, functions).
    """
    rows = np.empty((2 * direct.shape[1], len(direct)), precision)
    rows[0::2] = (direct + mirrored).T
    rows[1::2] = 1j * (direct - mirrored).T
    return rows.view(rows.real.dtype)


def _covering(ranges: list[range]) -> range:
    """Return the shortest range that holds all of these."""
    used = [own for own in ranges if own] or [range(0)]
    return range(min(own.start for own in used), max(own.stop for own in used))


def _tile_basis(
    functions: Functions, tile: range, response: Response, factor: int
) -> tuple[range, Array]:
    """Return the k that matter in a tile, and a row of the filtered φₖ for each of its times."""
    phases = [_one_phase(functions, tile, response, -phase / factor) for phase in range(factor)]
    if factor == 1:
        return phases[0]
    indices = _covering([own for own, _ in phases])
    basis: Array = np.zeros((len(tile) * factor, len(indices)), precision_at(factor))
    for phase, (own, values) in enumerate(phases):
        if own:
            basis[phase::factor, own.start - indices.start : own.stop - indices.start] = values
    return indices, basis


def _one_phase(
    functions: Functions, tile: range, response: Response, delay: float
) -> tuple[range, Array]:
    """Return the same at the times l − delay, for l in the tile. A pure delay has a gain of 1."""
    if response.is_pure_delay:
        delays = np.full(len(tile), response.delays[0] + delay)
        return functions.basis(np.arange(tile.start, tile.stop), delays)
    weights = _tile_filter(response, len(tile), delay)
    indices, values = functions.basis(tile.start + weights.times.samples, weights.times.delays)
    return indices, weights.filtered(values)


class _TileFilter:
    """A response's weights on the times that one tile reads."""

    def __init__(self, times: Sampling) -> None:
        self.times = times
        self._latest: tuple[weakref.ref[Array], Array] | None = None

    def filtered(self, values: Array) -> Array:
        """Filter a basis. A periodic one gives the same cached array for tile after tile."""
        latest = self._latest
        if latest is None or latest[0]() is not values:
            latest = self._latest = weakref.ref(values), self.times.matrix @ values
        return latest[1]


@lru_cache(maxsize=64)
def _tile_filter(response: Response, outputs: int, delay: float) -> _TileFilter:
    return _TileFilter(sampling(np.arange(outputs), [response.branches(delay)]))
