"""The ideal delay with a smooth transition band."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import FirDesign


class Spline(FirDesign):
    """A low-pass delay filter whose transition band is a spline of degree P. The taps are h[n] =
    sinc(t(s − p)/2P)^P · (p + s)/2 · sinc(t(p + s)/2), with t = n − D and band edges p and s.

    For this family, see T. I. Laakso, V. Välimäki, M. Karjalainen and U. K. Laine, "Splitting the
    unit delay", IEEE Signal Processing Magazine 13(1), 1996.

    By default, p and P keep the magnitude response most nearly the same at every delay. That choice
    suits up to 20 taps, and gives up a flat passband. It follows a paper on spline designs with a
    delay-independent magnitude, whose title and authors are not known to this project.

    >>> Spline(order=6).edge, Spline(order=6).power
    (0.14285714285714285, 2)
    """

    kind = "spline"

    passband: float | None = Field(default=None, ge=0, le=1)
    """p, as a fraction of Nyquist."""

    stopband: float = Field(default=1.0, gt=0, le=1)
    """s, as a fraction of Nyquist."""

    degree: int | None = Field(default=None, ge=1, le=1000)
    """P, the degree of the transition."""

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if self.passband is None and self.stopband < 1:
            raise ValueError("the default passband holds for stopband = 1 only; give a passband")
        if self.edge > self.stopband:
            raise ValueError("passband must not lie above stopband")
        return self

    @property
    def edge(self) -> float:
        """The p in use: by default the least positive 2K/(L + ½) − 1, with L = ⌊N/2⌋."""
        if self.passband is not None:
            return self.passband
        length = 2 * max(self.order // 2, 1) + 1
        return (4 - length % 4) / length

    @property
    def power(self) -> int:
        """The P in use: by default L/2, rounded half up."""
        return self.degree or max((self.order // 2 + 1) // 2, 1)

    def formula(self, delay: Array) -> Array:
        t = np.arange(self.order + 1) - delay
        middle, half = (self.stopband + self.edge) / 2, (self.stopband - self.edge) / 2
        return np.sinc(t * half / self.power) ** self.power * middle * np.sinc(t * middle)
