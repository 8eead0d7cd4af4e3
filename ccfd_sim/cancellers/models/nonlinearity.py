"""The memoryless stage of a cascade: an amplifier or a limiter, whose curve is a spline."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ccfd_sim.cancellers.models.spline import Spline
from ccfd_sim.cancellers.models.terms import (
    INTERPOLATOR_HALF_LENGTH,
    LOW_PASS_HALF_LENGTH,
    interpolate,
    low_pass,
)
from ccfd_sim.core.arrays import Array

_SMALLEST_AMPLITUDE = 1e-100  # stands in for 0 as a divisor
# |u|², its root and the root's reciprocal; three for the cubic; two to put back the phase.
_ENVELOPE_MULTIPLIES = 8
_RAIL_MULTIPLIES = 6  # a cubic for I and another for Q


@dataclass(frozen=True, eq=False)
class Nonlinearity:
    """`f(u) = u + s(|u|)·u/|u|`, where the spline s is the distortion.

    On `rails`, the same curve distorts I and Q separately. With `oversampling`, the distortion is
    formed at that multiple of the sample rate and then filtered. Time is the last axis.
    """

    spline: Spline
    rails: bool = False
    oversampling: int = 1

    @property
    def margin(self) -> int:
        """The samples that an output reads on either side."""
        return INTERPOLATOR_HALF_LENGTH + LOW_PASS_HALF_LENGTH if self.oversampling > 1 else 0

    @property
    def multiplies(self) -> int:
        """Multiplications for each sample, resampling included."""
        rate = self.oversampling
        curve = rate * (_RAIL_MULTIPLIES if self.rails else _ENVELOPE_MULTIPLIES)
        resampling = 2 * INTERPOLATOR_HALF_LENGTH * (rate - 1) + 2 * LOW_PASS_HALF_LENGTH * rate - 1
        return curve + (resampling if rate > 1 else 0)

    def apply(self, u: Array) -> Array:
        return u + self._distortion(self.spline.values, u)

    def basis(self, u: Array) -> Array:
        """Return the output's derivative by each of the spline's coefficients, for a 1-D input."""
        return self._distortion(self.spline.basis, u)

    def derivatives(self, u: Array, changes: Array) -> Array:
        """Return the output's derivatives by the real and imaginary parts of some weights.

        Each weight adds its row of `changes` (weights, samples) to u. The result has the shape
        (weights, 2, samples). A change du gives df = p·du + q·conj(du), with Wirtinger's p and q.
        """
        parts = self._polar(interpolate(u, self.oversampling))
        if self.rails:
            first, second = (self.spline.slopes(amplitude) for amplitude, _ in parts)
            p, q = (first + second) / 2, (first - second) / 2
        else:
            ((amplitude, phasor),) = parts
            slope, gain = self.spline.slopes(amplitude), self.spline.values(amplitude) / amplitude
            p, q = (slope + gain) / 2, (slope - gain) / 2 * phasor**2
        fast = interpolate(changes, self.oversampling)
        direct, mirrored = changes + self._decimated(p * fast), self._decimated(q * fast.conj())
        return np.stack([direct + mirrored, 1j * (direct - mirrored)], axis=1)

    def refined(self, u: Array, errors: Array, most_knots: int) -> Self:
        """Return the same curve, with more knots where the output's errors call for them."""
        parts = self._polar(u)
        amplitudes = np.concatenate([amplitude for amplitude, _ in parts])
        aligned = np.concatenate([errors * phasor.conj() for _, phasor in parts])
        room = most_knots - self.spline.knots.size
        return replace(self, spline=self.spline.refined(amplitudes, aligned, room))

    def spanning(self, u: Array) -> Self:
        """Return one that does not distort, whose knots span the amplitudes of u."""
        peak = max(amplitude.max() for amplitude, _ in self._polar(u))
        return replace(self, spline=Spline.zero(peak if u.any() else 1.0))

    def _distortion(self, curve: Callable[[Array], Array], u: Array) -> Array:
        parts = self._polar(interpolate(u, self.oversampling))
        distortions = [curve(amplitude) * phasor for amplitude, phasor in parts]
        return self._decimated(sum(distortions[1:], distortions[0]))

    def _polar(self, u: Array) -> list[tuple[Array, Array]]:
        """Return the amplitude and the unit phasor of u, or of its I and of its Q."""
        parts = [u.real, 1j * u.imag] if self.rails else [u]
        amplitudes = [np.maximum(np.abs(part), _SMALLEST_AMPLITUDE) for part in parts]
        return [(size, part / size) for size, part in zip(amplitudes, parts, strict=True)]

    def _decimated(self, fast: Array) -> Array:
        return low_pass(fast, self.oversampling)[..., :: self.oversampling]
