"""Delaying a burst that arrives in chunks."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.delay import broadcast_delays, delayed
from ccfd_sim.filters.designs.base import BurstDesign, Design, FirDesign, real_delays
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.engine.tap_windows import centre
from ccfd_sim.filters.samples import as_samples


class DelayLine:
    """A streaming `fractional_delay`, for a burst that arrives in chunks. The outputs of every
    `push` and of the final `flush`, joined, are the delayed burst.

    Output l comes out once sample l + `latency` is in. To change the delay on the way, say with
    `limits=(least, most)` how far it may go; the latency then covers the whole range.

    >>> from ccfd_sim.filters import Lagrange
    >>> line = DelayLine(0.5, Lagrange(order=1), head=Lagrange(order=1))
    >>> line.latency, line.push([0, 2, 4]).tolist(), line.push([6]).tolist(), line.flush().tolist()
    (1, [-1.0, 1.0], [3.0], [5.0])
    """

    def __init__(
        self,
        delay: ArrayLike,
        design: Design,
        head: FirDesign | None = None,
        tail: FirDesign | None = None,
        *,
        limits: tuple[float, float] | None = None,
        causal: bool = False,
        head_outputs: int | None = None,
        tail_outputs: int | None = None,
    ) -> None:
        self._initial = real_delays(delay).copy()
        if self._initial.shape[-1:] not in ((), (1,)) or not self._initial.size:
            raise ValueError("delay must be a number or a column; give `push` one per sample")
        span = real_delays((self._initial.min(), self._initial.max()) if limits is None else limits)
        if span.shape != (2,) or span[0] > span[1]:
            raise ValueError(f"limits must be (least, most), not {limits!r}")
        self._min_delay, self._max_delay = span.tolist()
        self._check(self._initial)
        self._options: dict[str, Any] = {
            "design": design,
            "head": head,
            "tail": tail,
            "causal": causal,
            "head_outputs": head_outputs,
            "tail_outputs": tail_outputs,
        }
        delayed([], 0, outputs=range(0), **self._options)  # refuses what it cannot run
        if isinstance(design, BurstDesign):
            self._latency, self._history = _recursive_span(design, self._min_delay, self._max_delay)
        else:
            self._latency, self._history = _fir_span(
                DelaySpec(**self._options), self._min_delay, self._max_delay
            )
        self.reset()

    @property
    def latency(self) -> int:
        """The number of outputs that are held back. They come out late, but keep their indices."""
        return self._latency

    def reset(self) -> None:
        """Drop the burst under way and go back to the first delay."""
        self._delay = self._initial
        self._held: Array | None = None  # the latest samples
        self._waiting = np.empty(0)  # the delay of each output that is not out yet

    def push(self, x: ArrayLike, delay: ArrayLike | None = None) -> Array:
        """Take the next samples, along the last axis, and return the outputs now ready.

        `delay` belongs to the outputs with the same indices as these samples. Its last value
        stays in force.
        """
        x = as_samples(x)
        held, waiting = self._held, self._waiting
        if held is None:
            held = waiting = np.empty((*x.shape[:-1], 0))
        if x.shape[:-1] != held.shape[:-1]:
            raise ValueError(
                f"a chunk of shape {x.shape} cannot follow chunks of shape "
                f"{(*held.shape[:-1], 'n')}; flush or reset first"
            )
        given = self._delay if delay is None else self._check(real_delays(delay))
        waiting = np.concatenate([waiting, broadcast_delays(given, x.shape)], axis=-1)
        held = np.concatenate([held, x], axis=-1)
        ready = max(0, waiting.shape[-1] - self._latency)
        y = self._outputs(held, waiting, ready)

        self._waiting = waiting[..., ready:].copy()
        self._held = held[..., -(self._history + self._waiting.shape[-1]) :].copy()
        if given.size:
            self._delay = (given[..., -1:] if given.ndim else given).copy()
        return y

    def flush(self) -> Array:
        """End the burst and return its last outputs. The next sample starts a new burst."""
        if self._held is None:
            return np.empty(0)
        y = self._outputs(self._held, self._waiting, self._waiting.shape[-1])
        self._held = None
        return y

    def _outputs(self, held: Array, waiting: Array, count: int) -> Array:
        """Compute the next `count` outputs from the `held` samples and the `waiting` delays.

        `held` is treated as a whole burst. It is long enough that none of these outputs reads past
        an end of it, unless that is an end of the real burst too.
        """
        start, delays = held.shape[-1] - waiting.shape[-1], waiting[..., :count]
        if not delays.size or delays.min() == delays.max():
            delays = np.asarray(delays.max(initial=self._min_delay))
        elif np.all(delays == delays[..., :1]):
            delays = delays[..., :1]
        return delayed(held, delays, outputs=range(start, start + count), **self._options)

    def _check(self, delays: Array) -> Array:
        """Return the delays, after refusing any outside the line's limits."""
        outside = delays[(delays < self._min_delay) | (delays > self._max_delay)]
        if outside.size:
            raise ValueError(
                f"a delay of {outside[0]:g} is outside this line's range of {self._min_delay:g} to "
                f"{self._max_delay:g}; make the line with wider limits=(least, most)"
            )
        return delays


def _fir_span(spec: DelaySpec, min_delay: float, max_delay: float) -> tuple[int, int]:
    """Return how many samples an output may read after its own index, and how many before it."""
    min_shift, max_shift = spec.split([min_delay, max_delay])[0].tolist()
    ahead = max(0, -min_shift)
    first_is_early = max_shift + spec.design.order > 0
    first_is_wanted = spec.head_outputs is None or -max_delay < spec.head_outputs
    if spec.head and first_is_early and first_is_wanted and not spec.causal:
        ahead = max(ahead, spec.head.order, -int(centre(min_delay, spec.head.order)))
    return ahead, ceil(max(max_delay, 0)) + spec.design.order + spec.widest


def _recursive_span(design: BurstDesign, min_delay: float, max_delay: float) -> tuple[int, int]:
    """Return the look-ahead and the history, in samples, that a Thiran filter needs."""
    if not isinstance(design, Thiran):
        raise ValueError(f"{type(design).__name__} needs the whole burst; use fractional_delay")
    if min_delay != max_delay:
        raise ValueError("a Thiran line takes one fixed delay; use a FIR design, such as Farrow")
    shift = design.shift(min_delay)
    return max(0, -shift), max(0, shift) + len(design.impulse_response(min_delay))
