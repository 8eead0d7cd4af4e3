"""The base classes of the fractional-delay designs."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block
from ccfd_sim.filters.fixed_point import MAX_BITS, quantise

MAX_ORDER = 511


class Design(Block):
    """A way to delay a signal by a fraction of a sample."""


class FirDesign(Design):
    """A FIR fractional-delay filter of order N, which has N + 1 taps.

    To add a design, subclass this and write `formula`. The delay D is in samples and is counted
    from tap 0, so a filter is most accurate near D = N/2.

    >>> class Linear(FirDesign):
    ...     def formula(self, delay):
    ...         return np.maximum(1 - np.abs(np.arange(self.order + 1) - delay), 0)
    >>> Linear(order=1).taps(0.25).tolist()
    [0.75, 0.25]
    """

    order: int = Field(ge=0, le=MAX_ORDER)
    """N: the filter has N + 1 taps."""

    bits: int | None = Field(default=None, ge=2, le=MAX_BITS)
    """Round coefficients to a sign and `bits` − 1 fraction bits. Integer bits come on top."""

    any_delay: ClassVar[bool] = True
    """Whether the design holds off-centre too, as a head or a tail must."""

    @abstractmethod
    def formula(self, delay: Array) -> Array:
        """Taps of shape (delays, N + 1) for a column of delays of shape (delays, 1)."""

    def taps(self, delay: ArrayLike) -> Array:
        """Return the taps, of shape (*delay.shape, N + 1), for delays in samples from tap 0."""
        delays = real_delays(delay)
        with np.errstate(all="ignore"):
            taps = self._rounded(np.asarray(self.formula(delays.reshape(-1, 1))))
        name = type(self).__name__
        if taps.shape != (delays.size, self.order + 1):
            raise ValueError(
                f"{name}.formula must return shape {(delays.size, self.order + 1)}, "
                f"not {taps.shape}"
            )
        if not np.isfinite(taps).all():
            worst = delays.ravel()[~np.isfinite(taps).all(axis=1)][0]
            raise ValueError(
                f"{name} of order {self.order} has no finite taps at a delay of {worst:g}; "
                "use a lower order or a delay nearer the taps"
            )
        return taps.reshape(*delays.shape, self.order + 1)

    def _rounded(self, taps: Array) -> Array:
        return taps if self.bits is None else quantise(taps, self.bits)


class BurstDesign(Design):
    """A design with no window of taps: an output may read any part of the burst."""

    @abstractmethod
    def apply(self, x: Array, delay: float, outputs: range) -> Array:
        """Return `x` delayed along its last axis, at output indices that may lie outside it."""

    @abstractmethod
    def weights(self, length: int, delay: float, outputs: Array) -> Any:
        """Return the linear map of `apply` as a dense or sparse (outputs, length) matrix."""

    @abstractmethod
    def multiplies(self, length: int, outputs: int) -> int:
        """Coefficient multiplications to make that many outputs from a burst."""

    @abstractmethod
    def lookahead(self, length: int, delay: float) -> int:
        """How many samples past its own index an output may read."""


def real_delays(delay: ArrayLike) -> Array:
    """Delays in double precision, refused unless real and finite."""
    delays = np.asarray(delay)
    if delays.dtype.kind not in "iuf" or not np.isfinite(delays).all():
        raise ValueError("delay must be real and finite")
    return delays.astype(float, copy=False)
