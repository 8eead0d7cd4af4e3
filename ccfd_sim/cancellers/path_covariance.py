"""The covariance of a burst's samples and of its echoes, as factors.

A factor F has a row for each time, and the signal's covariance at those times is F·Fᴴ.
"""

import math
from functools import lru_cache

import numpy as np

from ccfd_sim.cancellers.path_layout import PathLayout
from ccfd_sim.cancellers.weights import WeightBlock, sum_over_paths
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.waveforms.filtering import Branch, Filtering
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
    samples, outputs = _key(block.samples), _key(block.outputs)
    return _echo_factors(waveform, tuple(filterings), samples, outputs, delays)


def channel_factors(
    waveform: BurstStatistics,
    filterings: list[Filtering],
    block: WeightBlock,
    delays: tuple[float, ...],
    gains: tuple[complex, ...],
) -> tuple[Array, Array]:
    """Return the same with the echoes summed, as (samples, k) and (outputs, k)."""
    if not any(filterings):
        inputs, targets = echo_factors(waveform, filterings, block, delays)
        return inputs, sum_over_paths(gains, targets)
    branches = _summed_branches(tuple(filterings), delays, gains)
    inputs, (target,) = _filtered_factors(waveform, block.samples, block.outputs, [branches])
    return inputs, target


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


_branches = lru_cache(maxsize=256)(Filtering.branches)


@lru_cache(maxsize=16)
def _summed_branches(
    filterings: tuple[Filtering, ...], delays: tuple[float, ...], gains: tuple[complex, ...]
) -> list[Branch]:
    """Return the branches of all paths as one response. Real gains keep its taps real."""
    return [
        branch._replace(taps=(gain if gain.imag else gain.real) * branch.taps)
        for filtering, delay, gain in zip(filterings, delays, gains, strict=True)
        for branch in _branches(filtering, delay)
    ]


def _key(indices: Array) -> bytes:
    """Return sample indices as bytes, which a cache can hash."""
    return indices.astype(int, copy=False).tobytes()


@sized_cache(64, lambda factors: factors[0].nbytes + factors[1].nbytes)
def _echo_factors(
    waveform: BurstStatistics,
    filterings: tuple[Filtering, ...],
    samples: bytes,
    outputs: bytes,
    delays: tuple[float, ...],
) -> tuple[Array, Array]:
    """Return `echo_factors`. A guard, the closed form and other designs all ask for the same."""
    read, heard = np.frombuffer(samples, int), np.frombuffer(outputs, int)
    if any(filterings):
        return _filtered_factors(waveform, read, heard, list(map(_branches, filterings, delays)))
    times = np.concatenate([read, *(heard - math.floor(delay) for delay in delays)])
    fractions = np.array([0.0, *(delay - math.floor(delay) for delay in delays)])
    counts = [len(read)] + [len(heard)] * len(delays)
    factor = waveform.covariance_factor(times, fractions.repeat(counts))
    factor.flags.writeable = False
    echoes = factor[len(read) :].reshape(len(delays), len(heard), factor.shape[1])
    return factor[: len(read)], echoes


def _filtered_factors(
    waveform: BurstStatistics, samples: Array, outputs: Array, responses: list[list[Branch]]
) -> tuple[Array, Array]:
    echoes = sampling(outputs, responses)
    factor = _factor_at(
        waveform,
        _key(np.concatenate([samples, echoes.samples])),
        np.concatenate([np.zeros(len(samples)), echoes.delays]).tobytes(),
    )
    targets = echoes.matrix @ factor[len(samples) :]
    targets.flags.writeable = False
    inputs = factor[: len(samples)].copy()  # so that keeping it does not keep the whole factor
    return inputs, targets.reshape(len(responses), len(outputs), factor.shape[1])


@sized_cache(32, lambda factor: factor.nbytes)
def _factor_at(waveform: BurstStatistics, samples: bytes, delays: bytes) -> Array:
    """Return the covariance factor. Behind an analog filter, one estimate after another reads the
    signal at the very same times."""
    factor = waveform.covariance_factor(np.frombuffer(samples, int), np.frombuffer(delays))
    factor.flags.writeable = False
    return factor
