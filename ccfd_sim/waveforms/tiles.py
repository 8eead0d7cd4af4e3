"""Summing a basis by matrix products.

The values of the basis functions φₖ do not depend on the symbols aₖ. They are computed once, in
short tiles of time and behind the whole response, so any number of paths costs what one does. Each
batch of bursts then takes one matrix product for each tile.
"""

import math
import weakref
from collections import defaultdict
from functools import lru_cache, partial
from typing import NamedTuple, cast

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize, sized_cache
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
    if image and _is_real(functions):  # the signal's conjugate is then that of its coefficients
        coefficients, image = partial(_with_image, coefficients, image), 0.0
    pieces = []
    for part in chunked(samples, _CHUNK):
        endless, stop = _without_end(functions, response)
        chunk = _tiles(endless if part.stop <= stop else functions, part, response, image, factor)
        add_up = _real_sum if chunk.is_real else _complex_sum
        pieces.append(add_up(chunk, coefficients(chunk.indices), gain, precision_at(factor)))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)


@memoize(64)
def _is_real(functions: Functions) -> bool:
    return np.isrealobj(functions.basis(np.zeros(1, int), np.zeros(1))[1])


def _with_image(coefficients: Coefficients, image: complex, indices: range) -> Array:
    weights = coefficients(indices)
    return weights + image * weights.conj()


class _Tile(NamedTuple):
    """The basis over `_TILE` samples. A periodic basis repeats its tiles, and each is held once."""

    values: Array
    """A real matrix. A real basis has a row for each aₖ and a column for each time. A complex one
    has two of each, for the real and the imaginary part, so that the matrix can also conjugate."""
    first_times: Array
    """Where each use of the tile starts in its chunk."""
    first_functions: Array
    """The first basis function of each use, counted within the chunk's `indices`."""

    def times(self, gain: complex, precision: type) -> "_Tile":
        """Return a complex basis's tile with a gain on its output."""
        scaled = self.values.view(precision) * complex(gain)
        return self._replace(values=scaled.view(self.values.dtype))


class _Chunk(NamedTuple):
    indices: range
    times: int
    tiles: list[_Tile]
    is_real: bool

    def size(self) -> int:
        return sum(tile.values.nbytes + 256 for tile in self.tiles)


def _real_sum(chunk: _Chunk, weights: Array, gain: complex, precision: type) -> Array:
    """Sum a real basis. It serves the I and Q rails alike, which halves the products."""
    if gain != 1:
        weights = gain * weights
    signal: Array = np.empty((len(weights), chunk.times), precision)
    rails = np.concatenate([weights.real, weights.imag], dtype=signal.real.dtype)
    sums = _products(rails, chunk.tiles, chunk.times, parts=1)
    signal.real, signal.imag = sums[: len(weights)], sums[len(weights) :]
    return signal


def _complex_sum(chunk: _Chunk, weights: Array, gain: complex, precision: type) -> Array:
    """Sum a complex basis. Its tiles hold the image already, so the gain must come after them."""
    tiles = [tile.times(gain, precision) for tile in chunk.tiles] if gain != 1 else chunk.tiles
    weights = np.ascontiguousarray(weights, precision)
    return _products(weights.view(weights.real.dtype), tiles, chunk.times, parts=2).view(precision)


def _products(rows: Array, tiles: list[_Tile], times: int, parts: int) -> Array:
    """Multiply real rows by each use of each tile. A time and an aₖ each take `parts` columns."""
    sums = np.empty((len(rows), parts * times), rows.dtype)
    for values, starts, firsts in tiles:
        starts, firsts = parts * starts, parts * firsts
        width, length = values.shape
        if len(rows) < len(starts):  # too few bursts to fill a product, so stack the uses too
            stacked = rows[:, firsts[:, None] + np.arange(width)]
            sums[:, starts[:, None] + np.arange(length)] = stacked @ values
            continue
        for start, first in zip(starts.tolist(), firsts.tolist(), strict=True):
            np.matmul(rows[:, first : first + width], values, sums[:, start : start + length])
    return sums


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


@lru_cache(maxsize=256)
def _lookahead(response: Response) -> float:
    """Return a bound on how far past its own sample an output, at any phase, reads the signal."""
    return max(2 - branch.first - branch.delay for branch in response.branches(-1.0))


def _joined(early: _Chunk, late: _Chunk) -> _Chunk:
    assert early.is_real == late.is_real
    indices = _covering([early.indices, late.indices])
    tiles = [
        _Tile(values, starts + offset, firsts + chunk.indices.start - indices.start)
        for chunk, offset in ((early, 0), (late, early.times))
        for values, starts, firsts in chunk.tiles
    ]
    return _Chunk(indices, early.times + late.times, tiles, early.is_real)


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

    is_real = all(np.isrealobj(values) for _, values in bases)

    def matrix(number: int) -> Array:
        direct, mirrored = bases[number][1], np.zeros(1)
        if is_real:
            return np.ascontiguousarray(direct.T, np.finfo(precision_at(factor)).dtype)
        if image:
            # What a response makes of conj(φ) is the conjugate of what its conjugate makes of φ.
            _, mirrored = _tile_basis(functions, spans[number], response.conjugated(), factor)
        return _real_matrix(direct, image * mirrored.conj(), precision_at(factor))

    tiles = [
        _Tile(matrix(numbers[0]), _TILE * factor * np.array(numbers), firsts[numbers])
        for numbers in uses.values()
    ]
    return _Chunk(indices, len(samples) * factor, tiles, is_real)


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
    single = np.float32 if all(np.isrealobj(values) for _, values in phases) else np.complex64
    basis: Array = np.zeros((len(tile) * factor, len(indices)), single)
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
    times = _tile_filter(response, delay)
    indices, values = functions.basis(tile.start + times.samples, times.delays)
    return indices, _filtered(response, delay, _Same(values))[: len(tile)]


@sized_cache(64, Sampling.size)
def _tile_filter(response: Response, delay: float) -> Sampling:
    """Return a response's weights on the times that one whole tile reads."""
    return sampling(np.arange(_TILE), [response.branches(delay)])


class _Same:
    """A cache's key that stands for one array, and does not keep it alive."""

    def __init__(self, array: Array) -> None:
        self.array, self._id = weakref.ref(array), id(array)

    def __hash__(self) -> int:
        return self._id

    def __eq__(self, other: object) -> bool:
        array = self.array()
        return isinstance(other, _Same) and array is not None and other.array() is array


@sized_cache(16, lambda values: values.nbytes)
def _filtered(response: Response, delay: float, basis: _Same) -> Array:
    """Filter a tile's basis. A periodic basis gives the same few cached arrays again and again."""
    return _tile_filter(response, delay).matrix @ cast(Array, basis.array())
