"""The all-pass design with maximally flat group delay."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import MAX_ORDER, BurstDesign, real_delays
from ccfd_sim.filters.fixed_point import MAX_BITS, quantise

# The all-pass has unit energy, so smaller terms of its impulse response are lost in rounding.
_NEGLIGIBLE = 1e-18


class Thiran(BurstDesign):
    """The all-pass IIR filter whose group delay is maximally flat at zero frequency. H(z) =
    z^(−N)·A(1/z)/A(z), with a[k + 1] = a[k]·(N − k)(N − k − D)/((k + 1)(k + 1 + D)). The filter
    takes a D in [N − ½, N + ½), where it is stable, and a whole shift takes the rest.

    See J.-P. Thiran, "Recursive digital filters with maximally flat group delay", IEEE Transactions
    on Circuit Theory 18(6), 1971.

    >>> numerator, denominator = Thiran(order=1).coefficients(0.5)
    >>> (3 * numerator).tolist(), (3 * denominator).tolist()
    ([1.0, 3.0], [3.0, 1.0])
    """

    kind = "thiran"

    order: int = Field(ge=0, le=MAX_ORDER)
    """N, the number of poles."""

    bits: int | None = Field(default=None, ge=2, le=MAX_BITS)
    """Round coefficients to a sign and `bits` − 1 fraction bits. Integer bits come on top."""

    def shift(self, delay: float) -> int:
        """The whole samples of the delay that are left to a plain shift; it may be negative."""
        return math.floor(real_delays(delay) + 0.5) - self.order

    def coefficients(self, delay: float) -> tuple[Array, Array]:
        """The numerator and denominator, in rising powers of 1/z, for `delay` − `shift(delay)`."""
        order, k = self.order, np.arange(self.order)
        fraction = delay - (self.shift(delay) + order)
        steps = (order - k) * -(k + fraction) / ((k + 1) * (k + 1 + order + fraction))
        denominator = np.cumprod(np.r_[1.0, steps]) + 0.0
        if self.bits is not None:
            # Still stable: the coefficients' magnitudes keep falling, or sum to less than 1.
            denominator = quantise(denominator, self.bits)
        return denominator[::-1].copy(), denominator

    def impulse_response(self, delay: float) -> Array:
        """Return the all-pass filter's impulse response, up to where it falls below rounding."""
        from scipy.signal import lfilter

        numerator, denominator = self.coefficients(delay)
        length = 4 * self.order + 64
        while True:
            response = lfilter(numerator, denominator, np.eye(1, length)[0])
            last = np.flatnonzero(np.abs(response) > _NEGLIGIBLE)[-1]
            if last + self.order + 1 < length:
                return response[: last + 1]
            length *= 4

    def apply(self, x: Array, delay: float, outputs: range) -> Array:
        from scipy.signal import lfilter

        at = np.asarray(outputs, dtype=float) - self.shift(delay)
        y = np.zeros((*x.shape[:-1], len(at)), np.result_type(x, float))
        ringing = len(self.impulse_response(delay)) if np.any(at >= x.shape[-1]) else 0
        live = (at >= 0) & (at < x.shape[-1] + ringing)
        if x.size and live.any():
            padded = np.pad(x.astype(y.dtype), [(0, 0)] * (x.ndim - 1) + [(0, ringing)])
            y[..., live] = lfilter(*self.coefficients(delay), padded)[..., at[live].astype(int)]
        return y

    def weights(self, length: int, delay: float, outputs: Array) -> Any:
        from scipy.sparse import csr_array

        response = self.impulse_response(delay)
        newest = np.asarray(outputs, dtype=float) - self.shift(delay)
        samples = newest[:, None] - np.arange(len(response))
        rows, lags = np.nonzero((samples >= 0) & (samples < length))
        places = rows, samples[rows, lags].astype(int)
        return csr_array((response[lags], places), shape=(len(newest), length))

    def multiplies(self, length: int, outputs: int) -> int:
        # Numerator and denominator share coefficients, and the recursion can skip no sample.
        return self.order * max(length, outputs)

    def lookahead(self, length: int, delay: float) -> int:
        return max(0, min(-self.shift(delay), length - 1))
