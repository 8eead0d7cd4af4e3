"""A cubic spline of amplitude, which describes how an amplifier departs from a straight line."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ccfd_sim.core.arrays import Array

_DEGREE = 3
_FEWEST_SAMPLES = 8  # between two knots, so that noise cannot bend the curve freely
_PARTS = 6  # of an interval, over each of which the error is averaged to show its shape
# Noise alone explains `_PARTS` samples' worth of error in an interval, and this much once in 3,000.
_SIGNIFICANT = 18
_COMPARABLE = 0.1  # an interval with under this share of the worst one's error waits its turn


@dataclass(frozen=True, eq=False)
class Spline:
    """A complex cubic spline s(r) with s(0) = 0, continued as a straight line past its last knot.

    >>> Spline(np.array([0.0, 1.0]), np.array([0, 0, 1.0])).values(np.array([0.5, 2.0]))
    array([0.125, 4.   ])
    """

    knots: Array
    """Rising amplitudes, from 0."""
    coefficients: Array
    """Those of the B-splines after the first, of which there is one more than there are knots."""

    @classmethod
    def zero(cls, peak: float) -> Self:
        """Return s(r) = 0, as one cubic from 0 to `peak`."""
        return cls(np.array([0.0, peak or 1.0]), np.zeros(_DEGREE, complex))

    def values(self, amplitudes: Array) -> Array:
        return self._continued(self.coefficients, amplitudes)

    def slopes(self, amplitudes: Array) -> Array:
        return self._curve(self.coefficients)(np.minimum(amplitudes, self.knots[-1]), nu=1)

    def basis(self, amplitudes: Array) -> Array:
        """Return what each coefficient multiplies, of shape (coefficients, amplitudes)."""
        return self._continued(np.eye(self.coefficients.size), amplitudes).T

    def refined(self, amplitudes: Array, errors: Array, most: int) -> Self:
        """Return the same curve with up to `most` more knots, where the errors call for them.

        `errors` is what the curve should have added at each of `amplitudes`. An interval is halved
        if its errors have more of a shape than noise has. Knots so gather at a limiter's corner.
        """
        order = np.argsort(amplitudes)
        amplitudes, errors = amplitudes[order], errors[order]
        cuts = np.searchsorted(amplitudes, self.knots[1:-1])
        candidates = []
        for inside, error in zip(np.split(amplitudes, cuts), np.split(errors, cuts), strict=True):
            if inside.size < 2 * _FEWEST_SAMPLES:
                continue
            knot = np.clip(
                (inside[0] + inside[-1]) / 2, inside[_FEWEST_SAMPLES], inside[-_FEWEST_SAMPLES]
            )
            parts = np.array_split(error, _PARTS)
            shape = sum(abs(part.sum()) ** 2 / part.size for part in parts)
            distinct = knot < self.knots[-1] and not np.isclose(knot, self.knots, 1e-4).any()
            if distinct and shape > _SIGNIFICANT * np.mean(np.abs(errors) ** 2):
                candidates.append((shape, knot))
        candidates.sort(reverse=True)
        added = [knot for shape, knot in candidates if shape > _COMPARABLE * candidates[0][0]]
        return self._with_knots(np.sort([*self.knots, *added[:most]]))

    def _with_knots(self, knots: Array) -> Self:
        if knots.size == self.knots.size:
            return self
        finer = type(self)(knots, np.zeros(knots.size + 1, complex))
        points = np.linspace(knots[:-1], knots[1:], _DEGREE + 1).ravel()
        return type(self)(knots, np.linalg.lstsq(finer.basis(points).T, self.values(points))[0])

    def _continued(self, coefficients: Array, amplitudes: Array) -> Array:
        curve, last = self._curve(coefficients), self.knots[-1]
        values = curve(np.minimum(amplitudes, last))
        beyond = amplitudes > last
        values[beyond] += np.multiply.outer(amplitudes[beyond] - last, curve(last, nu=1))
        return values

    def _curve(self, coefficients: Array) -> Any:
        from scipy.interpolate import BSpline

        with_first = np.concatenate([np.zeros_like(coefficients[:1]), coefficients])
        return BSpline.construct_fast(np.pad(self.knots, _DEGREE, "edge"), with_first, _DEGREE)
