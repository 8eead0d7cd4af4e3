"""A fractional-delay filter on each path from one antenna to another, summed.

The same linear map has two forms. `PathFilter.apply` runs it on samples, and
`PathFilter.weight_blocks` writes out its weights for the closed form and for export.
`path_layout.py` says which design makes each output, and `path_weights.py` finds its weights.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ccfd_sim.cancellers.filter_matrices import matched_rows, summed_matrix
from ccfd_sim.cancellers.guard import UNGUARDED, Guard, hurts
from ccfd_sim.cancellers.matched import expected_error
from ccfd_sim.cancellers.path_covariance import believed_factors
from ccfd_sim.cancellers.path_layout import PathLayout
from ccfd_sim.cancellers.path_weights import path_weights
from ccfd_sim.cancellers.stand_ins import stand_in
from ccfd_sim.cancellers.weights import WeightBlock, sum_by_estimate
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import MANY_LENGTHS, sized_cache, where_hashable
from ccfd_sim.core.chunking import chunked, slices
from ccfd_sim.filters.delay import delayed
from ccfd_sim.filters.designs.fft import Fft
from ccfd_sim.filters.engine.tap_entries import ShiftedFir, ordinary_filter
from ccfd_sim.filters.engine.tap_windows import STEADY

_BLOCK_OUTPUTS = 64  # in one block of weights, which is dense over the samples that they read
_BLOCK_SPAN = 512  # both ends of a burst this short share a block, unless weights are solved for
_FFT_BLOCK_WEIGHTS = 2**21  # which take 16 MB
_MATCHED_OUTPUTS = 2**13  # whose matched weights are held as one sparse matrix


@dataclass(frozen=True)
class PathFilter(PathLayout):
    """y[l] = Σ gain·x(l − delay), for bursts of one length."""

    guard: Guard = UNGUARDED
    """The ends that leave an output uncorrected where that is expected to be better."""

    def apply(
        self,
        x: Array,
        first: int,
        outputs: range,
        phasor: Callable[[int], Array | complex] | None = None,
    ) -> Array:
        """Filter bursts `x`, of shape (bursts, samples), whose column 0 is sample `first`.

        `phasor` gives, for the index of a path, a factor on its gain of shape (bursts, outputs).
        """
        window = range(first, first + x.shape[-1])
        if phasor is None and STEADY in self.solved:
            return self._apply_as_matrix(x, window, outputs)
        shifted = range(outputs.start - first, outputs.stop - first)
        total = np.empty(0)
        for path, (delay, gain) in enumerate(zip(self.echo_delays, self.gains, strict=True)):
            y = delayed(x, delay, outputs=shifted, **self.path_options[path])
            if self.filtering:
                y *= self.nominal.gain
            if self.is_gated:
                y *= self.on_air(np.array(outputs) - self.gates[path])
            for chunk in chunked(outputs, _MATCHED_OUTPUTS) if self.solved else ():
                rows, matrices = matched_rows(self, chunk, window)
                y[:, rows - outputs.start] = (matrices[path] @ x.T).T
            y *= gain if phasor is None else gain * phasor(path)
            total = total + y if path else y
        if self.guard.ends and len(declined := _declined(self, outputs) - outputs.start):
            total[:, declined] = self._unguarded.apply(x, first, outputs, phasor)[:, declined]
        return total

    def _apply_as_matrix(self, x: Array, window: range, outputs: range) -> Array:
        """Run a matched filter, whose taps differ from output to output, on all paths at once."""
        y = np.empty((len(x), len(outputs)), complex)
        for some in slices(len(outputs), _MATCHED_OUTPUTS):
            y[:, some] = x @ summed_matrix(self, outputs[some], window).T
        return y

    @cached_property
    def mid_stream(self) -> "PathFilter":
        """The filter with no head or tail, and with every sample that it reads at hand."""
        margin = self.designs.margin(max(map(abs, self.echo_delays)))
        designs = self.designs.without("head", "tail")
        return replace(self, designs=designs, margin=margin, guard=UNGUARDED)

    def ordinary_fir(self) -> ShiftedFir:
        """Return each estimate's sum of a FIR design's filters, without a head or a tail."""
        paths = [
            ordinary_filter(options["design"], self.designs.causal, delays)
            for delays, options in zip(self.delays_by_path, self.path_options, strict=True)
        ]
        shifts = [path.shift for path in paths]
        least, width = min(shifts), self.order + 1
        total = np.zeros((self.estimates, max(shifts) - least + width), complex)
        for (shift, taps), gains in zip(paths, self.gains_by_estimate.T, strict=True):
            total[:, shift - least : shift - least + width] += gains[:, None] * taps
        return ShiftedFir(least, total * self.nominal.gain)

    def weight_blocks(self, outputs: Array) -> Iterator[WeightBlock]:
        """Yield the weights of sorted outputs, in blocks that are small enough to hold dense."""
        if isinstance(self.designs.design, Fft):
            # Each block factorises the whole burst again for `limit_db`, so blocks are made large.
            most = max(_FFT_BLOCK_WEIGHTS // (self.length * len(self.delays)), _BLOCK_OUTPUTS)
            for some in slices(len(outputs), most):
                yield path_weights(self, outputs[some])
        elif self.solved or self.is_shaped:  # such weights are slow to find, and worth keeping
            for run in _short_runs(outputs):
                alike, earlier = stand_in(self, run)
                block = _kept_weights(alike, tuple((run - earlier).tolist()))
                yield block.later(earlier)
        else:
            few = 0 < len(outputs) <= _BLOCK_OUTPUTS and outputs[-1] - outputs[0] <= _BLOCK_SPAN
            for run in [outputs] if few else _short_runs(outputs):
                yield self.guarded_weights(run)[0]

    def guarded_weights(self, outputs: Array) -> tuple[WeightBlock, Array]:
        """Return the weights of one block's outputs, and where a guarded end has given way.

        The latter has the shape (estimates, outputs).
        """
        block = path_weights(self, outputs)
        if not self.guard.ends or not self.near_an_end(outputs).any():
            return block, np.zeros((self.estimates, len(outputs)), bool)
        plain = next(self._unguarded.weight_blocks(outputs))
        block, plain = block.widened(plain.samples), plain.widened(block.samples)
        inputs, targets = believed_factors(self, block, self.waveform)
        gains = self.gains_by_estimate
        target = sum_by_estimate(gains, targets)
        corrected, uncorrected = (
            expected_error(sum_by_estimate(gains, weights), inputs, target, self.guard.noise)
            for weights in (block.weights, plain.weights)
        )
        declined = hurts(corrected, uncorrected, self.power_gain)
        return block.giving_way(plain, declined), declined

    def near_an_end(self, outputs: Array) -> Array:
        """Return where a guarded end may change an output."""
        reach = self.order + 1 + self.filtering.ringing + max(map(abs, self.extent))
        head = outputs <= max(self.echo_delays) + reach
        tail = outputs >= min(self.echo_delays) + self.waveform.samples - 1 - reach
        return (head & ("head" in self.guard.ends)) | (tail & ("tail" in self.guard.ends))

    @cached_property
    def _unguarded(self) -> "PathFilter":
        """The filter without its guarded ends."""
        return replace(self, designs=self.designs.without(*self.guard.ends), guard=UNGUARDED)


@where_hashable(sized_cache(64, lambda block: block.weights.nbytes + block.reads.nbytes))
def _kept_weights(filter: PathFilter, outputs: tuple[int, ...]) -> WeightBlock:
    """Return one block's weights, from a cache that bursts of other lengths share."""
    return filter.guarded_weights(np.array(outputs))[0]


@lru_cache(MANY_LENGTHS)
def _declined(filter: PathFilter, outputs: range) -> Array:
    """Return the outputs that the guarded ends leave uncorrected."""
    near = np.arange(outputs.start, outputs.stop)
    near = near[filter.near_an_end(near)]
    declined = [run[filter.guarded_weights(run)[1][0]] for run in _short_runs(near)]
    return np.concatenate([near[:0], *declined])


def _short_runs(outputs: Array) -> Iterator[Array]:
    """Cut sorted outputs into runs of consecutive ones, none longer than a block."""
    gaps = np.flatnonzero(outputs[1:] - outputs[:-1] > 1)
    for run in np.split(outputs, gaps + 1) if len(gaps) else [outputs]:
        for some in slices(len(run), _BLOCK_OUTPUTS):
            yield run[some]
