"""The filters of the transmitter and the receiver: causal analog low-passes, or a user's FIR."""

from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block, Family
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.impulse_response import MAX_SETTLING

MAX_CUTOFF = 8.0
MAX_TAPS = 512

_MIN_CUTOFF = 1e-3
_LEAST_PEAK = 1e-20  # −400 dB, the lowest level that any key takes
Prototype = tuple[Array, Array, float]
"""The zeros, poles and gain of an analog filter."""


class RadioFilter(Block):
    """A filter in the transmitter or the receiver. To add a kind, write `filtering`."""

    @abstractmethod
    def filtering(self, sample_rate_hz: float | None) -> Filtering:
        """Return its transfer function on the sample clock."""


class LowPass(RadioFilter):
    """A causal analog low-pass on I and on Q, with a peak gain of 1."""

    order: int = Field(5, ge=1, le=12)
    """The number of poles."""
    cutoff: float | None = Field(None, ge=_MIN_CUTOFF, le=MAX_CUTOFF)
    """Where the response is 3 dB down, as a fraction of Nyquist."""
    cutoff_hz: float | None = Field(None, gt=0, le=1e13)
    """The same in hertz from the carrier, which is half of the RF bandwidth."""

    @model_validator(mode="after")
    def _check_cutoff(self) -> Self:
        if (self.cutoff is None) == (self.cutoff_hz is None):
            raise ValueError("give one of cutoff (a fraction of Nyquist) and cutoff_hz")
        return self

    @abstractmethod
    def prototype(self) -> Prototype:
        """Return the filter with its pass band ending near 1 rad/s."""

    def filtering(self, sample_rate_hz: float | None) -> Filtering:
        cutoff = self.cutoff or self._from_hertz(sample_rate_hz)
        filtering = _scaled(self, cutoff)
        if filtering.length > MAX_SETTLING:
            raise ValueError(
                f"it rings for over {MAX_SETTLING:,} samples; raise the cutoff, or lower the "
                "order or the oversampling"
            )
        return filtering

    def _from_hertz(self, sample_rate_hz: float | None) -> float:
        if not (sample_rate_hz and self.cutoff_hz):
            raise ValueError("cutoff_hz needs a sample rate; set sample_rate_hz at the top")
        nyquist_hz = sample_rate_hz / 2
        if not _MIN_CUTOFF <= self.cutoff_hz / nyquist_hz <= MAX_CUTOFF:
            low, high = _MIN_CUTOFF * nyquist_hz, MAX_CUTOFF * nyquist_hz
            raise ValueError(f"cutoff_hz must be from {low:g} to {high:g} at this sample rate")
        return self.cutoff_hz / nyquist_hz


class Butterworth(LowPass):
    """The maximally flat magnitude: |H|² = 1 / (1 + (f/cutoff)^(2·order))."""

    kind = "butterworth"

    def prototype(self) -> Prototype:
        """The poles are evenly spaced on the left half of the unit circle.

        SciPy's `buttap` gives the same, but importing it would add half a second to a run.
        """
        steps = np.arange(1 - self.order, self.order, 2)
        return np.empty(0), -np.exp(1j * np.pi * steps / (2 * self.order)), 1.0


class Bessel(LowPass):
    """The maximally flat group delay."""

    kind = "bessel"

    def prototype(self) -> Prototype:
        from scipy.signal import besselap

        return besselap(self.order, norm="mag")


class Chebyshev(LowPass):
    """Type I: equal ripple in the pass band."""

    kind = "chebyshev"

    ripple_db: float = Field(0.5, ge=0.001, le=2.9)
    """The pass band's ripple, from peak to trough."""

    def prototype(self) -> Prototype:
        from scipy.signal import cheb1ap

        return cheb1ap(self.order, self.ripple_db)


class Elliptic(Chebyshev):
    """Equal ripple in the pass band and in the stop band (Cauer)."""

    kind = "elliptic"

    stopband_db: float = Field(60.0, ge=10, le=150)
    """The least attenuation in the stop band."""

    def prototype(self) -> Prototype:
        from scipy.signal import ellipap

        return ellipap(self.order, self.ripple_db, self.stopband_db)


Tap = Annotated[float, Field(ge=-1e6, le=1e6)]


class Fir(RadioFilter):
    """Your own causal FIR at the sample rate, such as a measured response. It is not rescaled."""

    kind = "fir"

    taps: tuple[Tap | tuple[Tap, Tap], ...] = Field(min_length=1, max_length=MAX_TAPS)
    """The taps from lag 0 on: numbers, or [real, imaginary] pairs."""

    @field_validator("taps", mode="before")
    @classmethod
    def _split_complex(cls, taps: Any) -> Any:
        if not isinstance(taps, list | tuple | np.ndarray):
            return taps
        if any(isinstance(tap, list | tuple) and len(tap) != 2 for tap in taps):
            raise ValueError("give each tap as a number, or as a pair [real, imaginary]")
        return [(tap.real, tap.imag) if isinstance(tap, complex) else tap for tap in taps]

    @model_validator(mode="after")
    def _check_taps(self) -> Self:
        if max(map(abs, self.filtering(None).taps)) < _LEAST_PEAK:
            raise ValueError(
                f"every tap is zero, or under {_LEAST_PEAK:g}, so nothing would pass; scale them up"
            )
        return self

    def filtering(self, sample_rate_hz: float | None) -> Filtering:
        return Filtering(taps=tuple(complex(*t) if isinstance(t, tuple) else t for t in self.taps))


RADIO_FILTERS = Family(Butterworth, Chebyshev, Elliptic, Bessel, Fir)


@lru_cache(maxsize=64)
def _scaled(filter: LowPass, cutoff: float) -> Filtering:
    """Scale the prototype's frequencies so that it is 3 dB down at `cutoff` of Nyquist."""
    from scipy.optimize import brentq

    zeros, poles, gain = filter.prototype()
    zeros, poles = np.atleast_1d(zeros), np.atleast_1d(poles)

    def power_above_half(omega: float) -> float:
        s = 1j * omega
        return abs(gain * np.prod(s - zeros) / np.prod(s - poles)) ** 2 - 0.5

    scale = np.pi * cutoff / brentq(power_above_half, 0.5, 1e3, xtol=1e-14)
    gain = float(gain * scale ** (len(poles) - len(zeros)))
    return Filtering(tuple((scale * zeros).tolist()), tuple((scale * poles).tolist()), gain)
