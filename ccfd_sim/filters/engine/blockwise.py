"""Running a `DelaySpec` over bursts one tile at a time, so that its taps take bounded memory.

`x` is (bursts, samples) and `y` is (bursts, outputs). `delays` broadcasts against `y`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.chunking import slices
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.engine import kernels
from ccfd_sim.filters.engine.farrow_kernel import farrow_kernel
from ccfd_sim.filters.engine.farrow_tables import (
    WORTH_A_TABLE,
    centred_table,
    centred_taps,
    evaluate,
    table_at,
)
from ccfd_sim.filters.engine.kernels import Entries
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.engine.tap_windows import FARTHEST, centre

_TILE_SAMPLES = 2**16
_TILE_TAPS = 2**17
_KEPT_TAPS = 2**15
_WORTH_A_SWEEP = 2**20  # samples; it rounds differently, so the size alone must decide


def run(rule: DelaySpec, x: Array, y: Array, delays: Array, outputs: range) -> None:
    """Fill `y`."""
    job = _Job(rule, x.shape[1], outputs)
    # NumPy is several times slower where every output has taps of its own.
    effort = (rule.design.order + 1) * (4 if delays.shape[1] > 1 else 1)
    use_jit = kernels.worth_compiling(y.nbytes // 8 * effort)
    if delays.size == 1 and (kept := _kept(job, delays.item())):
        # The edges follow while the bursts are still in the cache.
        taps, newest, edges = kept
        for some in slices(len(x), _TILE_SAMPLES // len(outputs)):
            source, target = x[some], y[some]
            kernels.fir(source, target, taps, newest, use_jit)
            for entries in edges:
                kernels.time_varying_fir(source, target, np.arange(len(source)), entries, use_jit)
        return
    swept = delays.shape[1] > 1 and y.size >= _WORTH_A_SWEEP and _swept(job, x, y, delays)
    step = _TILE_TAPS // (rule.design.order + 1) if len(delays) > 1 else len(x)
    for some in slices(len(x), step):
        own = delays[some] if len(delays) > 1 else delays
        bursts = np.arange(len(x[some]) // len(own))  # all that share a row of delays
        if own.shape[1] > 1:
            for entries in job.every_output(own, swept):
                kernels.time_varying_fir(x[some], y[some], bursts, entries, use_jit)
        else:
            kernels.fir(x[some], y[some], *job.ordinary(own), use_jit)
            for rows, entries in job.edges_by_burst(own, bursts):
                kernels.time_varying_fir(x[some], y[some], rows, entries, use_jit)


@dataclass(frozen=True)
class _Job:
    rule: DelaySpec
    length: int
    outputs: range

    def ordinary(self, delays: Array) -> tuple[Array, Array]:
        """What `kernels.slide` takes, for a column of delays."""
        shift, rest = self.rule.split(delays[:, 0])
        return centred_taps(self.rule.design, rest), self.outputs.start - shift

    def every_output(self, delays: Array, swept: bool) -> Iterator[Entries]:
        """With a delay per sample, each output has taps of its own.

        A sweep leaves only the edges and the whole delays, at which the design may be exact.
        """
        design = self.rule.design
        for some in slices(delays.shape[1], _TILE_SAMPLES // len(delays)):
            own = delays[:, some]
            left = np.flatnonzero(own == np.rint(own)) if swept else np.arange(own.size)
            for part in slices(len(left), _TILE_TAPS // (design.order + 1)):
                burst, column = np.divmod(left[part], own.shape[1])
                shift, rest = self.rule.split(own[burst, column])
                output = column + some.start
                newest = output + self.outputs.start - shift
                yield Entries(centred_taps(design, rest)[None], burst, newest, output)
            yield from self.edges(own, self.outputs[some])

    def edges_by_burst(self, delays: Array, bursts: Array) -> Iterator[tuple[Array, Entries]]:
        """The edges for a column of delays, and the bursts to gather them in.

        Delays within the same half sample have the same windows, which are then found once.
        """
        if not (self.rule.head or self.rule.tail):
            return
        rare = np.ones(len(delays), bool)
        halves = 2 * np.clip(delays[:, 0], -FARTHEST, FARTHEST)
        quarters = np.floor(halves) + np.ceil(halves)  # a border is a group of its own
        values, counts = np.unique(quarters, return_counts=True)
        for middle in values[(counts >= WORTH_A_TABLE) & (values % 4 != 0)] / 4:
            rows = np.flatnonzero(quarters == 4 * middle)
            rare[rows] = False
            yield from self._shared_edges(middle, delays[:, 0], rows)
        if rare.any():
            rows = np.flatnonzero(rare)
            for entries in self.edges(delays[rows], self.outputs):
                yield bursts, entries._replace(burst=rows[entries.burst])

    def _shared_edges(
        self, middle: float, delays: Array, rows: Array
    ) -> Iterator[tuple[Array, Entries]]:
        """The edges of the bursts in `rows`, which have the windows of the delay `middle`."""
        for edge, rest, *places in self._windows(np.array([[middle]]), self.outputs, WORTH_A_TABLE):
            wholes = np.floor(rest)
            table = table_at(edge, tuple((wholes + 0.5).tolist()))
            for some in slices(len(rows), _TILE_TAPS // (len(rest) * (edge.order + 1))):
                fractions = delays[rows[some]] % 1
                if table is None:
                    taps = edge.taps(fractions[:, None] + wholes)
                else:
                    taps = evaluate(table, fractions - 0.5).reshape(len(fractions), len(rest), -1)
                yield rows[some], Entries(taps, *places)

    def edges(self, delays: Array, outputs: range) -> Iterator[Entries]:
        """Those of `outputs` that the head and the tail compute."""
        for edge, rest, *places in self._windows(delays, outputs, len(delays)):
            yield Entries(edge.taps(rest)[None], *places)

    def overhanging(self, delays: Array, outputs: range) -> tuple[range, range]:
        """The outputs that the head and that the tail may take over, at some of these delays."""
        rule, head, tail = self.rule, range(0), range(0)
        if rule.head or rule.tail:
            least, most = rule.split([delays.min(), delays.max()])[0].tolist()
            if rule.head:
                head = outputs[: max(0, most + rule.design.order - outputs.start)]
            if rule.tail:
                tail = outputs[max(len(head), self.length + least - outputs.start) :]
        return head, tail

    def _windows(
        self, delays: Array, outputs: range, bursts: int
    ) -> Iterator[tuple[FirDesign, Array, Array, Array, Array]]:
        """A head or tail design, its delays, and the burst, newest sample and output of each.

        They come in pieces whose taps fit in a tile even for that many `bursts`.
        """
        for end in self.overhanging(delays, outputs):
            for some in slices(len(end), _TILE_TAPS // (bursts * self.rule.widest)):
                at = np.arange(end[some].start, end[some].stop)
                own = delays[:, at - outputs.start] if delays.shape[1] > 1 else delays
                windows = self.rule.place(self.length, own, at)
                newest = windows.first + windows.count - 1
                rest = newest - at + own
                for edge, rows in self.rule.corrections(windows):
                    burst, column = np.divmod(rows, len(at))
                    output = at[column] - self.outputs.start
                    yield edge, rest.take(rows), burst, newest.take(rows), output


def _swept(job: _Job, x: Array, y: Array, delays: Array) -> bool:
    """Run a delay per sample through the design's table, if it has one that holds them all."""
    design, outputs = job.rule.design, job.outputs
    table = centred_table(design)
    if table is None or table.dtype.kind == "c":
        return False
    least, most = delays.min(), delays.max()
    if max(-least, most) > FARTHEST or (job.rule.causal and centre(least, design.order) < 0):
        return False
    delays = kernels.frozen(np.ascontiguousarray(delays))
    farrow_kernel(kernels.frozen(x), y.view(float), x.itemsize // 8, table, delays, outputs.start)
    return True


@memoize(256)
def _kept(job: _Job, delay: float) -> tuple[Array, Array, list[Entries]] | None:
    """All the taps for one delay, unless they are too many to keep."""
    delays = np.array([[delay]])
    if sum(map(len, job.overhanging(delays, job.outputs))) * job.rule.widest > _KEPT_TAPS:
        return None
    return *job.ordinary(delays), list(job.edges(delays, job.outputs))
