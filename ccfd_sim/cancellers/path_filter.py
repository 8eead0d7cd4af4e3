"""A fractional-delay filter on each path from one antenna to another, summed.

The same linear map has two forms. `PathFilter.apply` runs it on samples, and
`PathFilter.weight_blocks` writes out its weights for the closed form and for export.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked, slices
from ccfd_sim.filters.delay import delayed
from ccfd_sim.filters.designs.base import BurstDesign, Design
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.engine.tap_matrix import DelaySpec, tap_matrix
from ccfd_sim.filters.engine.tap_windows import HEAD, STEADY, TAIL, tap_windows
from ccfd_sim.waveforms.statistics import BurstStatistics, within_burst

_BLOCK_OUTPUTS = 64  # in one block of weights, which is dense over the samples that they read
_MATCHED_OUTPUTS = 2**13  # whose matched weights are held as one sparse matrix
_WINDOWLESS_ORDER = 31  # Thiran and FFT designs take the head and tail regions of such a FIR
_WINDOWLESS_MARGIN = 256  # and are given this many samples outside the burst in mid-stream


class Designs(NamedTuple):
    """The designs of a filter and of its ends, with the options of `fractional_delay`."""

    design: Design
    head: Design | None = None
    tail: Design | None = None
    causal: bool = False
    head_outputs: int | None = None
    tail_outputs: int | None = None

    def without(self, *ends: str) -> "Designs":
        """Return these designs with no "head", no "tail", or neither."""
        dropped: dict[str, Any] = {key: None for end in ends for key in (end, f"{end}_outputs")}
        return self._replace(**dropped)

    def margin(self, farthest_delay: float) -> int:
        """Return how far from an output the filter may read, for delays up to that size."""
        order = getattr(self.design, "order", 0)
        reach = _WINDOWLESS_MARGIN if isinstance(self.design, BurstDesign) else order + 1
        return reach + math.ceil(farthest_delay)


@dataclass(frozen=True)
class PathFilter:
    """y[l] = Σ gain·x(l − delay), for bursts of one length."""

    designs: Designs
    waveform: BurstStatistics
    delays: tuple[float, ...]
    gains: tuple[complex, ...]
    margin: int = 0
    """The number of samples that are at hand on each side of the burst."""
    arrivals: tuple[float, ...] = ()
    """The true delays, if the believed ones are off. They say on which sample a gate opens."""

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
        shifted = range(outputs.start - first, outputs.stop - first)
        total = np.empty(0)
        for path, (delay, gain) in enumerate(zip(self.delays, self.gains, strict=True)):
            y = delayed(x, delay, outputs=shifted, **self._engine_options)
            if self._gated:
                y *= self._on_air(np.array(outputs) - self._gates[path])
            for chunk in chunked(outputs, _MATCHED_OUTPUTS) if self._matched else ():
                rows, matrices = _matched_rows(self, chunk, window)
                y[:, rows - outputs.start] = (matrices[path] @ x.T).T
            y *= gain if phasor is None else gain * phasor(path)
            total = total + y if path else y
        return total

    @cached_property
    def mid_stream(self) -> "PathFilter":
        """The filter with no head or tail, and with every sample that it reads at hand."""
        margin = self.designs.margin(max(map(abs, self.delays)))
        return replace(self, designs=self.designs.without("head", "tail"), margin=margin)

    def window(self, outputs: range) -> range:
        """Return the samples that a mid-stream filter takes to make `outputs`."""
        whole = range(-self.margin, self.waveform.samples + self.margin)
        if self.windowless:
            return whole
        return range(outputs.start - self.margin, min(outputs.stop + self.margin, whole.stop))

    @property
    def windowless(self) -> bool:
        """Whether the design has no window of taps, so that an output may read any sample."""
        return isinstance(self.designs.design, BurstDesign)

    def regions(self, outputs: range) -> tuple[int, int]:
        """Count the outputs that are head on any path, and those that are tail on none."""
        times, causal = np.array(outputs), self.designs.causal
        latest, earliest = (
            tap_windows(self._length, delay, self._order, outputs=times, causal=causal).region
            for delay in (max(self.delays), min(self.delays))
        )
        head = int(np.count_nonzero(latest == HEAD))
        return head, max(head, int(np.count_nonzero(earliest != TAIL)))

    def unique_outputs(self, outputs: range, slack: float = 0.0) -> tuple[Array, Array]:
        """Return the outputs with distinct weights, and each output's index into them.

        Far from both ends, taps and statistics repeat with the waveform's period, so one period
        stands for the whole middle. `slack` is how far the true delays may lie from `delays`.
        """
        representative = np.array(outputs)
        design, period = self.designs.design, self.waveform.period
        reach = self._order + 1 + slack + self.waveform.settling
        if isinstance(design, Thiran):
            reach += max(len(design.impulse_response(delay)) for delay in self.delays)
        elif self.windowless:
            period = None
        if period:
            low = max(math.ceil(max(self.delays) + reach), outputs.start)
            high = self.waveform.samples + min(self.delays) - reach - 1
            middle = (representative >= low) & (representative < high)
            representative[middle] = low + (representative[middle] - low) % period
        return np.unique(representative, return_inverse=True)

    def weight_blocks(self, outputs: Array) -> Iterator[WeightBlock]:
        """Yield the weights of sorted outputs, in short runs of consecutive ones."""
        for run in np.split(outputs, np.flatnonzero(np.diff(outputs) > 1) + 1):
            for some in slices(len(run), _BLOCK_OUTPUTS):
                block = self._designed_weights(run[some])
                yield self._with_matched_weights(block) if self._matched else block

    def covariance_factors(
        self, block: WeightBlock, delays: tuple[float, ...]
    ) -> tuple[Array, Array]:
        """Return the signal's covariance factor at the block's samples and at its outputs.

        The shapes are (samples, k) and, through each of `delays`, (paths, outputs, k).
        """
        held, count = len(block.samples), len(block.outputs)
        factor = self.waveform.covariance_factor(
            np.concatenate([block.samples, np.tile(block.outputs, len(delays))]),
            np.concatenate([np.zeros(held), np.repeat(delays, count)]),
        )
        return factor[:held], factor[held:].reshape(len(delays), count, factor.shape[1])

    def roles(self, outputs: Array) -> Array:
        """Return which of HEAD, STEADY and TAIL computes each output, as (paths, outputs)."""
        spec, times = DelaySpec(**self._engine_options), outputs + self.margin
        return np.array([spec.place(self._length, delay, times).source for delay in self.delays])

    def matched_role(self, outputs: Array) -> Array:
        """Return for each output the role whose matched design computes it, or else −1."""
        roles, matched = self.roles(outputs), np.full(len(outputs), -1)
        for role in self._matched:
            matched[(roles == role).any(axis=0)] = role
        return matched

    def _designed_weights(self, outputs: Array) -> WeightBlock:
        """Return the weights of the per-path designs. Matched outputs get their windows only."""
        design, times = self.designs.design, outputs + self.margin
        if isinstance(design, BurstDesign):
            matrices = [design.weights(self._length, delay, times) for delay in self.delays]
        else:
            matrices = [
                tap_matrix(self._length, delay, outputs=times, **self._engine_options).matrix()
                for delay in self.delays
            ]
        live = self._on_air(outputs - self._gates[:, None])
        return WeightBlock.of(outputs, matrices, live, -self.margin)

    def _with_matched_weights(self, block: WeightBlock) -> WeightBlock:
        """Solve the matched outputs. At an end, the uncorrected filter stays where it is better."""
        roles = self.matched_role(block.outputs)
        if (roles < 0).all():
            return block
        fallbacks = {}
        for role, end in ((HEAD, "head"), (TAIL, "tail")):
            if role in self._matched and role in roles:
                uncorrected = replace(self, designs=self.designs.without(end))
                fallbacks[role] = next(uncorrected.weight_blocks(block.outputs))
                block = block.widened(fallbacks[role].samples)
        inputs, targets = self._believed_factors(block)
        for role, design in self._matched.items():
            rows = np.flatnonzero(roles == role)
            fallback = fallbacks[role].widened(block.samples) if role in fallbacks else None
            block = design.solve(block, rows, inputs, targets, self.gains, fallback)
        return block

    def _believed_factors(self, block: WeightBlock) -> tuple[Array, Array]:
        """Return `covariance_factors` through the believed delays, with the true gates."""
        if not self._gated:
            return self.covariance_factors(block, self.delays)
        stream = replace(self, waveform=self.waveform.ungated())
        inputs, targets = stream.covariance_factors(block, self.delays)
        length, sent = self.waveform.samples, block.outputs - self._gates[:, None]
        inputs = inputs * within_burst(block.samples, length)[:, None]
        return inputs, targets * within_burst(sent, length)[..., None]

    @cached_property
    def _gates(self) -> Array:
        """The delay at which each path's gate opens.

        A delay believed to be 5.0001 would silence the first sample of an echo that arrives at 5.
        The step is plain to see in any burst, so its sample counts as known.
        """
        delays, arrivals = np.array(self.delays), np.array(self.arrivals or self.delays)
        nearest = arrivals[np.abs(delays[:, None] - arrivals).argmin(axis=1)]
        return np.where(np.abs(nearest - delays) < 0.5, nearest, delays)

    def _on_air(self, time: Array) -> Array:
        """Return where a path is reconstructed. A corrected end knows that a gated echo stops."""
        early = (time < 0) & (self.designs.head is not None)
        late = (time > self.waveform.samples - 1) & (self.designs.tail is not None)
        return ~((early | late) & self._gated)

    @cached_property
    def _engine_options(self) -> dict[str, Any]:
        """The arguments for the filter engine.

        The engine places each output's window, but knows no matched design. It is given a sinc
        of the same order, and the matched weights then replace those outputs.
        """
        return {
            name: Sinc(order=value.order) if isinstance(value, Matched) else value
            for name, value in self.designs._asdict().items()
        }

    @cached_property
    def _matched(self) -> dict[int, Matched]:
        """The matched designs by role. Where two claim an output, the later one has it."""
        designs = {STEADY: self.designs.design, TAIL: self.designs.tail, HEAD: self.designs.head}
        return {role: design for role, design in designs.items() if isinstance(design, Matched)}

    @property
    def _order(self) -> int:
        return _WINDOWLESS_ORDER if self.windowless else self._engine_options["design"].order

    @property
    def _length(self) -> int:
        return self.waveform.samples + 2 * self.margin

    @property
    def _gated(self) -> bool:
        return self.waveform.edges == "gated"


def _matched_bytes(matched: tuple[Array, list[Any]]) -> int:
    """Count a megabyte more for every entry, so that small ones do not pile up either."""
    return 2**20 + sum(int(matrix.data.nbytes + matrix.indices.nbytes) for matrix in matched[1])


@sized_cache(512, _matched_bytes)
def _matched_rows(filter: PathFilter, outputs: range, window: range) -> tuple[Array, list[Any]]:
    """Return the matched outputs, and for each path the sparse matrix that computes them."""
    distinct, index = filter.unique_outputs(outputs)
    matched = filter.matched_role(distinct) >= 0
    rows = np.array(outputs)[matched[index]]
    index = (np.cumsum(matched) - 1)[index[matched[index]]]
    distinct = distinct[matched]
    pieces = [[sparse.csr_array((0, len(window)))] for _ in filter.delays]
    for block in filter.weight_blocks(distinct):
        for path, piece in enumerate(pieces):
            piece.append(block.matrix(path, window))
    matrices = [sparse.vstack(piece, format="csr")[index] for piece in pieces]
    # A repeated row reads the samples that lie as much later as its output does.
    for matrix in matrices:
        matrix.indices += np.repeat(rows - distinct[index], np.diff(matrix.indptr))
    return rows, matrices
