"""Summing a basis by matrix products. A batch of bursts takes one product for each tile."""

from functools import partial

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.chunking import chunked
from ccfd_sim.waveforms.basis import Coefficients, Functions, precision_at
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.tiles import Chunk, tiles_of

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
    signal: Array = np.empty((len(weights), chunk.times), precision)
    # With a row for each aₖ, the bursts' rails are the columns of one real matrix.
    by_index: Array = np.ascontiguousarray(weights.T if gain == 1 else gain * weights.T, precision)
    rails = by_index.view(signal.real.dtype)
    for values, starts, firsts in chunk.tiles:
        width, length = values.shape
        if len(weights) < len(starts):  # too few bursts to fill a product, so stack the uses too
            stacked = rails.take(np.add.outer(np.arange(width), firsts), axis=0)
            sums: Array = np.tensordot(values.T, stacked, axes=1).view(precision)
            signal[:, np.add.outer(starts, np.arange(length))] = sums.T
            continue
        for start, first in zip(starts.tolist(), firsts.tolist(), strict=True):
            sums = (values.T @ rails[first : first + width]).view(precision)
            signal[:, start : start + length] = sums.T
    return signal


def _complex_sum(chunk: Chunk, weights: Array, gain: complex, precision: type) -> Array:
    """Sum a complex basis. Its tiles hold the image already, so the gain must come after them."""
    signal: Array = np.empty((len(weights), chunk.times), precision)
    # Each time and each aₖ takes two real columns.
    sums = signal.view(signal.real.dtype)
    rails = np.ascontiguousarray(weights, precision).view(sums.dtype)
    for tile in chunk.tiles:
        values, starts, firsts = tile if gain == 1 else tile.scaled(gain, precision)
        width, length = values.shape
        if len(weights) < len(starts):
            stacked = rails[:, np.add.outer(2 * firsts, np.arange(width))]
            sums[:, np.add.outer(2 * starts, np.arange(length))] = stacked @ values
            continue
        for start, first in zip((2 * starts).tolist(), (2 * firsts).tolist(), strict=True):
            np.matmul(rails[:, first : first + width], values, sums[:, start : start + length])
    return signal
