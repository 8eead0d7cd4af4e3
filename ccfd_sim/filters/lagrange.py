"""The maximally flat design."""

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.filters.design import FirDesign


class Lagrange(FirDesign):
    """h[n] = Π (D − k)/(n − k) over k ≠ n: exact for polynomials up to degree N.

    The product splits into the binomial coefficients C(D, n)·C(N − D, N − n). Each is a running
    product, so a delay costs O(N), divides by nothing near zero and holds no factorial.

    >>> Lagrange(order=3).taps(1.5).tolist()
    [-0.0625, 0.5625, 0.5625, -0.0625]
    """

    kind = "lagrange"

    def formula(self, delay: Array) -> Array:
        n = np.arange(self.order + 1.0)[:, None]
        distance = delay.T - n
        before, after = np.ones((2, *distance.shape))
        np.divide(distance[:-1], n[1:], out=before[1:])
        np.divide(distance[:0:-1], -n[1:], out=after[1:])
        taps = np.cumprod(before, axis=0, out=before)
        taps *= np.cumprod(after, axis=0, out=after)[::-1]
        taps[distance == 0] = 1
        return np.add(taps.T, 0.0, order="C")  # adding zero clears the sign of −0
