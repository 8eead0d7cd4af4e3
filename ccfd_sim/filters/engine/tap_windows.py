"""Which samples of a burst each output reads. Geometry only: no taps, no data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array

HEAD, STEADY, TAIL = 0, 1, 2

# Further than any burst is long, and yet half samples are still exact.
FARTHEST = 2.0**51


@dataclass(frozen=True, eq=False)
class Windows:
    """The run of input samples that each output reads. Every array has an entry per output."""

    first: Array
    """The oldest sample read."""
    count: Array
    """How many samples are read, all inside the burst; 0 if none."""
    region: Array
    """HEAD or TAIL where the ordinary window overhangs that end (the nearer, if both)."""
    source: Array
    """Which design computes the output: HEAD, TAIL, or STEADY for the ordinary filter."""

    @property
    def corrected(self) -> Array:
        """Whether the head or the tail design computes the output."""
        return self.source != STEADY


def centre(delay: ArrayLike, order: ArrayLike, causal: bool = False) -> Any:
    """The whole-sample shift that leaves the filter a delay in [(N − 1)/2, (N + 1)/2).

    Output l then reads samples l − shift − N to l − shift. A causal shift is never negative.

    >>> centre([5.4, 0.25, 37.9], 11).tolist()
    [0, -5, 32]
    """
    # In whole half samples, since a subtraction could round a delay across the boundary.
    halves = np.floor(2 * np.clip(delay, -FARTHEST, FARTHEST)).astype(np.int64)
    shift = (halves - (np.asarray(order) - 1)) >> 1
    return np.maximum(shift, 0) if causal else shift


def tap_windows(
    length: int,
    delay: ArrayLike,
    order: int,
    head_order: int | None = None,
    tail_order: int | None = None,
    *,
    outputs: ArrayLike,
    causal: bool = False,
    head_outputs: int | None = None,
    tail_outputs: int | None = None,
) -> Windows:
    """Return the samples that each output reads, in a burst of `length` samples. Output l stands
    for the time l − delay.

    An ordinary window is cut off at the burst's ends. With a head of order M, an output whose
    ordinary window reaches before sample 0 reads instead the M + 1 samples nearest its time, or all
    there are; the tail is the mirror image. `head_outputs=k` corrects only the times before sample
    k. `causal` keeps output l from reading past sample l. `delay` broadcasts against `outputs`.
    """
    outputs = np.asarray(outputs, dtype=np.int64)
    time = outputs - np.asarray(delay)
    newest = outputs - centre(delay, order, causal)
    early, late = newest < order, newest >= length
    head_is_nearer = time <= (length - 1) / 2
    region = _choose(early, late, head_is_nearer)

    to_head = early & (head_order is not None)
    to_tail = late & (tail_order is not None)
    if head_outputs is not None:
        to_head &= time < head_outputs
    if tail_outputs is not None:
        to_tail &= time > length - 1 - tail_outputs
    source = _choose(to_head, to_tail, head_is_nearer)

    first = np.clip(newest - order, 0, length)
    count = np.clip(newest + 1, 0, length) - first
    for edge, edge_order in ((HEAD, head_order), (TAIL, tail_order)):
        if edge_order is not None:
            available = np.clip(outputs + 1, 0, length) if causal else length
            width = np.minimum(edge_order + 1, available)
            centred = outputs - centre(delay, width - 1) - (width - 1)
            first = np.where(source == edge, np.clip(centred, 0, available - width), first)
            count = np.where(source == edge, width, count)
    return Windows(np.where(count > 0, first, 0), count, region, source)


def _choose(head: Array, tail: Array, head_is_nearer: Array) -> Array:
    """Label each output HEAD, TAIL or STEADY. Where both masks are set, the nearer end wins."""
    return np.where(head & (head_is_nearer | ~tail), HEAD, np.where(tail, TAIL, STEADY))
