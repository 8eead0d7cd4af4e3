"""A `PathFilter` with its paths summed ahead of time, so that many paths cost what one does.

The sum is one FIR, except that each output near a corrected end has weights of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.filters.engine.tap_entries import ShiftedFir

_FEWEST_PATHS = 4  # fewer are quicker one by one, once their taps have been designed
_WIDEST_SPREAD = 512  # samples of delay, past which most outputs would count as near an end
_MAX_DIRECT_PRODUCTS = 2**14  # a convolution with more is quicker by FFT


class _End(NamedTuple):
    """Some outputs near a corrected end."""

    outputs: Array
    samples: Array
    weights: Array
    """Of shape (samples, outputs)."""


class _Summed(NamedTuple):
    middle: range
    """The outputs that the FIR computes."""
    fir: ShiftedFir
    ends: list[_End]

    def size(self) -> int:
        return 2**16 + sum(end.weights.nbytes for end in self.ends)


def is_worth_summing(filter: PathFilter, short_lived: bool) -> bool:
    """Return whether the filter has the same taps all through a burst's middle, and summing pays.

    It pays for many paths, and for a `short_lived` filter, such as that of one estimate.
    """
    steady = not (filter.windowless or isinstance(filter.designs.design, Matched))
    spread = max(filter.delays) - min(filter.delays)
    quicker = short_lived or len(filter.delays) >= _FEWEST_PATHS
    return steady and quicker and spread <= _WIDEST_SPREAD


def apply_summed(filter: PathFilter, x: Array, first: int, outputs: range) -> Array:
    """Return what `filter.apply` does."""
    summed = _summed(filter, outputs)
    y = np.empty((len(x), len(outputs)), complex)
    for near, samples, weights in summed.ends:
        y[:, near - outputs.start] = x[:, samples - first] @ weights
    if middle := summed.middle:
        shift, taps = summed.fir
        read = range(middle.start - shift - len(taps) + 1 - first, middle.stop - shift - first)
        y[:, middle.start - outputs.start : middle.stop - outputs.start] = _convolve(x, read, taps)
    return y


def _convolve(x: Array, read: range, taps: Array) -> Array:
    """Return the outputs whose taps all lie on the columns `read`. Outside `x` these are zero."""
    order = len(taps) - 1
    if 0 < len(x) * len(read) * len(taps) <= _MAX_DIRECT_PRODUCTS:
        rows = padded(x, read.start, read.stop)
        return np.convolve(rows.ravel(), taps)[: rows.size].reshape(rows.shape)[:, order:]
    size = fft.next_fast_len(len(read))
    spectrum = fft.fft(padded(x, read.start, read.start + size), overwrite_x=True)
    spectrum *= fft.fft(taps, size)
    return fft.ifft(spectrum, overwrite_x=True)[:, order : len(read)]


@sized_cache(128, _Summed.size)
def _summed(filter: PathFilter, outputs: range) -> _Summed:
    middle, designs = filter.middle(outputs), filter.designs
    start = min(middle.start, outputs.stop) if designs.head else outputs.start
    stop = max(middle.stop, start) if designs.tail else outputs.stop
    near = np.concatenate([np.arange(outputs.start, start), np.arange(stop, outputs.stop)])
    gains = np.array(filter.gains, complex)
    ends = [
        _End(block.outputs, block.samples, block.weights.T @ gains)
        for block in filter.weight_blocks(near)
    ]
    return _Summed(range(start, stop), filter.ordinary_fir(), ends)
