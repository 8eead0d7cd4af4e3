"""What every fractional-delay design is."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ccfd_sim.arrays import Array
from ccfd_sim.block import Block

MAX_ORDER = 511


class Design(Block):
    """A way to delay a signal by a fraction of a sample."""


class FirDesign(Design):
    """A design of `order` + 1 taps. To add one, subclass this and write `formula`."""

    order: int = Field(ge=0, le=MAX_ORDER)
    """N: the filter has N + 1 taps."""

    any_delay: ClassVar[bool] = True
    """Whether the design holds off-centre too, as a head or a tail must."""

    @abstractmethod
    def formula(self, delay: Array) -> Array:
        """Taps of shape (delays, N + 1) for a column of delays of shape (delays, 1)."""

    def taps(self, delay: ArrayLike) -> Array:
        """The N + 1 taps, on a new last axis, for each delay counted from tap 0."""
        delays = np.asarray(delay, dtype=float)
        if not np.isfinite(delays).all():
            raise ValueError("delay must be finite")
        return self.formula(delays.reshape(-1, 1)).reshape(*delays.shape, self.order + 1)
