"""The weights of a cascade of FIR filters and memoryless nonlinearities, in either order."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.models.nonlinearity import Nonlinearity
from ccfd_sim.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Stages(ABC):
    """A FIR from each transmit antenna to each receive antenna, and some nonlinearities.

    Every method takes a window x of the reference, (..., tx antennas, samples), which holds the
    `reach` of its outputs on either side of them.
    """

    distorts_last: ClassVar[bool] = False
    """Whether the nonlinearities follow the FIRs."""

    lags: tuple[int, ...]
    """The taps' delays, rising."""
    taps: Array
    """Of shape (rx antennas, tx antennas, lags)."""
    constants: Array
    """What is added to each receive antenna's output."""
    curves: tuple[Nonlinearity, ...]
    offsets: Array
    """What is added to each nonlinearity's input."""
    images: Array
    """The weight of the conjugate in each nonlinearity's input."""

    @classmethod
    def zero(cls, lags: tuple[int, ...], context: Context, curves: list[Nonlinearity]) -> Self:
        """Return the cascade of these nonlinearities with every other weight zero."""
        taps = np.zeros((context.rx_antennas, context.tx_antennas, len(lags)), complex)
        offsets, images = np.zeros((2, len(curves)), complex)
        return cls(lags, taps, np.zeros(len(taps), complex), tuple(curves), offsets, images)

    @abstractmethod
    def output(self, x: Array) -> Array:
        """Return the outputs, of shape (..., rx antennas, outputs)."""

    @abstractmethod
    def jacobian(self, x: Array) -> Array:
        """Return the outputs' derivatives by the real and imaginary part of each of `weights`.

        The window has no leading axes. The shape is (weights, 2, rx antennas, outputs).
        """

    @abstractmethod
    def curve_inputs(self, x: Array) -> Array:
        """Return what enters each nonlinearity, of shape (..., curves, samples)."""

    @abstractmethod
    def curve_errors(self, errors: Array) -> Array:
        """Refer the outputs' errors back to the nonlinearities, in the shape of `curve_inputs`."""

    @property
    @abstractmethod
    def taps_by_curve(self) -> Array:
        """For each nonlinearity, the indices in `weights` of the taps that serve it."""

    @property
    def margin(self) -> int:
        return self.curves[0].margin

    @property
    def reach(self) -> Span:
        return Span(self.lags[-1] + self.margin, self.margin - self.lags[0])

    @property
    def weights(self) -> Array:
        """The taps, constants, offsets, images and spline coefficients, as one complex vector."""
        return np.concatenate(self._groups)

    def with_weights(self, weights: Array) -> Self:
        taps, constants, offsets, images, *splines = self.grouped(weights)
        curves = tuple(
            replace(curve, spline=replace(curve.spline, coefficients=coefficients))
            for curve, coefficients in zip(self.curves, splines, strict=True)
        )
        taps = taps.reshape(self.taps.shape)
        return type(self)(self.lags, taps, constants, curves, offsets, images)

    def grouped(self, array: Array) -> list[Array]:
        """Split an array whose first axis follows `weights` into a view for each group of them."""
        return np.split(array, np.cumsum([group.size for group in self._groups])[:-1])

    @property
    def _groups(self) -> list[Array]:
        splines = [curve.spline.coefficients for curve in self.curves]
        return [self.taps.ravel(), self.constants, self.offsets, self.images, *splines]

    def delayed(self, signal: Array) -> list[Array]:
        """Return the signal as each tap sees it, at the times when every tap has a sample."""
        count = signal.shape[-1] - (self.lags[-1] - self.lags[0])
        return [signal[..., self.lags[-1] - lag :][..., :count] for lag in self.lags]

    def filtered(self, signal: Array) -> Array:
        """Run the FIRs: (..., tx antennas, samples) gives (..., rx antennas, fewer samples)."""
        delayed = self.delayed(signal)
        total = np.zeros((*signal.shape[:-2], len(self.taps), delayed[0].shape[-1]), complex)
        for tx, tap in np.ndindex(self.taps.shape[1:]):
            total += self.taps[:, tx, tap, None] * delayed[tap][..., tx, None, :]
        return total

    def distorted(self, inputs: Array) -> Array:
        """Run the nonlinearities on (..., curves, samples), and drop `margin` at either end."""
        outputs = [curve.apply(inputs[..., k, :]) for k, curve in enumerate(self.curves)]
        return self.trimmed(np.stack(outputs, axis=-2))

    def trimmed(self, signal: Array) -> Array:
        return signal[..., self.margin : signal.shape[-1] - self.margin]

    def zero_jacobian(self, x: Array) -> Array:
        """Return a Jacobian in which only the constants' derivatives have been filled in."""
        outputs = x.shape[-1] - sum(self.reach)
        jacobian = np.zeros((self.weights.size, 2, len(self.taps), outputs), complex)
        for rx, row in enumerate(self.grouped(jacobian)[1]):
            row[:, rx] = [[1], [1j]]
        return jacobian


def both_parts(derivatives: Array) -> Array:
    """Turn derivatives by complex weights, (weights, ...), into those by their two parts."""
    return np.stack([derivatives, 1j * derivatives], axis=1)
