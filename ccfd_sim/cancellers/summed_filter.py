"""A `PathFilter` with its paths summed ahead of time, so that many paths cost what one does.

Between the burst's ends the sum is one FIR, which is applied by FFT. Each output near an end has
weights of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.caches import sized_cache

_FEWEST_PATHS = 4  # fewer are quicker one by one, once their taps have been designed
_WIDEST_SPREAD = 512  # samples of delay, past which most outputs would count as near an end


class _End(NamedTuple):
    """Some consecutive outputs near an end."""

    outputs: range
    samples: Array
    weights: Array
    """Of shape (samples, outputs)."""


class _Summed(NamedTuple):
    middle: range
    """The outputs that the FIR computes."""
    taps: Array
    first_sample: int
    """The oldest sample that the first of those outputs reads."""
    ends: list[_End]

    def size(self) -> int:
        return 2**16 + sum(end.weights.nbytes for end in self.ends)


def is_worth_summing(filter: PathFilter, short_lived: bool) -> bool:
    """Return whether the filter has the same taps all through a burst's middle, and gains by it.

    It gains if it has many paths, or if it is `short_lived`, as that of one estimate is.
    """
    steady = not (filter.windowless or isinstance(filter.designs.design, Matched))
    spread = max(filter.delays) - min(filter.delays)
    gains = short_lived or len(filter.delays) >= _FEWEST_PATHS
    return steady and gains and spread <= _WIDEST_SPREAD


def apply_summed(filter: PathFilter, x: Array, first: int, outputs: range) -> Array:
    """Return what `filter.apply` does."""
    summed = _summed(filter, outputs)
    y = np.empty((len(x), len(outputs)), complex)
    for run, samples, weights in summed.ends:
        y[:, run.start - outputs.start : run.stop - outputs.start] = x[:, samples - first] @ weights
    if middle := summed.middle:
        order, start = len(summed.taps) - 1, summed.first_sample - first
        size = fft.next_fast_len(len(middle) + order)
        spectrum = fft.fft(padded(x, start, start + size), overwrite_x=True)
        spectrum *= fft.fft(summed.taps, size)
        filtered = fft.ifft(spectrum, overwrite_x=True)[:, order : order + len(middle)]
        y[:, middle.start - outputs.start : middle.stop - outputs.start] = filtered
    return y


@sized_cache(128, _Summed.size)
def _summed(filter: PathFilter, outputs: range) -> _Summed:
    middle = filter.middle(outputs)
    if not middle:
        blocks = filter.weight_blocks(np.arange(outputs.start, outputs.stop))
        return _Summed(middle, np.empty(0), 0, [_end(filter, block) for block in blocks])
    # The first output of the middle is designed along with the head, and gives the FIR.
    head = list(filter.weight_blocks(np.arange(outputs.start, middle.start + 1)))
    tail = filter.weight_blocks(np.arange(middle.stop, outputs.stop))
    ends = [_end(filter, block) for block in (*head, *tail)]
    last, is_read = ends[len(head) - 1], head[-1].windows[-1]
    samples = last.samples[is_read]
    taps = np.zeros(samples[-1] - samples[0] + 1, complex)
    taps[samples[-1] - samples] = last.weights[is_read, -1]
    return _Summed(middle, taps, int(samples[0]), ends)


def _end(filter: PathFilter, block: WeightBlock) -> _End:
    outputs = range(block.outputs[0], block.outputs[-1] + 1)
    return _End(outputs, block.samples, block.weights.T @ np.array(filter.gains, complex))
