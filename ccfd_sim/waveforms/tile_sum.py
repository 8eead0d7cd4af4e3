"""Summing a basis by matrix products. A batch of bursts takes one product for each tile."""

from functools import partial

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.chunking import chunked
from ccfd_sim.waveforms.basis import Coefficients, Functions, precision_at
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.tiles import Chunk, Tile, tiles_of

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
        chunk = tiles_of(functions, part, response, image, factor)
        add_up = _real_sum if chunk.is_real else _complex_sum
        pieces.append(add_up(chunk, coefficients(chunk.indices), gain, precision_at(factor)))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)


@memoize(64)
def _is_real(functions: Functions) -> bool:
    """Return whether the basis is real, which its value at any one time shows."""
    return np.isrealobj(functions.basis(np.zeros(1, int), np.zeros(1))[1])


def _with_image(coefficients: Coefficients, image: complex, indices: range) -> Array:
    weights = coefficients(indices)
    return weights + image * weights.conj()


def _real_sum(chunk: Chunk, weights: Array, gain: complex, precision: type) -> Array:
    """Sum a real basis. It serves the I and Q rails alike, which halves the products."""
    if gain != 1:
        weights = gain * weights
    signal: Array = np.empty((len(weights), chunk.times), precision)
    rails = np.concatenate([weights.real, weights.imag], dtype=signal.real.dtype)
    sums = _products(rails, chunk.tiles, chunk.times, parts=1)
    signal.real, signal.imag = sums[: len(weights)], sums[len(weights) :]
    return signal


def _complex_sum(chunk: Chunk, weights: Array, gain: complex, precision: type) -> Array:
    """Sum a complex basis. Its tiles hold the image already, so the gain must come after them."""
    tiles = [tile.scaled(gain, precision) for tile in chunk.tiles] if gain != 1 else chunk.tiles
    weights = np.ascontiguousarray(weights, precision)
    return _products(weights.view(weights.real.dtype), tiles, chunk.times, parts=2).view(precision)


def _products(rows: Array, tiles: list[Tile], times: int, parts: int) -> Array:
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
