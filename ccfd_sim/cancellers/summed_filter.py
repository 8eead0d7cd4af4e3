"""A `PathFilter` with its paths summed ahead of time, so that many paths cost what one does.

The sum is one FIR, except that each output near a corrected end has weights of its own. A
filter on several estimates has one such sum for each.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.weights import sum_by_estimate
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.fft_length import fast_length
from ccfd_sim.filters.engine.tap_entries import ShiftedFir

_WIDEST_SPREAD = 512  # samples of delay, past which most outputs would count as near an end


class _End(NamedTuple):
    """Some outputs near a corrected end."""

    outputs: Array
    samples: Array
    weights: Array
    """Of shape (estimates, samples, outputs)."""


class _Summed(NamedTuple):
    middle: range
    """The outputs that the FIR computes."""
    fir: ShiftedFir
    ends: list[_End]

    def size(self) -> int:
        return 2**13 + self.fir.taps.nbytes + sum(end.weights.nbytes for end in self.ends)


def is_worth_summing(filter: PathFilter, short_lived: bool) -> bool:
    """Return whether the filter has the same taps all through a burst's middle, and summing pays.

    It pays for several paths, and for a `short_lived` filter, such as that of one estimate.
    """
    steady = not (filter.windowless or isinstance(filter.designs.design, Matched))
    spread = max(filter.delays) - min(filter.delays)
    quicker = short_lived or len(filter.delays) > 1
    return steady and quicker and spread <= _WIDEST_SPREAD


def apply_summed(
    filter: PathFilter, x: Array, first: int, outputs: range, bursts: Sequence[int]
) -> Array:
    """Return what `filter.apply` does. Each estimate in turn serves so many `bursts`."""
    summed = _summed(filter, outputs)
    runs = [slice(*borders) for borders in pairwise(accumulate(bursts, initial=0))]
    y = np.empty((len(x), len(outputs)), complex)
    for near, samples, weights in summed.ends:
        read = x[:, samples - first]
        parts = [read[run] @ own for run, own in zip(runs, weights, strict=True)]
        y[:, near - outputs.start] = np.concatenate(parts)
    if middle := summed.middle:
        shift, taps = summed.fir
        order = taps.shape[1] - 1
        oldest = middle.start - shift - order - first
        size = fast_length(len(middle) + order, real=True)
        spectra = np.fft.fft(padded(x, oldest, oldest + size))
        for run, response in zip(runs, np.fft.fft(taps, size), strict=True):
            spectra[run] *= response
        filtered = np.fft.ifft(spectra, out=spectra)[:, order : order + len(middle)]
        y[:, middle.start - outputs.start : middle.stop - outputs.start] = filtered
    return y


@sized_cache(128, _Summed.size)
def _summed(filter: PathFilter, outputs: range) -> _Summed:
    middle, designs = filter.middle(outputs), filter.designs
    start = min(middle.start, outputs.stop) if designs.head else outputs.start
    stop = max(middle.stop, start) if designs.tail else outputs.stop
    near = np.concatenate([np.arange(outputs.start, start), np.arange(stop, outputs.stop)])
    gains = filter.gains_by_estimate.astype(complex)
    ends = [
        _End(block.outputs, block.samples, sum_by_estimate(gains, block.weights).mT)
        for block in filter.weight_blocks(near)
    ]
    return _Summed(range(start, stop), filter.ordinary_fir(), ends)
