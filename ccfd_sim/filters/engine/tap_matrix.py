"""A fractional delay as a matrix: which samples each output reads, and with which taps."""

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
    """A FIR design with its head and tail. The fields are as in `fractional_delay`."""

    design: FirDesign
    head: FirDesign | None = None
    tail: FirDesign | None = None
    causal: bool = False
    head_outputs: int | None = None
    tail_outputs: int | None = None

    def __post_init__(self) -> None:
        _require_fir("design", self.design)
        for name, edge, limit in (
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
            if limit is not None and edge is None:
                raise ValueError(f"{name}_outputs needs a {name}")
            if limit is not None and not (isinstance(limit, Integral) and limit >= 0):
                raise ValueError(f"{name}_outputs must be a whole number, 0 or more, not {limit!r}")

    @property
    def widest(self) -> int:
        """The number of taps of the longer of the head and the tail; 1 if there is neither."""
        return max((edge.order + 1 for edge in (self.head, self.tail) if edge), default=1)

    def split(self, delay: ArrayLike) -> tuple[Array, Array]:
        """Split each delay into a whole-sample shift and the delay that is left to the filter."""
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
        """Return the `tap_windows` of `outputs`, in a burst of `length` samples."""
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
        """Yield each head or tail design with the flat indices of the outputs that it computes.

        Where a window has fewer samples than the design has taps, the order is lowered to fit.
        """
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
    """The taps of some outputs of a burst of `length` samples.

    `taps` has shape (outputs, widest window). The other arrays have shape (outputs,) and mean the
    same as in `Windows`.
    """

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
    """Return the linear map that `fractional_delay` applies to a burst of `length` samples.

    `outputs` lists the output indices, which may lie outside the burst. The default is 0 to
    `length` − 1.
    """
    spec = DelaySpec(design, head, tail, causal, head_outputs, tail_outputs)
    delay = real_delays(delay).item()
    outputs = np.arange(length) if outputs is None else np.asarray(outputs, dtype=np.int64)
    windows = spec.place(length, delay, outputs)
    first, count = windows.first, windows.count

    shift, filter_delay = spec.split(delay)
    steps = np.arange(count.max(initial=0))
    lag = (outputs - shift - first)[:, None] - steps
    read = (steps < count[:, None]) & ~windows.corrected[:, None]
    taps = np.where(read, design.taps(filter_delay).take(lag, mode="clip"), 0)
    for edge, rows in spec.corrections(windows):
        newest = first[rows] + edge.order
        edge_taps = edge.taps(newest - outputs[rows] + delay)
        taps = taps.astype(np.result_type(taps, edge_taps), copy=False)
        taps[rows, : edge.order + 1] = edge_taps[:, ::-1]
    return TapMatrix(length, outputs, first, count, windows.region, windows.corrected, taps)
