"""The truncated sinc design."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import FirDesign


class Sinc(FirDesign):
    """The ideal delay's impulse response, truncated to N + 1 taps: h[n] = sinc(n − D).

    This is the least-squares design over the whole band. See T. I. Laakso, V. Välimäki, M.
    Karjalainen and U. K. Laine, "Splitting the unit delay", IEEE Signal Processing Magazine 13(1),
    1996.

    >>> Sinc(order=3).taps(1.5).round(3).tolist()
    [-0.212, 0.637, 0.637, -0.212]
    """

    kind = "sinc"

    def formula(self, delay: Array) -> Array:
        return sinc_taps(self.order, delay)


def sinc_taps(order: int, delay: Array) -> Array:
    """Return sinc(n − D), of shape (delays, N + 1), for delays of shape (delays, 1).

    It takes one sine per delay, and is exact at a whole delay.
    """
    n = np.arange(order + 1)
    whole = np.rint(delay)
    fraction = delay - whole
    # Dividing the fraction, not its sine, keeps the ratio exact when both are subnormal.
    rise = fraction * (1 - 2 * (whole % 2)) * (1 - 2 * (n % 2))
    ratio = np.divide(rise, delay - n, out=np.ones_like(rise), where=delay != n)
    return ratio * np.sinc(fraction) + 0.0  # adding zero clears the sign of −0
