"""Fixed sub-filters, joined by a polynomial in the fractional delay."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre, polynomial
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.filters.fixed_point import quantise

# Gauss-Legendre nodes in μ: enough for the product of two polynomials of the highest degree.
_DELAY_NODES = 24


class Farrow(FirDesign):
    """The Farrow structure: fixed sub-filters, combined by a polynomial in the fractional delay.
    The taps are h[n] = Σ c[m, n]·μ^m with μ = D − N/2. The coefficients c are fitted by least
    squares over the band and over |μ| ≤ ½.

    The structure is from C. W. Farrow, "A continuously variable digital delay element", IEEE
    International Symposium on Circuits and Systems, 1988.

    >>> Farrow(order=7, degree=3, bandwidth=0.5).subfilters.shape
    (4, 8)
    """

    kind = "farrow"
    any_delay = False

    degree: int = Field(default=5, ge=0, le=16)
    """The highest power of μ: there are `degree` + 1 sub-filters."""

    bandwidth: float = Field(gt=0, le=1)
    """The band edge, as a fraction of Nyquist."""

    noise_db: Decibels | None = None
    """White noise on the input, relative to the signal's power. It keeps the taps small."""

    @property
    def subfilters(self) -> Array:
        """c, of shape (degree + 1, N + 1), in rising powers of μ and rounded to `bits`."""
        fitted = _fit(self.order, self.degree, self.bandwidth, self.noise_db)
        return fitted.copy() if self.bits is None else quantise(fitted, self.bits)

    def formula(self, delay: Array) -> Array:
        mu = delay[:, 0] - self.order / 2
        outside = np.abs(mu) > 0.5 + 1e-9
        if outside.any():
            raise ValueError(
                f"a Farrow filter of order {self.order} holds for delays from "
                f"{(self.order - 1) / 2:g} to {(self.order + 1) / 2:g}, "
                f"not {delay[outside][0, 0]:g}; take the rest as a whole-sample shift"
            )
        return polynomial.polyvander(mu, self.degree) @ self.subfilters

    def _rounded(self, taps: Array) -> Array:
        return taps  # the stored coefficients are the sub-filters


@lru_cache(maxsize=64)
def _fit(order: int, degree: int, bandwidth: float, noise_db: float | None) -> Array:
    # The error is the same quadratic form at every delay, so the joint fit over frequency and
    # delay is the best polynomial through the least-squares taps.
    x, weight = legendre.leggauss(_DELAY_NODES)
    best = LeastSquares(order=order, bandwidth=bandwidth, noise_db=noise_db).taps((order + x) / 2)
    powers = polynomial.polyfit(x, best, degree, w=np.sqrt(weight))
    return powers * 2.0 ** np.arange(degree + 1)[:, None]
