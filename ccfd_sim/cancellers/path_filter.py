"""A canceller that delays the reference along each path that it believes in."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.turns import Turns
from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked, slices
from ccfd_sim.filters.delay import delayed
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.engine.tap_matrix import DelaySpec, plan
from ccfd_sim.filters.engine.tap_windows import HEAD, STEADY, TAIL, place
from ccfd_sim.waveforms.waveform import Waveform

_TILE = 64
_PATCH = 2**13
_EDGE_ORDER = 31  # designs with no window have the head and tail regions of a FIR this long
_OUTSIDE = 256  # and are given this many true samples outside the burst when untruncated


@dataclass(frozen=True)
class PathFilter:
    """y[l] = Σ gain·x(l − delay), for bursts of one length.

    With a `margin` it is the plain filter, given that many more samples on each side.
    """

    canceller: Canceller
    waveform: Waveform
    delays: tuple[float, ...]
    gains: tuple[complex, ...]
    margin: int = 0
    arrivals: tuple[float, ...] = ()
    """The true delays, if the believed ones are off: they say on which sample a gate opens."""

    def apply(self, x: Array, outputs: range, turns: Turns | None = None) -> Array:
        """The reconstruction from the samples in `window(outputs)`.

        `turns` multiplies the paths' gains.
        """
        first = self.window(outputs).start
        shifted = range(outputs.start - first, outputs.stop - first)
        total = np.empty(0)
        for path, (delay, gain) in enumerate(zip(self.delays, self.gains, strict=True)):
            y = delayed(x, delay, outputs=shifted, **self._rule)
            if self._gated:
                y *= self._on_air(np.array(outputs) - self._gates[path])
            for stretch in chunked(outputs, _PATCH) if self._matched else ():
                rows, matrices = _matched_rows(self, stretch, self.window(outputs))
                y[:, rows - outputs.start] = (matrices[path] @ x.T).T
            y *= gain if turns is None else gain * turns[path]
            total = total + y if path else y
        return total

    def window(self, outputs: range) -> range:
        """The samples that `apply` takes: the burst or, with a margin, those around `outputs`."""
        whole = range(-self.margin, self.waveform.samples + self.margin)
        if not self.margin or self._burst_design:
            return whole
        return range(outputs.start - self.margin, min(outputs.stop + self.margin, whole.stop))

    @cached_property
    def plain(self) -> "PathFilter":
        """The filter with no head or tail, and the margin that it needs to be untruncated."""
        bare = self.canceller.replace(head=None, tail=None, head_outputs=None, tail_outputs=None)
        reach = _OUTSIDE if self._burst_design else self._order + 1
        margin = reach + math.ceil(max(map(abs, self.delays)))
        return replace(self, canceller=bare, margin=margin)

    def regions(self, outputs: range) -> tuple[int, int]:
        """How many of `outputs` are head, and how many are not yet tail, on any path."""
        at, causal = np.array(outputs), self.canceller.causal
        latest, earliest = (
            place(self._length, delay, self._order, outputs=at, causal=causal).region
            for delay in (max(self.delays), min(self.delays))
        )
        head = int(np.count_nonzero(latest == HEAD))
        return head, max(head, int(np.count_nonzero(earliest != TAIL)))

    def fold(self, outputs: range, slack: float = 0.0) -> tuple[Array, Array]:
        """The outputs that differ, and for each output the index of its like among them.

        Far from both ends, taps and statistics repeat with the waveform's period. `slack` is
        how far the true delays may lie from the believed ones.
        """
        like = np.array(outputs)
        design, period = self.canceller.filter, self.waveform.period
        reach = self._order + 1 + slack + self.waveform.settling
        if isinstance(design, Thiran):
            reach += max(len(design.impulse_response(delay)) for delay in self.delays)
        elif self._burst_design:
            period = None
        if period:
            low = max(math.ceil(max(self.delays) + reach), outputs.start)
            inside = (like >= low) & (like < self.waveform.samples + min(self.delays) - reach - 1)
            like = np.where(inside, low + (like - low) % period, like)
        return np.unique(like, return_inverse=True)

    def tiles(self, outputs: Array) -> Iterator[WeightBlock]:
        """The weights of sorted outputs, in short runs of consecutive ones."""
        for run in np.split(outputs, np.flatnonzero(np.diff(outputs) > 1) + 1):
            for some in slices(len(run), _TILE):
                tile = self._designed(run[some])
                yield self._match(tile) if self._matched else tile

    def roots(self, tile: WeightBlock, delays: tuple[float, ...]) -> tuple[Array, Array]:
        """The waveform's root at the tile's samples, and at its outputs through each delay."""
        held, count = len(tile.samples), len(tile.outputs)
        root = self.waveform.root(
            np.concatenate([tile.samples, np.tile(tile.outputs, len(delays))]),
            np.concatenate([np.zeros(held), np.repeat(delays, count)]),
        )
        return root[:held], root[held:].reshape(len(delays), count, root.shape[1])

    def sources(self, outputs: Array) -> Array:
        """(paths, outputs): which of HEAD, STEADY and TAIL computes each."""
        rule = DelaySpec(**self._rule)
        at = outputs + self.margin
        return np.array([rule.place(self._length, delay, at).source for delay in self.delays])

    def _designed(self, outputs: Array) -> WeightBlock:
        """The tile of the per-path designs. Matched outputs get their windows only."""
        design, at = self.canceller.filter, outputs + self.margin
        matrices = [
            design.weights(self._length, delay, at)
            if isinstance(design, BurstDesign)
            else plan(self._length, delay, outputs=at, **self._rule).matrix()
            for delay in self.delays
        ]
        live = self._on_air(outputs - self._gates[:, None])
        return WeightBlock.of(outputs, matrices, live, -self.margin)

    def _match(self, tile: WeightBlock) -> WeightBlock:
        """Solve the matched outputs. At an end they compete with the filter left uncorrected."""
        owners = self._owners(tile.outputs)
        if (owners < 0).all():
            return tile
        rivals = {
            source: next(self._without(end).tiles(tile.outputs))
            for source, end in ((HEAD, "head"), (TAIL, "tail"))
            if source in self._matched and source in owners
        }
        for rival in rivals.values():
            tile = tile.widened(rival.samples)
        roots = self._believed_roots(tile)
        for source, design in self._matched.items():
            rows = np.flatnonzero(owners == source)
            other = rivals[source].widened(tile.samples) if source in rivals else None
            tile = design.solve(tile, rows, *roots, self.gains, other)
        return tile

    def _without(self, end: str) -> "PathFilter":
        bare = self.canceller.replace(**{end: None, f"{end}_outputs": None})
        return replace(self, canceller=bare)

    def _believed_roots(self, tile: WeightBlock) -> tuple[Array, Array]:
        if not self._gated:
            return self.roots(tile, self.delays)
        stream = replace(self, waveform=self.waveform.replace(edges="ongoing"))
        inputs, targets = stream.roots(tile, self.delays)
        within, sent = self.waveform.within, tile.outputs - self._gates[:, None]
        return inputs * within(tile.samples)[:, None], targets * within(sent)[..., None]

    @cached_property
    def _gates(self) -> Array:
        """The delay by which each path is gated.

        A delay believed to be 5.0001 would silence the first sample of an echo that arrives at 5.
        The step is plain to see in any burst, so its sample counts as known.
        """
        delays, arrivals = np.array(self.delays), np.array(self.arrivals or self.delays)
        nearest = arrivals[np.abs(delays[:, None] - arrivals).argmin(axis=1)]
        return np.where(np.abs(nearest - delays) < 0.5, nearest, delays)

    def _owners(self, outputs: Array) -> Array:
        """For each output, the source whose matched design computes it, or −1."""
        sources, owners = self.sources(outputs), np.full(len(outputs), -1)
        for source in self._matched:
            owners[(sources == source).any(axis=0)] = source
        return owners

    def _on_air(self, time: Array) -> Array:
        """Where a path sounds: a corrected canceller knows that a gated echo has ends."""
        early = (time < 0) & (self.canceller.head is not None)
        late = (time > self.waveform.samples - 1) & (self.canceller.tail is not None)
        return ~((early | late) & self._gated)

    @cached_property
    def _rule(self) -> dict[str, Any]:
        """The arguments that apply the per-path designs. A sinc holds a matched design's place."""
        canceller = self.canceller
        designs = {"design": canceller.filter, "head": canceller.head, "tail": canceller.tail}
        return {
            role: Sinc(order=design.order) if isinstance(design, Matched) else design
            for role, design in designs.items()
        } | {key: getattr(canceller, key) for key in ("causal", "head_outputs", "tail_outputs")}

    @cached_property
    def _matched(self) -> dict[int, Matched]:
        canceller = self.canceller
        designs = {STEADY: canceller.filter, TAIL: canceller.tail, HEAD: canceller.head}
        return {source: each for source, each in designs.items() if isinstance(each, Matched)}

    @property
    def _burst_design(self) -> bool:
        return isinstance(self.canceller.filter, BurstDesign)

    @property
    def _order(self) -> int:
        return _EDGE_ORDER if self._burst_design else self._rule["design"].order

    @property
    def _length(self) -> int:
        return self.waveform.samples + 2 * self.margin

    @property
    def _gated(self) -> bool:
        return self.waveform.edges == "gated"


def _matched_bytes(matched: tuple[Array, list[Any]]) -> int:
    """Every entry counts a megabyte more, so that small ones do not pile up either."""
    return 2**20 + sum(int(matrix.data.nbytes + matrix.indices.nbytes) for matrix in matched[1])


@sized_cache(512, _matched_bytes)
def _matched_rows(filter: PathFilter, outputs: range, window: range) -> tuple[Array, list[Any]]:
    """The matched outputs, and for each path the sparse matrix that gives them."""
    distinct, like = filter.fold(outputs)
    matched = filter._owners(distinct) >= 0
    rows = np.array(outputs)[matched[like]]
    like = (np.cumsum(matched) - 1)[like[matched[like]]]
    distinct = distinct[matched]
    pieces = [[sparse.csr_array((0, len(window)))] for _ in filter.delays]
    for tile in filter.tiles(distinct):
        for path, piece in enumerate(pieces):
            piece.append(tile.matrix(path, window))
    matrices = [sparse.vstack(piece, format="csr")[like] for piece in pieces]
    for matrix in matrices:
        matrix.indices += np.repeat(rows - distinct[like], np.diff(matrix.indptr))
    return rows, matrices
