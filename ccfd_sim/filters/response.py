"""Frequency responses and figures of merit. Frequencies are fractions of Nyquist."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.filters.designs.base import BurstDesign, Design, FirDesign, real_delays
from ccfd_sim.filters.designs.thiran import Thiran

# `rms_error` cuts the band into panels of a few ripples, which 24 nodes integrate accurately.
_NODES, _WEIGHTS = legendre.leggauss(24)
# A delay further than this many samples from the taps is as good as uncorrelated with them.
_MAX_LAG = 2**12
# Below this share of Σ|h|, the response is rounding error and has no phase.
_ZERO_RESPONSE = 1e-14


@dataclass(frozen=True, eq=False, init=False)
class Response:
    """The frequency response of a FIR filter, and its error against an ideal delay.

    `taps` is 1-D, real or complex. `delay` is the delay that they are meant to give, in samples
    from tap 0. Frequencies and bandwidths are fractions of Nyquist.

    >>> Response([0.5, 0.5], delay=0.5).group_delay([0, 0.5]).round(12).tolist()
    [0.5, 0.5]
    """

    taps: Array
    delay: float

    def __init__(self, taps: ArrayLike, delay: float = 0.0) -> None:
        taps = np.asarray(taps)
        if taps.ndim != 1 or not taps.size or taps.dtype.kind not in "iufc":
            raise ValueError("taps must be one row of numbers")
        if not np.isfinite(taps).all():
            raise ValueError("taps must be finite")
        object.__setattr__(self, "taps", taps.astype(np.result_type(taps, float)))
        object.__setattr__(self, "delay", float(real_delays(delay)))

    @classmethod
    def of(cls, design: Design, delay: float, length: int = 64) -> Self:
        """Return the response of a design at a delay in samples.

        A delay by FFT has other taps for each output. Those in the middle of a burst of `length`
        samples are used.
        """
        if isinstance(design, FirDesign):
            return cls(design.taps(delay), delay)
        if isinstance(design, Thiran):
            return cls(design.impulse_response(delay), delay - design.shift(delay))
        if not isinstance(design, BurstDesign):
            raise ValueError(f"expected a design, such as Lagrange(order=11), not {design!r}")
        output = int(np.floor(real_delays(delay) + length / 2))
        row = design.weights(length, delay, np.array([output]))
        row = row.toarray() if hasattr(row, "toarray") else row
        return cls(row[0, ::-1], length - 1 - output + delay)

    def truncated(self, order: int) -> Self:
        """Return the response of the first `order` + 1 taps, as while the delay line fills."""
        if order < 0:
            raise ValueError("order must be 0 or more")
        return type(self)(self.taps[: order + 1], self.delay)

    def at(self, frequency: ArrayLike) -> Array:
        """H, the complex frequency response."""
        return polynomial.polyval(_delay_phasor(frequency, 1), self.taps)

    def error(self, frequency: ArrayLike) -> Array:
        """H − e^(−jωD), the complex error against the ideal delay."""
        return self.at(frequency) - _delay_phasor(frequency, self.delay)

    def group_delay(self, frequency: ArrayLike) -> Array:
        """−d∠H/dω in samples; NaN where H is zero."""
        slope = polynomial.polyval(
            _delay_phasor(frequency, 1), np.arange(len(self.taps)) * self.taps
        )
        with np.errstate(invalid="ignore"):
            return (slope / self._nonzero(frequency)).real

    def phase_delay(self, frequency: ArrayLike) -> Array:
        """−∠H/ω in samples, the phase unwrapped from ω = 0; NaN where it has no value."""
        frequency = np.asarray(frequency, dtype=float)
        grid = self._grid(1)
        path = np.unwrap(np.angle(self.at(grid)))
        start = np.angle(self.at(0))
        near = np.interp(frequency, grid, path - path[len(grid) // 2] + start)
        phase = np.angle(self._nonzero(frequency))
        phase = phase + 2 * np.pi * np.rint((near - phase) / (2 * np.pi))
        at_zero = np.full(frequency.shape, self.group_delay(0) if start == 0 else np.nan)
        return np.divide(-phase, np.pi * frequency, out=at_zero, where=frequency != 0)

    @property
    def noise_gain(self) -> float:
        """‖h‖²: the output power for white noise of unit power."""
        return energy(self.taps)

    def rms_error(self, bandwidth: float) -> float:
        """The RMS of the error over the band: the relative residual for a flat spectrum."""
        _check_bandwidth(bandwidth)
        panels = int(bandwidth * self._span / 4) + 1
        frequency = bandwidth * ((2 * np.arange(panels)[:, None] + 1 + _NODES) / panels - 1)
        return float(np.sqrt(np.mean(np.abs(self.error(frequency)) ** 2 @ _WEIGHTS) / 2))

    def peak_error(self, bandwidth: float) -> float:
        """The largest magnitude of the error over the band."""
        _check_bandwidth(bandwidth)
        return float(np.abs(self.error(self._grid(bandwidth))).max())

    def usable_bandwidth(self, tolerance_db: float) -> float:
        """The widest band around zero in which 20·log10|error| stays within `tolerance_db`."""
        if not abs(tolerance_db) <= 400:
            raise ValueError("tolerance_db must lie between -400 and 400")
        grid = self._grid(1)
        grid = grid[len(grid) // 2 :]
        for _ in range(3):  # each later pass searches one step of the grid before it
            error = np.abs(self.error([grid, -grid])).max(axis=0)
            over = np.flatnonzero(error > 10 ** (tolerance_db / 20))
            if not over.size or over[0] == 0:
                return float(grid[0] if over.size else grid[-1])
            grid = np.linspace(grid[over[0] - 1], grid[over[0]], 65)
        return float(grid[0])

    @property
    def _span(self) -> float:
        """The longest lag in the error, which sets how fast it ripples."""
        return len(self.taps) + min(abs(self.delay - len(self.taps) / 2), _MAX_LAG)

    def _grid(self, bandwidth: float) -> Array:
        points = 8 * int(self._span) + 1024
        return bandwidth * np.arange(-points, points + 1) / points

    def _nonzero(self, frequency: ArrayLike) -> Array:
        """Return H, with NaN where it is zero to within rounding."""
        response = self.at(frequency)
        return np.where(
            np.abs(response) > _ZERO_RESPONSE * np.abs(self.taps).sum(), response, np.nan
        )


def magnitude_variation(design: Design, bandwidth: float = 1.0, length: int = 64) -> float:
    """Return the largest change of |H| in the band as the delay moves across one sample.

    The result is a plain amplitude, not in dB. `bandwidth` is a fraction of Nyquist, and `length`
    is the burst's length, on which only a delay by FFT depends. Linear interpolation passes Nyquist
    fully at a whole delay, and not at all at half a sample:

    >>> from ccfd_sim.filters import Lagrange
    >>> round(magnitude_variation(Lagrange(order=1)), 6)
    1.0
    """
    _check_bandwidth(bandwidth)
    middle = design.order / 2 if isinstance(design, FirDesign) else 0
    delays = middle + np.linspace(-0.5, 0.5, 21)
    responses = [Response.of(design, delay, length) for delay in delays.tolist()]
    grid = responses[0]._grid(bandwidth)
    return float(np.ptp([np.abs(response.at(grid)) for response in responses], axis=0).max())


def _delay_phasor(frequency: ArrayLike, delay: float) -> Array:
    """Return e^(−jωD), the response of an ideal delay."""
    return np.exp(-1j * np.pi * delay * np.asarray(frequency, dtype=float))


def _check_bandwidth(bandwidth: float) -> None:
    if not 0 < bandwidth <= 1:
        raise ValueError(f"bandwidth must be above 0 and at most 1 (Nyquist), not {bandwidth}")
