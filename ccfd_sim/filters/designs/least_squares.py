"""The design with the least mean squared error over a band."""

from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.polynomial import legendre
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import Decibels, to_power
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.chebyshev import half_span, piecewise
from ccfd_sim.filters.designs.sinc import sinc_taps

_Point = tuple[Annotated[float, Field(ge=0, le=1)], Annotated[float, Field(ge=0)]]


class LeastSquares(FirDesign):
    """The FIR with the least weighted mean squared error against the ideal delay, over a band. It
    minimises mean(W·|H − e^(−jωD)|²) + 10^(noise_db/10)·‖h‖² over |ω| ≤ bandwidth·π, where W is the
    signal's power spectrum. The second term is the noise that the filter passes.

    For least-squares delay filters, see T. I. Laakso, V. Välimäki, M. Karjalainen and U. K. Laine,
    "Splitting the unit delay", IEEE Signal Processing Magazine 13(1), 1996.

    >>> LeastSquares(order=3, bandwidth=0.5).taps(1.5).round(3).tolist()
    [-0.093, 0.586, 0.586, -0.093]
    """

    kind = "least-squares"

    bandwidth: float = Field(gt=0, le=1)
    """The band edge, as a fraction of Nyquist."""

    noise_db: Decibels | None = None
    """White noise on the input, relative to the signal's power. It keeps the taps small."""

    spectrum: tuple[_Point, ...] | None = Field(default=None, min_length=2, max_length=513)
    """W as [frequency, power] points joined by lines, flat past the ends, scaled to mean 1."""

    trapezoids: int | None = Field(default=None, ge=1, le=4096)
    """Integrate by the trapezoid rule on this many segments, in place of exactly."""

    @model_validator(mode="after")
    def _check_spectrum(self) -> Self:
        if self.spectrum is None:
            return self
        if any(low[0] >= high[0] for low, high in pairwise(self.spectrum)):
            raise ValueError("spectrum must list its frequencies in rising order")
        if not _power(self, _corners(self)).any():
            raise ValueError("spectrum has no power inside the band; raise it or the bandwidth")
        return self

    def formula(self, delay: Array) -> Array:
        return piecewise(_solve, self, delay)


def _solve(design: LeastSquares, delay: Array) -> Array:
    return _problem(design).solve(delay)


class _Problem:
    """The design's least-squares problem, factorised once by SVD for all delays.

    Each quadrature node gives one real and one imaginary equation. Solving these directly keeps
    twice the digits that the normal equations would.
    """

    def __init__(self, design: LeastSquares) -> None:
        self.design = design
        self.panels = [] if design.trapezoids else _panels(design)
        if design.trapezoids:
            frequency = np.linspace(0, design.bandwidth, design.trapezoids + 1)
            weight = np.r_[0.5, np.ones(design.trapezoids - 1), 0.5]
        else:
            frequency = np.concatenate([middle + half * x for middle, half, x, _ in self.panels])
            weight = np.concatenate([half * w for _, half, _, w in self.panels])
        weight = weight * _power(design, frequency)
        if not weight.any():
            raise ValueError("spectrum has no power at any trapezoid's corner; use more trapezoids")
        self.omega, self.scale = np.pi * frequency, np.sqrt(weight / weight.sum())
        self.matrix = self._rows(self._tones(np.arange(design.order + 1.0)[:, None]))
        self.left, self.singular, self.right = np.linalg.svd(self.matrix.T, full_matrices=False)
        self.noise = to_power(design.noise_db)
        self.rounding = (4 * np.finfo(float).eps * (design.order + 1)) ** 2

    def solve(self, delay: Array) -> Array:
        """The taps for a column of delays.

        They are found as a correction to the sinc, so that what rounding leaves undecided stays
        as in the ideal filter and a whole delay is exact.
        """
        start = sinc_taps(self.design.order, delay)
        start *= self.rounding / (self.rounding + self.noise)
        far = np.abs(delay - self.design.order / 2).max() > half_span(self.design.order)
        tones = self._smoothed(delay) if far and self.panels else self._tones(delay)
        error = self._rows(tones) - start @ self.matrix
        gain = self.singular / (self.singular**2 + self.noise + self.rounding)
        # Multiplying the factors out first would lose the accuracy that they hold.
        return start + (error @ self.left * gain) @ self.right

    def _tones(self, delay: Array) -> Array:
        """Return e^(jω(D − N/2)), of shape (delays, nodes), for a column of delays."""
        return np.exp(1j * self.omega * (delay - self.design.order / 2))

    def _smoothed(self, delay: Array) -> Array:
        """Return `_tones` projected onto the Legendre polynomials of each panel (Filon's method).

        A distant delay's tone oscillates too fast with frequency for the nodes to integrate it. The
        part that the projection drops is also too fast for the taps to follow.
        """
        from scipy.special import spherical_jn

        phase = np.pi * (delay - self.design.order / 2)
        pieces = []
        for middle, half, x, _ in self.panels:
            k = np.arange(len(x))
            series = (2 * k + 1) * 1j ** (k % 4) * np.sign(phase) ** k
            series *= spherical_jn(k, half * np.abs(phase)) * np.exp(1j * middle * phase)
            pieces.append(series @ legendre.legvander(x, k[-1]).T)
        return np.hstack(pieces)

    def _rows(self, tones: Array) -> Array:
        """Weight the tones for quadrature, and put their real and imaginary parts side by side."""
        return np.hstack([self.scale * tones.real, self.scale * tones.imag])


_problem = lru_cache(maxsize=16)(_Problem)
_gauss = lru_cache(maxsize=64)(legendre.leggauss)


def gauss_node_count(turn: float) -> int:
    """Return how many Gauss-Legendre nodes integrate a tone over a panel to rounding error.

    `turn` is a quarter of the phase, in radians, that the tone runs through across the panel. The
    error starts to fall at that many nodes, and the margin that it needs grows as the cube root.
    """
    return int(turn + 10 * np.cbrt(turn)) + 8


def _panels(design: LeastSquares) -> list[tuple[float, float, Array, Array]]:
    """The middle, half width, Gauss nodes and weights of each straight piece of the spectrum."""
    panels = []
    for low, high in pairwise(_corners(design)):
        half = (high - low) / 2
        # Enough nodes to integrate any tap's tone against that of any delay within the half span.
        turn = np.pi * half * (design.order / 2 + half_span(design.order)) / 2
        panels.append((low + half, half, *_gauss(gauss_node_count(turn))))
    return panels


def _corners(design: LeastSquares) -> Array:
    """Return the frequencies from 0 to the band edge between which the spectrum is linear."""
    inside = [f for f, _ in design.spectrum or () if 0 < f < design.bandwidth]
    return np.array([0, *inside, design.bandwidth])


def _power(design: LeastSquares, frequency: Array) -> Array:
    """Return the spectrum W at these frequencies, scaled to a peak of 1."""
    points = np.array(design.spectrum or [(0, 1)])
    return np.interp(frequency, points[:, 0], points[:, 1] / (points[:, 1].max() or 1))
