"""What a canceller costs in hardware."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Cost(NamedTuple):
    """The cost of some outputs. A figure that is not known is NaN."""

    multiplies: float
    lookahead: int
    """The furthest that an output reads past its own index, in samples."""
    noise_gain: float = np.nan
    """The largest ‖h‖² of any output, over the channel's nominal power gain."""
    integer_bits: float = np.nan
    """The bits that the largest tap needs above its sign and its fraction."""


def worst_cost(costs: Iterable[Cost]) -> Cost:
    """Return each figure at its largest, for hardware that must handle every one of the cases."""
    return Cost(*map(max, zip(*costs, strict=True)))


def total_cost(costs: Iterable[Cost]) -> Cost:
    """Return the cost of filters that run side by side."""
    costs = list(costs)
    return worst_cost(costs)._replace(multiplies=sum(cost.multiplies for cost in costs))
