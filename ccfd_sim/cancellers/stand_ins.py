"""Bursts that can stand in for those of other lengths, so that a filter is designed only once.

The weights near a burst's start do not depend on its length. Those near its end stay the same if
whole periods of the waveform are cut out of its middle.
"""

from dataclasses import replace
from typing import Any, TypeVar

from ccfd_sim.cancellers.path_layout import PathLayout
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import MANY_LENGTHS, memoize

Layout = TypeVar("Layout", bound=PathLayout)


def stand_in(layout: Layout, outputs: Array) -> tuple[Layout, int]:
    """Return a layout that gives these sorted outputs the same weights.

    Also return how many samples earlier they lie in its burst.
    """
    if not _can_shorten(layout):
        return layout, 0
    waveform: Any = layout.waveform
    middle = layout.middle(range(waveform.samples), waveform.settling + _end_order(layout))
    if max(outputs[-1], max(layout.delays), 0) < middle.stop:
        return replace(layout, waveform=waveform.endless), 0
    cut = _whole_periods(layout, min(int(outputs[0]), middle.stop) - middle.start)
    return shortened(layout, cut), cut


def needless_samples(layout: PathLayout, outputs: range, slack: float) -> int:
    """Return how many samples of the burst's middle can be cut out, and leave the same analysis.

    `slack` is how far the true delays may lie from the believed ones. What stays holds every phase
    of the period, and an end's whole window.
    """
    waveform = layout.waveform
    if not (_can_shorten(layout) and waveform.period):
        return 0
    longer = max(_end_order(layout) - layout.order, 0)
    middle = layout.middle(outputs, slack + waveform.settling)
    return _whole_periods(layout, len(middle) - waveform.period - 2 * longer)


def shortened(layout: Layout, cut: int) -> Layout:
    """Return the layout on a burst that is so many samples shorter."""
    if not cut:
        return layout
    return replace(layout, waveform=_of_length(layout.waveform, layout.waveform.samples - cut))


@memoize(MANY_LENGTHS)
def _of_length(waveform: Any, samples: int) -> Any:
    return waveform.of_length(samples)


def _can_shorten(layout: PathLayout) -> bool:
    return not layout.windowless and getattr(layout.waveform, "can_shorten", False)


def _end_order(layout: PathLayout) -> int:
    """Return the order of the longer of the head and the tail."""
    return max(getattr(end, "order", 0) for end in (layout.designs.head, layout.designs.tail))


def _whole_periods(layout: PathLayout, samples: int) -> int:
    """Round a number of samples down to whole periods of the waveform."""
    period = layout.waveform.period
    return max(samples, 0) // period * period if period else 0
