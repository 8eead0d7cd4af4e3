"""The share of a signal's power that lies outside its band."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.fft_length import fast_length

POINTS_PER_SYMBOL = 32
"""A pulse is given this finely, so that even the slow skirts of a jump hardly alias."""

_BINS_PER_LOBE = 16  # of the pulse's spectrum, whose side lobes are 1/length wide


def pulse_leakage_db(pulse: Array, band_edge: float, carriers: Array | float = 0.0) -> float:
    """Return the share of a pulse's energy beyond ±`band_edge`, rounded to 0.1 dB.

    `pulse` has `POINTS_PER_SYMBOL` values for each symbol, and frequencies are in cycles per
    symbol. With `carriers`, the result is the mean over copies of the pulse at those frequencies.
    """
    size = fast_length(_BINS_PER_LOBE * len(pulse), real=True)
    power = np.abs(np.fft.rfft(pulse, size)) ** 2
    # Summed from the far end by the trapezoid rule, so that faint skirts are not lost to rounding.
    beyond = np.cumsum(power[::-1])[::-1] - power / 2
    frequency = np.fft.rfftfreq(size, 1 / POINTS_PER_SYMBOL)
    distances = np.array([band_edge - carriers, band_edge + carriers])
    share = np.interp(distances, frequency, beyond).mean() / beyond[0]
    return round(float(to_db(share)), 1)


def measured_leakage_db(power: Array, bandwidth: float, resolution: float) -> float | None:
    """Return the share of a spectrum beyond a band, or None if nothing lies there.

    `power` is in the FFT's order. The analysis window smears the band by `resolution`, which is
    therefore left out. That and `bandwidth` are fractions of Nyquist.
    """
    outside = 2 * np.abs(np.fft.fftfreq(len(power))) > bandwidth + resolution
    share = power[outside].sum() / power.sum()
    return round(float(to_db(share)), 1) if share else None
