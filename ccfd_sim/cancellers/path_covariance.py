"""The covariance of a burst's samples and of its echoes, as factors.

A factor F has a row for each time, and the signal's covariance at those times is F·Fᴴ.
"""

import math
from functools import lru_cache

import numpy as np

from ccfd_sim.cancellers.path_layout import PathLayout
from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.sampling import sampling
from ccfd_sim.waveforms.statistics import BurstStatistics, within_burst


def echo_factors(
    waveform: BurstStatistics,
    filterings: list[Filtering],
    block: WeightBlock,
    delays: tuple[float, ...],
) -> tuple[Array, Array]:
    """Return the factors of the samples that a block reads, and of each path's echo at its outputs.

    The shapes are (samples, k) and (paths, outputs, k).
    """
    if not any(filterings):
        return _unfiltered_factors(waveform, _key(block.samples), _key(block.outputs), delays)
    held = len(block.samples)
    echoes = sampling(block.outputs, list(map(_branches, filterings, delays)))
    factor = _factor_at(
        waveform,
        _key(np.concatenate([block.samples, echoes.samples])),
        np.concatenate([np.zeros(held), echoes.delays]).tobytes(),
    )
    targets = echoes.matrix @ factor[held:]
    return factor[:held], targets.reshape(len(delays), len(block.outputs), factor.shape[1])


def believed_factors(
    layout: PathLayout, block: WeightBlock, assumed: BurstStatistics
) -> tuple[Array, Array]:
    """Return the covariance factors through the believed delays, with the true gates."""
    if layout.is_shaped or not layout.is_gated:  # behind a filter, the gates are no steps
        return echo_factors(assumed, layout.filterings, block, layout.delays)
    inputs, targets = echo_factors(assumed.ungated(), layout.filterings, block, layout.delays)
    length, sent = layout.waveform.samples, block.outputs - layout.gates[:, None]
    inputs = inputs * within_burst(block.samples, length)[:, None]
    return inputs, targets * within_burst(sent, length)[..., None]


_branches = lru_cache(maxsize=32)(Filtering.branches)


def _key(indices: Array) -> bytes:
    """Return sample indices as bytes, which a cache can hash."""
    return indices.astype(int, copy=False).tobytes()


@sized_cache(32, lambda factors: factors[0].nbytes + factors[1].nbytes)
def _unfiltered_factors(
    waveform: BurstStatistics, samples: bytes, outputs: bytes, delays: tuple[float, ...]
) -> tuple[Array, Array]:
    """Return `echo_factors` for pure delays. A guard, the closed form and the other cancellers of
    a sweep point all ask for the same."""
    read, heard = np.frombuffer(samples, int), np.frombuffer(outputs, int)
    times = np.concatenate([read, *(heard - math.floor(delay) for delay in delays)])
    fractions = np.array([0.0, *(delay - math.floor(delay) for delay in delays)])
    counts = [len(read)] + [len(heard)] * len(delays)
    factor = waveform.covariance_factor(times, fractions.repeat(counts))
    factor.flags.writeable = False
    echoes = factor[len(read) :].reshape(len(delays), len(heard), factor.shape[1])
    return factor[: len(read)], echoes


@sized_cache(32, lambda factor: factor.nbytes)
def _factor_at(waveform: BurstStatistics, samples: bytes, delays: bytes) -> Array:
    """Return the covariance factor. Behind an analog filter, one estimate after another reads the
    signal at the very same times."""
    factor = waveform.covariance_factor(np.frombuffer(samples, int), np.frombuffer(delays))
    factor.flags.writeable = False
    return factor
