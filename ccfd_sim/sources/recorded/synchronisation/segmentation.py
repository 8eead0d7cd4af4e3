"""Cutting a track into stretches, within each of which the echo changes only gradually."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.boundaries import Gap, locate
from ccfd_sim.sources.recorded.synchronisation.pair import Lock
from ccfd_sim.sources.recorded.synchronisation.tracking import SUSPECT, Track, log_gain

SLIP = 0.5
"""A jump in delay of more samples than this is a loss or an insertion."""

_SIGNIFICANT = 5  # standard deviations of the track's own changes, so drift raises the bar
_ABRUPT = 3  # a step is this many times the change from block to block on either side of it
_HARMFUL = 0.1  # a step whose error is under this share of the residual costs under 0.4 dB
_MIN_DROPOUT = 4  # samples
_NEIGHBOURHOOD = 9  # blocks whose median misfit is the usual one, which a few bad ones cannot move
_POOR = 200  # a residual above the echo's power over this may hide a sample or two of dropout


@dataclass(eq=False)
class Stretch:
    """The part of a capture between two accidents."""

    rows: range
    """Its received samples."""
    blocks: Array
    """The indices of the track's blocks that lie in it and fit well."""
    lock: Lock


def steady_blocks(track: Track) -> Array:
    """Return the indices of the blocks that hold the echo, and fit it as their neighbours do."""
    from scipy.ndimage import median_filter

    found = np.flatnonzero(track.blocks["found"])
    misfit = track.blocks["misfit"][found]
    usual = np.maximum(median_filter(misfit, _NEIGHBOURHOOD, mode="mirror"), 1)
    return found[misfit <= SUSPECT * usual]


def cuts(track: Track, steady: Array) -> Iterator[tuple[int, int, Gap]]:
    """Yield each place where the echo jumps or is missing.

    The numbers are the positions in `steady` of the last block before it and the first after.
    """
    blocks, lock = track.blocks[steady], track.anchor.lock
    delay = blocks["delay"] - lock.clock * blocks["middle"]
    spread = np.sqrt(blocks["delay_variance"][1:] + blocks["delay_variance"][:-1])
    slips = np.abs(np.diff(delay)) > np.maximum(SLIP, _SIGNIFICANT * spread)
    places = {k: k + 1 for k in np.flatnonzero(slips).tolist()}
    for start, stop in pairwise([0, *(k + 1 for k in places), len(steady)]):
        for before, after in _steps(track, blocks[start:stop]):
            places[start + before] = start + after
    stepped = {k for before, after in places.items() for k in range(before, after)}
    doubtful = [k for k in _disturbed(track, steady) if k not in stepped]
    for before in sorted([*places, *doubtful]):
        after = places.get(before, before + 1)
        gap = locate(track, steady[before], steady[after], same=before not in places)
        if before in places or (gap.is_silent and len(gap.rows) >= _MIN_DROPOUT):
            yield before, after, gap


def _disturbed(track: Track, steady: Array) -> list[int]:
    """Return the positions in `steady` after which blocks miss a good part of their echo."""
    blocks = track.blocks
    is_poor = blocks["expected"] & (
        ~blocks["found"] | (blocks["residual"] > blocks["power"] / _POOR)
    )
    is_poor[steady] = False
    return np.flatnonzero(np.diff(np.cumsum(is_poor)[steady])).tolist()


def _steps(track: Track, blocks: Array) -> Iterator[tuple[int, int]]:
    """Yield the blocks on either side of each abrupt change in gain, phase or delay."""
    if len(blocks) < 3:
        return
    level = log_gain(blocks)
    # In units of the error that it causes, a change in delay compares with one in gain.
    steepness = np.sqrt(track.mean_square_frequency(blocks))
    series = (
        (level, blocks["gain_variance"]),
        (steepness * blocks["delay"], steepness**2 * blocks["delay_variance"]),
    )
    position = blocks["middle"] / track.length
    harmful = _HARMFUL * track.anchor.template.floor
    size = np.max([_step_sizes(position, x, variance, harmful) for x, variance in series], axis=0)
    while size.any():
        block = int(np.argmax(size))
        size[max(block - 2, 0) : block + 3] = 0
        yield block - 1, min(block + 1, len(blocks) - 1)


def _step_sizes(position: Array, values: Array, variance: Array, harmful: float) -> Array:
    """Return the change across each block if that is a step, and otherwise zero."""
    rates = np.diff(values) / np.diff(position)
    values = values - (np.median(rates.real) + 1j * np.median(rates.imag)) * position
    values, variance, position = (np.pad(x, 2, "edge") for x in (values, variance, position))
    change = np.abs(values[3:-1] - values[1:-3])
    # Drift has longer to build up across a silence.
    distance = np.maximum((position[3:-1] - position[1:-3]) / 2, 1)
    deviation = np.sqrt((variance[3:-1] + variance[1:-3]) * distance) + np.finfo(float).eps
    # The median magnitude of unit complex Gaussian noise is √(ln 2).
    scale = max(np.median(change / deviation) / np.sqrt(np.log(2)), 1) if len(change) > 8 else 1
    neighbours = np.abs(np.diff(values)) - 2 * np.sqrt(variance[1:] + variance[:-1])
    beside = np.maximum(neighbours[:-3], neighbours[3:])
    is_step = (change > _SIGNIFICANT * scale * deviation) & (change > _ABRUPT * beside)
    is_step[:2] = False  # too early to tell from settling
    return np.where(is_step & (change**2 > harmful), change, 0)
