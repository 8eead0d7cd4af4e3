"""The maximally flat design."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import FirDesign


class Lagrange(FirDesign):
    """h[n] = Π (D − k)/(n − k) over k ≠ n: exact for polynomials up to degree N.

    The product splits into the binomial coefficients C(D, n)·C(N − D, N − n). Each is a running
    product, so a delay costs O(N), divides by nothing near zero and holds no factorial.

    See T. I. Laakso, V. Välimäki, M. Karjalainen and U. K. Laine, "Splitting the unit delay", IEEE
    Signal Processing Magazine 13(1), 1996.

    >>> Lagrange(order=3).taps(1.5).tolist()
    [-0.0625, 0.5625, 0.5625, -0.0625]
    """

    kind = "lagrange"

    def formula(self, delay: Array) -> Array:
        order = self.order
        d = delay.item() if delay.size == 1 else delay[:, 0]  # a lone number is quicker unwrapped
        taps = [d**0]
        for n in range(order):
            taps.append(taps[n] * (d - n) / (n + 1))
        after = 1.0
        for n in range(order, 0, -1):
            after = after * (n - d) / (order - n + 1)
            taps[n - 1] *= after
        rows = np.add(np.reshape(taps, (order + 1, -1)).T, 0.0, order="C")  # −0 + 0 is +0
        rows[delay == np.arange(order + 1)] = 1  # the products round at high orders
        return rows
