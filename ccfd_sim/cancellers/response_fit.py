"""The least-squares design for a path through the radio's filters or a measured response."""

from functools import lru_cache

import numpy as np
from pydantic import InstanceOf

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_power
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.waveforms.filtering import Filtering, PureDelay
from ccfd_sim.waveforms.statistics import band_quadrature

_ROUNDING = 1e-26  # a noise power that keeps the taps finite where the band does not fix them
# In this share of the band's edge the leakage falls by 6 dB. It is about one side lobe of a pulse
# that is 8 symbols long, and the fit depends little on it.
_SKIRT_WIDTH = 0.1


class ResponseFit(LeastSquares):
    """Minimises the same error as `LeastSquares`, from e^(−jωD) times the filters' response.

    That response is taken relative to `nominal`, the delay and gain that come nearest to it, so
    that the design is used like any other: at the path's delay plus the nominal one.
    """

    filtering: InstanceOf[Filtering]
    nominal: InstanceOf[PureDelay]
    leakage_db: float | None = None
    """The share of the signal's power outside the band, where the response is then fitted too.

    A window seldom holds the whole response. A fit over the band alone makes up for the rest with
    a huge gain outside the band, which would amplify what a cut-off pulse or OFDM leaks there.
    """

    @classmethod
    def of(
        cls,
        design: LeastSquares,
        filtering: Filtering,
        nominal: PureDelay,
        leakage_db: float | None = None,
    ) -> "ResponseFit":
        return cls(**dict(design), filtering=filtering, nominal=nominal, leakage_db=leakage_db)

    def formula(self, delay: Array) -> Array:
        frequency, target, left, gain, right = _factorised(self)
        wanted = target * np.exp(-2j * np.pi * frequency * delay)
        # Multiplying the factors out first would lose the accuracy that they hold.
        taps = (wanted @ left.conj() * gain) @ right.conj()
        return taps.real if self.filtering.is_real else taps


@lru_cache(maxsize=32)
def _factorised(design: ResponseFit) -> tuple[Array, Array, Array, Array, Array]:
    """Return the quadrature's frequencies, the weighted response there, and the ridge's SVD."""
    span = 2 * design.order + design.filtering.length - design.filtering.extent[0]
    frequency, weights = band_quadrature(design.bandwidth, span, design.spectrum)
    if design.leakage_db is not None and design.bandwidth < 1:
        outside, shares = _skirts(design.bandwidth, span)
        frequency = np.concatenate([frequency, outside])
        weights = np.concatenate([weights, to_power(design.leakage_db) * shares])
    root = np.sqrt(weights)
    advance = np.exp(2j * np.pi * frequency * design.nominal.delay) / design.nominal.gain
    tones = root[:, None] * np.exp(-2j * np.pi * np.outer(frequency, np.arange(design.order + 1)))
    left, values, right = np.linalg.svd(tones, full_matrices=False)
    gain = values / (values**2 + to_power(design.noise_db) + _ROUNDING)
    return frequency, root * design.filtering.response(frequency) * advance, left, gain, right


def _skirts(bandwidth: float, span: float) -> tuple[Array, Array]:
    """Return quadrature frequencies from the band's edges to Nyquist, and weights that sum to 1.

    The weights fall with the square of the distance from the band, as a cut-off pulse's side lobes
    do.
    """
    half = (1 - bandwidth) / 4
    offset, weights = band_quadrature(2 * half, span)
    distance = half + offset
    weights = weights / (distance + _SKIRT_WIDTH * bandwidth / 2) ** 2
    frequency = bandwidth / 2 + distance
    return np.concatenate([-frequency, frequency]), np.tile(weights / (2 * weights.sum()), 2)
