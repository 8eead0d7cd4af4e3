"""Evaluating s(t) = Σ aₖ φₖ(t) for a batch of bursts.

The values of the basis functions φₖ do not depend on the symbols aₖ. They are computed once, in
short tiles of time, and each batch then costs one matrix product per tile.
"""

import weakref
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.shared_work import shared
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.sampling import Sampling, sampling
from ccfd_sim.waveforms.statistics import within_burst

Coefficients = Callable[[range], Array]
"""Takes a range of indices k, and returns the aₖ as (bursts, k)."""

_TILE = 32  # samples, so few that a tile's basis is mostly non-zero
_CHUNK = 2048  # samples whose tiles are cached together


class Recurring(ABC):
    """Coefficients that a study is likely to send again, so that their signals are shared."""

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """All that the coefficients depend on."""


class Functions(Protocol):
    """A hashable family of basis functions φₖ."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """Return the k that matter at the times `samples − delay`, and a row of φₖ for each."""


@dataclass(frozen=True)
class Gated:
    """Basis functions that are switched off outside a burst of `length` samples."""

    functions: Functions
    length: int

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        indices, values = self.functions.basis(samples, delay)
        on = within_burst(samples - delay, self.length)
        return indices, values if on.all() else values * on[:, None]


@dataclass(frozen=True)
class Constant:
    """The one basis function φ₀(t) = 1."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        return range(1), np.ones((len(samples), 1))


@dataclass(frozen=True)
class Response:
    """Some paths, each a delay and a gain, and the filters that all of them pass."""

    delays: tuple[float, ...] = (0.0,)
    gains: tuple[complex, ...] = (1.0,)
    filtering: Filtering = field(default_factory=Filtering)

    def conjugated(self) -> "Response":
        gains = tuple(gain.conjugate() for gain in self.gains)
        return Response(self.delays, gains, self.filtering.conjugated())

    def shifted(self, frequency: float) -> "Response":
        """Return the response as a signal meets it that lies `frequency` off the carrier."""
        if not frequency:
            return self
        gains = np.array(self.gains) * np.exp(-2j * np.pi * frequency * np.array(self.delays))
        return Response(self.delays, tuple(gains.tolist()), self.filtering.shifted(frequency))

    def then(self, other: "Response") -> "Response":
        """Return the cascade of the two."""
        return Response(
            tuple(np.add.outer(self.delays, other.delays).ravel().tolist()),
            tuple(np.multiply.outer(self.gains, other.gains).ravel().tolist()),
            self.filtering.then(other.filtering),
        )


@dataclass(frozen=True)
class _Through:
    """Basis functions as they come out of a response, so that any number of paths costs one."""

    functions: Functions
    response: Response

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """As `Functions.basis`, but the samples must be consecutive and share one delay."""
        tile = _tile_filter(self.response, len(samples), float(delay[0]))
        indices, values = self.functions.basis(samples[0] + tile.times.samples, tile.times.delays)
        return indices, tile.filtered(values)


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
    branches = [
        branch._replace(taps=gain * branch.taps)
        for path_delay, gain in zip(response.delays, response.gains, strict=True)
        for branch in response.filtering.branches(path_delay + delay)
    ]
    return _TileFilter(sampling(np.arange(outputs), [branches]))


def synthesise(
    functions: Functions,
    coefficients: Coefficients,
    samples: range,
    delay: float = 0.0,
    response: Response = Response(),
    factor: int = 1,
) -> Array:
    """Return the signal behind `response` at the times l − delay, as (bursts, times).

    With a `factor`, each l in `samples` is followed by l + 1/factor, l + 2/factor and so on.
    """
    arguments = functions, coefficients, samples, delay, response, factor
    if isinstance(coefficients, Recurring) and factor == 1:  # a fine grid is too large to keep
        key = "signal", functions, coefficients.key, samples, delay, response
        return shared(key, lambda: _synthesise(*arguments))
    return _synthesise(*arguments)


def _synthesise(
    functions: Functions,
    coefficients: Coefficients,
    samples: range,
    delay: float,
    response: Response,
    factor: int,
) -> Array:
    gain: complex = 1.0
    if len(response.delays) == 1 and not response.filtering:
        delay, gain = delay + response.delays[0], response.gains[0]
    else:
        functions = _Through(functions, response)
    pieces = [
        _combine(_tiles(functions, chunk, delay, factor), coefficients, factor)
        for chunk in chunked(samples, _CHUNK)
    ]
    if not pieces:
        return coefficients(range(0))
    signal = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
    return signal if gain == 1 else np.multiply(signal, complex(gain), out=signal)


def precision_at(factor: int) -> type:
    """Return the type of a signal's values. Single precision is enough for a fine grid."""
    return complex if factor == 1 else np.complex64


class _Tile(NamedTuple):
    """The basis over `_TILE` samples. A periodic basis repeats its tiles, and each is held once."""

    values: Array
    """A row for each basis function and a column for each sample. A real basis has two of each,
    for the real and imaginary parts, because a real matrix product is the quicker."""
    first_samples: Array
    """Where each use of the tile starts in its chunk."""
    first_functions: Array
    """The first basis function of each use, counted within the chunk's `indices`."""


class _Chunk(NamedTuple):
    indices: range
    samples: int
    tiles: list[_Tile]

    def size(self) -> int:
        return sum(tile.values.nbytes + 256 for tile in self.tiles)


@sized_cache(128, _Chunk.size)
def _tiles(functions: Functions, samples: range, delay: float, factor: int) -> _Chunk:
    bases = [_tile_basis(functions, tile, delay, factor) for tile in chunked(samples, _TILE)]
    used = [indices for indices, _ in bases if indices] or [range(0)]
    low, high = min(indices.start for indices in used), max(indices.stop for indices in used)
    uses = defaultdict(list)
    for number, (_, values) in enumerate(bases):
        uses[values.shape, values.tobytes()].append(number)
    firsts = np.array([indices.start - low for indices, _ in bases])
    tiles = []
    for numbers in uses.values():
        values = _tile_values(bases[numbers[0]][1].T, precision_at(factor))
        tiles.append(_Tile(values, _TILE * factor * np.array(numbers), firsts[numbers]))
    return _Chunk(range(low, high), len(samples) * factor, tiles)


def _tile_values(basis: Array, precision: type) -> Array:
    """Return a basis of shape (functions, samples) as `_Tile.values`."""
    if np.iscomplexobj(basis):
        return np.ascontiguousarray(basis, precision)
    values = np.zeros((2 * len(basis), 2 * basis.shape[1]), np.finfo(precision).dtype)
    values[::2, ::2] = values[1::2, 1::2] = basis
    return values


def _tile_basis(
    functions: Functions, tile: range, delay: float, factor: int
) -> tuple[range, Array]:
    """Return the k that matter in a tile, and a row of φₖ for each of its times in order."""
    samples = np.arange(tile.start, tile.stop)
    phases = [
        functions.basis(samples, np.full(len(tile), delay - phase / factor))
        for phase in range(factor)
    ]
    if factor == 1:
        return phases[0]
    used = [indices for indices, _ in phases if indices] or [range(0)]
    low, high = min(indices.start for indices in used), max(indices.stop for indices in used)
    values: Array = np.zeros((len(tile) * factor, high - low), precision_at(factor))
    for phase, (indices, own) in enumerate(phases):
        if indices:
            values[phase::factor, indices.start - low : indices.stop - low] = own
    return range(low, high), values


def _combine(chunk: _Chunk, coefficients: Coefficients, factor: int) -> Array:
    weights: Array = np.ascontiguousarray(coefficients(chunk.indices), precision_at(factor))
    signal = np.empty((len(weights), chunk.samples), weights.dtype)
    for values, starts, firsts in chunk.tiles:
        parts = weights.itemsize // values.itemsize
        source, target = weights.view(values.dtype), signal.view(values.dtype)
        starts, firsts = parts * starts, parts * firsts
        width, length = values.shape
        if len(weights) < len(starts):  # too few bursts to fill a product, so stack the uses too
            stacked = source[:, firsts[:, None] + np.arange(width)]
            target[:, starts[:, None] + np.arange(length)] = stacked @ values
            continue
        for start, first in zip(starts.tolist(), firsts.tolist(), strict=True):
            np.matmul(source[:, first : first + width], values, target[:, start : start + length])
    return signal
