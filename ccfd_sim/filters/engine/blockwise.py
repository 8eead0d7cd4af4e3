"""Apply a `DelaySpec` to bursts in chunks, so that the taps take bounded memory.

`x` is (bursts, samples) and `y` is (bursts, outputs). `delays` broadcasts against `y`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache, where_hashable
from ccfd_sim.core.chunking import slices
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.engine import kernels
from ccfd_sim.filters.engine.farrow_kernel import farrow_kernel
from ccfd_sim.filters.engine.farrow_tables import (
    MIN_TABLE_DELAYS,
    centred_table,
    centred_taps,
    evaluate,
    table_at,
)
from ccfd_sim.filters.engine.kernels import Entries
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.engine.tap_windows import FARTHEST, centre

# A chunk's samples, and its taps, each take about a megabyte and so stay in the processor's cache.
_CHUNK_SAMPLES = 2**16
_CHUNK_TAPS = 2**17
# With one delay a chunk is done so soon that the calls would count, so it is larger.
_FIXED_DELAY_SAMPLES = 2**17
# This bounds the head and tail taps of each entry in the cache of `_fixed_delay`.
_MAX_CACHED_TAPS = 2**15
# The Farrow kernel rounds differently from the other loops. So that a call always gives the same
# bits, its size alone decides whether the kernel is used.
_MIN_FARROW_SAMPLES = 2**20
# NumPy is about this many times slower where every output has taps of its own.
_TIME_VARYING_COST = 4


def run(spec: DelaySpec, x: Array, y: Array, delays: Array, outputs: range) -> None:
    """Write the delayed bursts into `y`, whose columns are the output indices in `outputs`.

    `delays` is in samples. Its shape is (1, 1) for one delay, (bursts, 1) for a delay per burst,
    and (1 or bursts, outputs) for a delay per sample.
    """
    planner = _TapPlanner(spec, x.shape[1], outputs)
    is_time_varying = delays.shape[1] > 1
    effort = (spec.design.order + 1) * (_TIME_VARYING_COST if is_time_varying else 1)
    use_jit = kernels.worth_compiling(y.nbytes // 8 * effort)
    if delays.size == 1 and (fixed := _fixed_delay(planner, delays.item())):
        for chunk in slices(len(x), _FIXED_DELAY_SAMPLES // len(outputs)):
            fixed.apply(x[chunk], y[chunk], use_jit)
        return
    farrow_done = (
        is_time_varying and y.size >= _MIN_FARROW_SAMPLES and _run_farrow(planner, x, y, delays)
    )
    step = _CHUNK_TAPS // (spec.design.order + 1) if len(delays) > 1 else len(x)
    for chunk in slices(len(x), step):
        chunk_delays = delays[chunk] if len(delays) > 1 else delays
        bursts = np.arange(len(x[chunk]) // len(chunk_delays))  # all that share a row of delays
        if chunk_delays.shape[1] > 1:
            for entries in planner.per_output_taps(chunk_delays, farrow_done):
                kernels.time_varying_fir(x[chunk], y[chunk], bursts, entries, use_jit)
        else:
            kernels.fir(x[chunk], y[chunk], *planner.ordinary_taps(chunk_delays), use_jit)
            for rows, entries in planner.edges_by_burst(chunk_delays, bursts):
                kernels.time_varying_fir(x[chunk], y[chunk], rows, entries, use_jit)


@dataclass(frozen=True)
class _TapPlanner:
    """Computes the taps that the kernels need, for bursts of `length` samples."""

    spec: DelaySpec
    length: int
    outputs: range

    def ordinary_taps(self, delays: Array) -> tuple[Array, Array]:
        """Return the `taps` and `newest` of `kernels.fir`, for delays of shape (bursts, 1)."""
        shift, filter_delay = self.spec.split(delays[:, 0])
        return centred_taps(self.spec.design, filter_delay), self.outputs.start - shift

    def per_output_taps(self, delays: Array, farrow_done: bool) -> Iterator[Entries]:
        """Yield the taps of every output, for a delay that changes with each sample.

        If the Farrow kernel has run, only the head, the tail and the outputs with a whole delay
        remain. A design may be exact at a whole delay, which its polynomial is not.
        """
        design = self.spec.design
        for chunk in slices(delays.shape[1], _CHUNK_SAMPLES // len(delays)):
            chunk_delays = delays[:, chunk]
            pending = (
                np.flatnonzero(chunk_delays == np.rint(chunk_delays))
                if farrow_done
                else np.arange(chunk_delays.size)
            )
            for part in slices(len(pending), _CHUNK_TAPS // (design.order + 1)):
                burst, column = np.divmod(pending[part], chunk_delays.shape[1])
                shift, filter_delay = self.spec.split(chunk_delays[burst, column])
                output = column + chunk.start
                newest = output + self.outputs.start - shift
                yield Entries(centred_taps(design, filter_delay)[None], burst, newest, output)
            yield from self.edges(chunk_delays, self.outputs[chunk])

    def edges_by_burst(self, delays: Array, bursts: Array) -> Iterator[tuple[Array, Entries]]:
        """Yield burst indices and their head and tail taps, for delays of shape (bursts, 1).

        Delays within the same half sample have the same windows, which are then found once.
        """
        if not (self.spec.head or self.spec.tail):
            return
        ungrouped = np.ones(len(delays), bool)
        halves = 2 * np.clip(delays[:, 0], -FARTHEST, FARTHEST)
        quarters = np.floor(halves) + np.ceil(halves)  # a border is a group of its own
        values, counts = np.unique(quarters, return_counts=True)
        for middle in values[(counts >= MIN_TABLE_DELAYS) & (values % 4 != 0)] / 4:
            rows = np.flatnonzero(quarters == 4 * middle)
            ungrouped[rows] = False
            yield from self._shared_edges(middle, delays[:, 0], rows)
        if ungrouped.any():
            rows = np.flatnonzero(ungrouped)
            for entries in self.edges(delays[rows], self.outputs):
                yield bursts, entries._replace(burst=rows[entries.burst])

    def _shared_edges(
        self, middle: float, delays: Array, rows: Array
    ) -> Iterator[tuple[Array, Entries]]:
        """Yield the head and tail taps of the bursts in `rows`.

        Their delays all lie in the half sample around `middle`, so they share its tap windows.
        """
        for edge, filter_delay, *indices in self._windows(
            np.array([[middle]]), self.outputs, MIN_TABLE_DELAYS
        ):
            wholes = np.floor(filter_delay)
            table = table_at(edge, tuple((wholes + 0.5).tolist()))
            for chunk in slices(len(rows), _CHUNK_TAPS // (len(filter_delay) * (edge.order + 1))):
                fractions = delays[rows[chunk]] % 1
                if table is None:
                    taps = edge.taps(fractions[:, None] + wholes)
                else:
                    taps = evaluate(table, fractions - 0.5).reshape(
                        len(fractions), len(filter_delay), -1
                    )
                yield rows[chunk], Entries(taps, *indices)

    def edges(self, delays: Array, outputs: range) -> Iterator[Entries]:
        """Yield the taps of those `outputs` that the head or the tail design computes."""
        for edge, filter_delay, *indices in self._windows(delays, outputs, len(delays)):
            yield Entries(edge.taps(filter_delay)[None], *indices)

    def overhanging(self, delays: Array, outputs: range) -> tuple[range, range]:
        """Return the ranges of outputs whose window may overhang the burst's start, and its end."""
        spec, head, tail = self.spec, range(0), range(0)
        if spec.head or spec.tail:
            minimum, maximum = spec.split([delays.min(), delays.max()])[0].tolist()
            if spec.head:
                head = outputs[: max(0, maximum + spec.design.order - outputs.start)]
            if spec.tail:
                tail = outputs[max(len(head), self.length + minimum - outputs.start) :]
        return head, tail

    def _windows(
        self, delays: Array, outputs: range, bursts: int
    ) -> Iterator[tuple[FirDesign, Array, Array, Array, Array]]:
        """Yield groups of outputs that one head or tail design computes.

        A group is the design and four arrays with an entry per output: the delay from tap 0, the
        burst, the newest sample read and the column of `y`. Its taps fit in one chunk even when
        they are computed for that many `bursts`.
        """
        for end in self.overhanging(delays, outputs):
            for chunk in slices(len(end), _CHUNK_TAPS // (bursts * self.spec.widest)):
                output_indices = np.arange(end[chunk].start, end[chunk].stop)
                chunk_delays = (
                    delays[:, output_indices - outputs.start] if delays.shape[1] > 1 else delays
                )
                windows = self.spec.place(self.length, chunk_delays, output_indices)
                newest = windows.first + windows.count - 1
                filter_delay = newest - output_indices + chunk_delays
                for edge, rows in self.spec.corrections(windows):
                    burst, column = np.divmod(rows, len(output_indices))
                    output = output_indices[column] - self.outputs.start
                    yield edge, filter_delay.take(rows), burst, newest.take(rows), output


def _run_farrow(planner: _TapPlanner, x: Array, y: Array, delays: Array) -> bool:
    """Fill `y` with the Farrow kernel if possible, and return whether that was done.

    It needs real taps that are a polynomial in the delay, and a centred window for every delay.
    """
    design, outputs = planner.spec.design, planner.outputs
    table = centred_table(design)
    if table is None or table.dtype.kind == "c":
        return False
    minimum, maximum = delays.min(), delays.max()
    if max(-minimum, maximum) > FARTHEST or (
        planner.spec.causal and centre(minimum, design.order) < 0
    ):
        return False
    delays = kernels.read_only(np.ascontiguousarray(delays))
    farrow_kernel(
        kernels.read_only(x), y.view(float), x.itemsize // 8, table, delays, outputs.start
    )
    return True


class _FixedDelay(NamedTuple):
    """The taps for one delay that all bursts share."""

    taps: Array
    newest: Array
    edges: list[Entries]
    end_to_end: bool
    """Whether the bursts may be filtered as one long signal, which is quicker. They may if the head
    and the tail replace every output that would then read a neighbour."""

    def apply(self, x: Array, y: Array, use_jit: bool) -> None:
        rows = 1 if self.end_to_end else len(x)
        kernels.fir(x.reshape(rows, -1), y.reshape(rows, -1), self.taps, self.newest, use_jit)
        # The edges follow while the bursts are still in the cache.
        for entries in self.edges:
            kernels.time_varying_fir(x, y, np.arange(len(x)), entries, use_jit)


def _size(fixed: _FixedDelay | None) -> int:
    """Count the taps twice, which covers their indices."""
    return 2 * (fixed.taps.nbytes + sum(edge.taps.nbytes for edge in fixed.edges)) if fixed else 0


@where_hashable(sized_cache(32, _size))
def _fixed_delay(planner: _TapPlanner, delay: float) -> _FixedDelay | None:
    """Return the taps for one delay, or None if the head and tail have too many to cache."""
    delays, outputs, spec = np.array([[delay]]), planner.outputs, planner.spec
    if sum(map(len, planner.overhanging(delays, outputs))) * spec.widest > _MAX_CACHED_TAPS:
        return None
    taps, newest = planner.ordinary_taps(delays)
    edges = list(planner.edges(delays, outputs))
    # Column i reads the samples from newest + i − N to newest + i.
    first_inside, stop_inside = spec.design.order - newest.item(), planner.length - newest.item()
    inside = range(max(first_inside, 0), min(stop_inside, len(outputs)))
    corrected = sum(len(entries.output) for entries in edges)
    end_to_end = len(inside) + corrected == len(outputs) == planner.length
    return _FixedDelay(taps, newest, edges, end_to_end)
