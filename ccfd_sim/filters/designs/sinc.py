"""The ideal delay, cut short."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import FirDesign


class Sinc(FirDesign):
    """h[n] = sinc(n − D): the least-squares design over the whole band.

    >>> Sinc(order=3).taps(1.5).round(3).tolist()
    [-0.212, 0.637, 0.637, -0.212]
    """

    kind = "sinc"

    def formula(self, delay: Array) -> Array:
        return sinc_taps(self.order, delay)


def sinc_taps(order: int, delay: Array) -> Array:
    """sinc(n − D) for a column of delays, from one sine each; exact at a whole delay."""
    n = np.arange(order + 1)
    whole = np.rint(delay)
    fraction = delay - whole
    # Dividing the fraction, not its sine, keeps the ratio exact when both are subnormal.
    rise = fraction * (1 - 2 * (whole % 2)) * (1 - 2 * (n % 2))
    ratio = np.divide(rise, delay - n, out=np.ones_like(rise), where=delay != n)
    return ratio * np.sinc(fraction) + 0.0  # adding zero clears the sign of −0
