"""The covariance of a burst's samples and of its echoes, as factors.

A factor F has a row for each time, and the signal's covariance at those times is F·Fᴴ.
"""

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
    held = len(block.samples)
    if not any(filterings):
        wholes = np.floor(delays)
        sent = block.outputs - wholes.astype(int)[:, None]
        factor = waveform.covariance_factor(
            np.concatenate([block.samples, sent.ravel()]),
            np.concatenate([np.zeros(held), (delays - wholes).repeat(len(block.outputs))]),
        )
        return factor[:held], factor[held:].reshape(*sent.shape, factor.shape[1])
    echoes = sampling(block.outputs, list(map(_branches, filterings, delays)))
    factor = _factor_at(
        waveform,
        np.concatenate([block.samples, echoes.samples], dtype=int).tobytes(),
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


@sized_cache(32, lambda factor: factor.nbytes)
def _factor_at(waveform: BurstStatistics, samples: bytes, delays: bytes) -> Array:
    """Return the covariance factor. Behind an analog filter, one estimate after another reads the
    signal at the very same times."""
    factor = waveform.covariance_factor(np.frombuffer(samples, int), np.frombuffer(delays))
    factor.flags.writeable = False
    return factor
