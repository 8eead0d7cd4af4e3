"""A delay written out: the samples and the taps of every output."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import Design, FirDesign, real_delays
from ccfd_sim.filters.engine.tap_windows import FARTHEST, HEAD, TAIL, Windows, centre, tap_windows


@dataclass(frozen=True)
class DelaySpec:
    """A FIR design together with what is done at a burst's ends."""

    design: FirDesign
    head: FirDesign | None = None
    tail: FirDesign | None = None
    causal: bool = False
    head_outputs: int | None = None
    tail_outputs: int | None = None

    def __post_init__(self) -> None:
        _require_fir("design", self.design)
        for name, edge, most in (
            ("head", self.head, self.head_outputs),
            ("tail", self.tail, self.tail_outputs),
        ):
            if edge is not None:
                _require_fir(name, edge)
                if not edge.any_delay:
                    raise ValueError(
                        f"{type(edge).__name__} holds only near its centre, so it cannot be a "
                        f"{name}; use Lagrange or LeastSquares"
                    )
            if most is not None and edge is None:
                raise ValueError(f"{name}_outputs needs a {name}")
            if most is not None and not (isinstance(most, Integral) and most >= 0):
                raise ValueError(f"{name}_outputs must be a whole number, 0 or more, not {most!r}")

    @property
    def widest(self) -> int:
        """The most samples that a head or a tail reads for one output."""
        return max((edge.order + 1 for edge in (self.head, self.tail) if edge), default=1)

    def split(self, delay: ArrayLike) -> tuple[Array, Array]:
        """Each delay as a whole-sample shift and the rest, which the ordinary filter takes."""
        order, delay = self.design.order, np.clip(delay, -FARTHEST, FARTHEST)
        if self.causal and not self.design.any_delay and np.any(centre(delay, order) < 0):
            raise ValueError(
                f"{type(self.design).__name__} holds only near its centre, so at order {order} it "
                f"is causal only for delays of {(order - 1) / 2:g} or more; lower the order or "
                "use Lagrange or LeastSquares"
            )
        shift = centre(delay, order, self.causal)
        return shift, delay - shift

    def place(self, length: int, delay: ArrayLike, outputs: ArrayLike) -> Windows:
        """The window of each output."""
        return tap_windows(
            length,
            delay,
            self.design.order,
            self.head.order if self.head else None,
            self.tail.order if self.tail else None,
            outputs=outputs,
            causal=self.causal,
            head_outputs=self.head_outputs,
            tail_outputs=self.tail_outputs,
        )

    def corrections(self, windows: Windows) -> Iterator[tuple[FirDesign, Array]]:
        """Each head or tail design, shrunk to its window, and the flat indices that it computes."""
        for source, edge in ((HEAD, self.head), (TAIL, self.tail)):
            if edge is not None:
                counts = np.where(windows.source == source, windows.count, 0).ravel()
                for order in np.flatnonzero(np.bincount(counts)[1:]).tolist():
                    shrunk = edge if order == edge.order else edge.replace(order=order)
                    yield shrunk, np.flatnonzero(counts == order + 1)


def _require_fir(name: str, design: object) -> None:
    if isinstance(design, Design) and not isinstance(design, FirDesign):
        raise ValueError(f"{name} must be a FIR design here, and {type(design).__name__} is not")
    if not isinstance(design, FirDesign):
        raise ValueError(f"{name} must be a design, such as Lagrange(order=11), not {design!r}")


@dataclass(frozen=True, eq=False)
class TapMatrix:
    """The `Windows` of some outputs, with their taps."""

    length: int
    outputs: Array
    first: Array
    count: Array
    region: Array
    corrected: Array
    taps: Array
    """`taps[i, j]` multiplies `x[first[i] + j]`; zero from `count[i]` on."""

    def matrix(self) -> Any:
        """A sparse (outputs × length) matrix that stores every sample read, even with a 0 tap."""
        from scipy.sparse import csr_array

        steps = np.arange(self.taps.shape[1])
        read = steps < self.count[:, None]
        starts = np.concatenate([[0], np.cumsum(self.count)])
        columns = (self.first[:, None] + steps)[read]
        return csr_array((self.taps[read], columns, starts), shape=(len(self.first), self.length))


def tap_matrix(
    length: int,
    delay: float,
    design: FirDesign,
    head: FirDesign | None = None,
    tail: FirDesign | None = None,
    *,
    outputs: ArrayLike | None = None,
    causal: bool = False,
    head_outputs: int | None = None,
    tail_outputs: int | None = None,
) -> TapMatrix:
    """What `fractional_delay` does to a burst of `length`, for `outputs` (default: its own)."""
    rule = DelaySpec(design, head, tail, causal, head_outputs, tail_outputs)
    delay = real_delays(delay).item()
    outputs = np.arange(length) if outputs is None else np.asarray(outputs, dtype=np.int64)
    windows = rule.place(length, delay, outputs)
    first, count = windows.first, windows.count

    shift, rest = rule.split(delay)
    steps = np.arange(count.max(initial=0))
    lag = (outputs - shift - first)[:, None] - steps
    read = (steps < count[:, None]) & ~windows.corrected[:, None]
    taps = np.where(read, design.taps(rest).take(lag, mode="clip"), 0)
    for edge, rows in rule.corrections(windows):
        newest = first[rows] + edge.order
        own = edge.taps(newest - outputs[rows] + delay)
        taps = taps.astype(np.result_type(taps, own), copy=False)
        taps[rows, : edge.order + 1] = own[:, ::-1]
    return TapMatrix(length, outputs, first, count, windows.region, windows.corrected, taps)
