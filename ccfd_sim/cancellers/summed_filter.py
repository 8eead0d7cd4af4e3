"""A `PathFilter` with its paths summed ahead of time, so that many paths cost what one does.

Between the burst's ends the sum is one FIR, which is applied by FFT. Each output near an end has
weights of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.caches import sized_cache

_FEWEST_PATHS = 4  # fewer are quicker one by one
_WIDEST_SPREAD = 512  # samples of delay, past which most outputs would count as near an end


class _Summed(NamedTuple):
    middle: range
    """The outputs that the FIR computes."""
    taps: Array
    first_sample: int
    """The oldest sample that the first of those outputs reads."""
    ends: Array
    """The other outputs."""
    weights: Any
    """Their weights, as a sparse (ends, window) matrix."""

    def size(self) -> int:
        return 2**16 + 2 * self.weights.data.nbytes


def is_worth_summing(filter: PathFilter) -> bool:
    """Return whether the filter has many paths, and the same taps all through a burst's middle."""
    steady = not (filter.windowless or isinstance(filter.designs.design, Matched))
    spread = max(filter.delays) - min(filter.delays)
    return steady and len(filter.delays) >= _FEWEST_PATHS and spread <= _WIDEST_SPREAD


def apply_summed(filter: PathFilter, x: Array, first: int, outputs: range) -> Array:
    """Return what `filter.apply` does."""
    summed = _summed(filter, outputs, range(first, first + x.shape[-1]))
    y = np.empty((len(x), len(outputs)), complex)
    y[:, summed.ends - outputs.start] = (summed.weights @ x.T).T
    if middle := summed.middle:
        order, start = len(summed.taps) - 1, summed.first_sample - first
        size = fft.next_fast_len(len(middle) + order)
        spectrum = fft.fft(padded(x, start, start + len(middle) + order), size)
        spectrum *= fft.fft(summed.taps, size)
        filtered = fft.ifft(spectrum, overwrite_x=True)[:, order : order + len(middle)]
        y[:, middle.start - outputs.start : middle.stop - outputs.start] = filtered
    return y


@sized_cache(128, _Summed.size)
def _summed(filter: PathFilter, outputs: range, window: range) -> _Summed:
    middle = filter.middle(outputs)
    ends = np.arange(outputs.start, outputs.stop)
    ends = ends[(ends < middle.start) | (ends >= middle.stop)]
    blocks = [_sum_of_paths(filter, block) for block in filter.weight_blocks(ends)]
    matrices = [sparse.csr_array((0, len(window))), *(b.matrix(0, window) for b in blocks)]
    weights = sparse.vstack(matrices, format="csr")
    if not middle:
        return _Summed(middle, np.empty(0), 0, ends, weights)
    block = _sum_of_paths(filter, next(filter.weight_blocks(np.array([middle.start]))))
    taps = np.zeros(np.ptp(block.samples) + 1, complex)
    taps[block.samples[-1] - block.samples] = block.weights[0, 0]
    return _Summed(middle, taps, int(block.samples[0]), ends, weights)


def _sum_of_paths(filter: PathFilter, block: WeightBlock) -> WeightBlock:
    weights = np.tensordot(filter.gains, block.weights, 1)
    return block._replace(reads=block.windows[None], weights=weights[None])
