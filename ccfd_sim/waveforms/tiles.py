"""The values of a basis, in short tiles of time.

The basis functions φₖ do not depend on the symbols aₖ. So their values are computed once, behind
the whole response, and any number of paths costs what one does. `tile_sum.py` applies them.
"""

import math
import weakref
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked
from ccfd_sim.waveforms.basis import Ending, Functions, precision_at
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.sampling import Sampling, sampling

_TILE = 32  # samples, so few that a tile's basis is mostly non-zero


class Tile(NamedTuple):
    """The basis over `_TILE` samples. A periodic basis repeats its tiles, and each is held once."""

    values: Array
    """A real matrix. A real basis has a row for each aₖ and a column for each time. A complex one
    has two of each, for the real and the imaginary part, so that the matrix can also conjugate."""
    first_times: Array
    """Where each use of the tile starts in its chunk."""
    first_functions: Array
    """The first basis function of each use, counted within the chunk's `indices`."""

    def scaled(self, gain: complex, precision: type) -> "Tile":
        """Return a complex basis's tile with a gain on its output."""
        scaled = self.values.view(precision) * complex(gain)
        return self._replace(values=scaled.view(self.values.dtype))


class Chunk(NamedTuple):
    """The tiles of a stretch of `times`, which use the basis functions in `indices`."""

    indices: range
    times: int
    tiles: list[Tile]
    is_real: bool

    def size(self) -> int:
        return sum(tile.values.nbytes + 256 for tile in self.tiles)


def tiles_of(
    functions: Functions, samples: range, response: Response, image: complex, factor: int
) -> Chunk:
    """Return the tiles of some samples. Before a burst's end shows, all lengths have the same."""
    endless, stop = _without_end(functions, response)
    return _tiles(endless if samples.stop <= stop else functions, samples, response, image, factor)


@sized_cache(128, Chunk.size)
def _tiles(
    functions: Functions, samples: range, response: Response, image: complex, factor: int
) -> Chunk:
    """Join the tiles from pieces that bursts of other lengths have too.

    The pieces are runs of 2ⁿ tiles, the longest first, up to where the burst's end begins to show.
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
    return functions.endless, functions.until - _reach_ahead(response)


@lru_cache(maxsize=256)
def _reach_ahead(response: Response) -> float:
    """Return a bound on how far past its own sample an output, at any phase, reads the signal."""
    return max(2 - branch.first - branch.delay for branch in response.branches(-1.0))


def _joined(early: Chunk, late: Chunk) -> Chunk:
    assert early.is_real == late.is_real
    indices = _covering([early.indices, late.indices])
    tiles = [
        Tile(values, starts + offset, firsts + chunk.indices.start - indices.start)
        for chunk, offset in ((early, 0), (late, early.times))
        for values, starts, firsts in chunk.tiles
    ]
    return Chunk(indices, early.times + late.times, tiles, early.is_real)


def _new_tiles(
    functions: Functions, samples: range, response: Response, image: complex, factor: int
) -> Chunk:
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
        return _as_real_matrix(direct, image * mirrored.conj(), precision_at(factor))

    tiles = [
        Tile(matrix(numbers[0]), _TILE * factor * np.array(numbers), firsts[numbers])
        for numbers in uses.values()
    ]
    return Chunk(indices, len(samples) * factor, tiles, is_real)


def _as_real_matrix(direct: Array, mirrored: Array, precision: type) -> Array:
    """Return the map from a to direct·a + mirrored·conj(a) as `Tile.values`.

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
    return indices, _filtered(response, delay, _ArrayIdentity(values))[: len(tile)]


@sized_cache(64, Sampling.size)
def _tile_filter(response: Response, delay: float) -> Sampling:
    """Return a response's weights on the times that one whole tile reads."""
    return sampling(np.arange(_TILE), [response.branches(delay)])


class _ArrayIdentity:
    """A cache's key that stands for one array, and does not keep it alive."""

    def __init__(self, array: Array) -> None:
        self.array, self._id = weakref.ref(array), id(array)

    def __hash__(self) -> int:
        return self._id

    def __eq__(self, other: object) -> bool:
        array = self.array()
        return isinstance(other, _ArrayIdentity) and array is not None and other.array() is array


@sized_cache(16, lambda values: values.nbytes)
def _filtered(response: Response, delay: float, basis: _ArrayIdentity) -> Array:
    """Filter a tile's basis. A periodic basis gives the same few cached arrays again and again."""
    return _tile_filter(response, delay).matrix @ cast(Array, basis.array())
