"""Random symbols of unit power."""

import math
from collections.abc import Callable
from functools import cache
from typing import Literal

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.basis import Coefficients

Modulation = Literal["bpsk", "qpsk", "16-qam", "64-qam", "256-qam"]
Streams = Callable[[str], np.random.Generator]
"""Takes the name of what is drawn, and returns a freshly seeded generator for it."""

_BITS = {"bpsk": 1, "qpsk": 2, "16-qam": 4, "64-qam": 6, "256-qam": 8}
_SPARE = 8  # symbols drawn beyond those asked for, which covers the reach of a usual filter


@cache
def constellation(modulation: Modulation) -> Array:
    """The points of a square, Gray-coded constellation; a point's index is its bits."""
    if modulation == "bpsk":
        return np.array([-1, 1], complex)
    rank = np.arange(2 ** (_BITS[modulation] // 2))
    levels = np.empty(len(rank))
    levels[rank ^ (rank >> 1)] = 2 * rank - rank[-1]
    points = (levels[:, None] + 1j * levels).ravel()
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def gaussian(stream: np.random.Generator, *shape: int) -> Array:
    """Circular complex Gaussian values of unit power."""
    rails = stream.standard_normal((*shape, 2))
    rails *= math.sqrt(0.5)
    return rails.view(complex)[..., 0]


def coarse_gaussian(stream: np.random.Generator, *shape: int) -> Array:
    """Return the same in single precision, five times as fast, but with no rail beyond 4.3 σ.

    Each rail is one of 2¹⁶ equally likely quantiles. It suits values that are summed in thousands.
    """
    rails = 2 * math.prod(shape)
    words = stream.bit_generator.random_raw(rails // 4 + 1).astype("<u8", copy=False)
    ranks = words.view("<u2")[:rails]
    # No rank is out of range, and this mode spares the check.
    return _quantiles().take(ranks, mode="wrap").view(np.complex64).reshape(shape)


@cache
def _quantiles() -> Array:
    from scipy.special import ndtri

    quantiles = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return (quantiles / np.sqrt(2 * quantiles.var())).astype(np.float32)


def endless_symbols(modulation: Modulation, streams: Streams, bursts: int) -> Coefficients:
    """Draw a stream of symbols for each burst, which goes on before and after index 0.

    Each side is drawn outwards from index 0, so no symbol depends on how many others are asked
    for: a longer filter or a longer burst meets the same data.
    """
    points = constellation(modulation)
    held, drawn = range(0), np.empty((bursts, 0), complex)

    def symbols(indices: range) -> Array:
        nonlocal held, drawn
        if indices.start < held.start or indices.stop > held.stop:
            # A side that runs short grows by a share of itself, so that redrawing stays linear.
            held = range(
                held.start
                if held and indices.start >= held.start
                else min(indices.start, 0) - _SPARE,
                held.stop if indices.stop <= held.stop else indices.stop + held.stop // 2 + _SPARE,
            )
            count = 2 * bursts * max(-held.start, held.stop)
            words = streams("symbols").bit_generator.random_raw(count // 8 + 1).astype("<u8")
            earlier, later = words.view(np.uint8)[:count].reshape(-1, 2, bursts).swapaxes(0, 1)
            labels = np.concatenate([earlier[: -held.start][::-1], later[: held.stop]])
            drawn = points.take(labels & (len(points) - 1)).T
        return drawn[:, indices.start - held.start : indices.stop - held.start]

    return symbols


def random_phases(streams: Streams, bursts: int, count: int) -> Coefficients:
    """Draw `count` coefficients for each burst, of magnitude 1 and uniform phase."""
    phasors = np.exp(2j * np.pi * streams("phases").random((bursts, count)))
    return lambda indices: phasors[:, indices.start : indices.stop]
