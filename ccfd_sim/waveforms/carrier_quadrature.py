"""A few tones that have, over a short time, the covariance of many subcarriers."""

import math
from functools import lru_cache

import numpy as np

from ccfd_sim.core.arrays import Array


def equivalent_carriers(count: int, turns: float) -> tuple[Array, Array]:
    """Return the positions and powers of tones that stand in for subcarriers 1 to `count`.

    The two agree to rounding error, even in a filter's stop band, for any stretch of time in which
    the subcarrier spacing makes at most so many `turns`.
    """
    nodes = tones_needed(count, turns)
    if nodes == count:
        return np.arange(1.0, count + 1), np.ones(count)
    return _gauss_rule(count, nodes)


def tones_needed(count: int, turns: float) -> int:
    """Return the number of `equivalent_carriers`."""
    # From the band's centre and the stretch's middle, a tone turns through up to this angle. A
    # polynomial of a somewhat higher degree follows it across the band.
    radians = math.pi * count * turns / 2
    return min(8 * math.ceil((radians + 10 * math.cbrt(radians) + 8) / 8), count)


@lru_cache(maxsize=64)
def _gauss_rule(count: int, nodes: int) -> tuple[Array, Array]:
    """Return the Gauss rule for a sum over the whole numbers from 1 to `count`.

    It comes from the recurrence of the discrete Chebyshev polynomials, by the method of Golub and
    Welsch (Mathematics of Computation 23, 1969).
    """
    k = np.arange(1.0, nodes)
    recurrence = np.sqrt(k**2 * (count**2 - k**2) / (4 * (4 * k**2 - 1)))
    positions, vectors = np.linalg.eigh(np.diag(recurrence, -1))
    return positions + (count + 1) / 2, count * vectors[0] ** 2
