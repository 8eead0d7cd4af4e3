"""The entries of a `tap_matrix`, for a caller that asks for one delay after another nearby.

Which samples an output reads, and by which design, changes only at each half sample of delay. That
layout is kept, so that a new delay costs only the evaluation of its taps. Several delays that lie
in one half sample are evaluated at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize, sized_cache
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.engine.tap_matrix import DelaySpec

Outputs = range | tuple[int, ...]


class TapEntries(NamedTuple):
    """The output in each of `rows` gives the weight in `taps` to the sample in `columns`."""

    rows: Array
    columns: Array
    taps: Array
    """Of shape (delays, entries)."""


class ShiftedFir(NamedTuple):
    """y[l] = Σ taps[n]·x[l − shift − n]."""

    shift: int
    taps: Array
    """Of shape (filters, taps)."""


class _Layout(NamedTuple):
    rows: Array
    columns: Array
    lags: Array
    """For each of the first entries, which the ordinary filter computes: the index of its tap."""
    edges: list[tuple[FirDesign, Array]]
    """For the other entries: a design, and what each of its outputs adds to the delay."""


def tap_entries(
    spec: DelaySpec, length: int, delays: tuple[float, ...], outputs: Outputs
) -> TapEntries:
    """Return every tap that `outputs` apply to a burst of `length` samples, even one that is 0.

    The delays must lie in one half sample.
    """
    layout = _layout(spec, length, _representative(delays[0]), outputs)
    taps = [ordinary_filter(spec.design, spec.causal, delays).taps[:, layout.lags]]
    for edge, offsets in layout.edges:
        taps.append(edge.taps(np.add.outer(delays, offsets)).reshape(len(delays), -1))
    return TapEntries(layout.rows, layout.columns, np.concatenate(taps, axis=1))


def _representative(delay: float) -> float:
    """Return the middle of the half sample that holds a delay, or a delay on a border itself."""
    return (math.floor(2 * delay) + math.ceil(2 * delay)) / 4


@memoize(256)
def ordinary_filter(design: FirDesign, causal: bool, delays: tuple[float, ...]) -> ShiftedFir:
    """Return for each delay the filter that computes every output but those of a head or a tail."""
    shift = _shift(design, causal, _representative(delays[0]))
    return ShiftedFir(shift, design.taps(np.subtract(delays, shift)))


@memoize(256)
def _shift(design: FirDesign, causal: bool, delay: float) -> int:
    return int(DelaySpec(design, causal=causal).split(delay)[0])


@sized_cache(32, lambda layout: 3 * layout.rows.nbytes)
def _layout(spec: DelaySpec, length: int, delay: float, outputs: Outputs) -> _Layout:
    times = np.array(outputs, int)
    windows, shift = spec.place(length, delay, times), int(spec.split(delay)[0])
    is_read = np.arange(spec.design.order + 1) < windows.count[:, None]
    ordinary, steps = np.nonzero(is_read & ~windows.corrected[:, None])
    rows, columns, edges = [ordinary], [windows.first[ordinary] + steps], []
    lags = times[ordinary] - shift - columns[0]
    for edge, corrected in spec.corrections(windows):
        newest = windows.first[corrected] + edge.order
        rows.append(corrected.repeat(edge.order + 1))
        columns.append((newest[:, None] - np.arange(edge.order + 1)).ravel())
        edges.append((edge, newest - times[corrected]))
    return _Layout(np.concatenate(rows), np.concatenate(columns), lags, edges)
