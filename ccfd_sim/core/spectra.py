"""Power spectra. Each runs from −½ to ½ of the sample rate, and its mean is the signal's power."""

import math

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import column_energy, energy
from ccfd_sim.core.fft_length import fast_length

SPECTRUM_BINS = 128
_KAISER_BETA = 12  # side lobes 90 dB down
# The usual definition of occupied bandwidth, which ignores a spectrum's faint skirts.
_OCCUPIED_SHARE = 0.99
_MAX_EDGE_BINS = 512  # resolves a band edge to 0.4% of Nyquist


def periodograms(bursts: Array, windowed: bool) -> Array:
    """Return the sum of the bursts' periodograms, averaged into `SPECTRUM_BINS` bands.

    `bursts` has shape (bursts, samples). `windowed` applies a Kaiser window to each.
    """
    length = bursts.shape[1]
    window = np.kaiser(length, _KAISER_BETA) if windowed else np.ones(length)
    size = SPECTRUM_BINS * fast_length(math.ceil(length / SPECTRUM_BINS))
    spectra = np.fft.fft(bursts * window if windowed else bursts, size)
    power = column_energy(spectra) / energy(window)
    return np.fft.fftshift(power).reshape(SPECTRUM_BINS, -1).mean(axis=1)


def welch_sum(samples: Array, bins: int) -> tuple[Array, int]:
    """Return the sum of the periodograms of half-overlapping frames, and their number.

    Time is the last axis. The window is Blackman and Harris's, with side lobes 92 dB down.
    """
    from scipy.signal.windows import blackmanharris

    if samples.shape[-1] < bins:
        return np.zeros(bins), 0
    window = blackmanharris(bins, sym=False)
    frames = np.lib.stride_tricks.sliding_window_view(samples, bins, axis=-1)[..., :: bins // 2, :]
    power = np.abs(np.fft.fft(frames * window).reshape(-1, bins)) ** 2
    return np.fft.fftshift(power.sum(axis=0)) / energy(window), len(power)


def band_edge(stretches: Array) -> float:
    """Estimate the band edge of samples, time on the last axis, as a fraction of Nyquist.

    It is the edge of the flat spectrum that has the same 99% occupied bandwidth.
    """
    bins = min(_MAX_EDGE_BINS, stretches.shape[-1] // 8 * 2)
    distance = np.abs(np.arange(bins) - bins // 2)
    cumulative_power = np.cumsum(np.bincount(distance, welch_sum(stretches, bins)[0]))
    edge = int(np.searchsorted(cumulative_power, _OCCUPIED_SHARE * cumulative_power[-1])) + 0.5
    return min(edge / _OCCUPIED_SHARE / (bins / 2), 1.0)


def band_bins(samples: int, bandwidth: float) -> int:
    """Return how many bins of an FFT of so many samples lie within `bandwidth` of Nyquist."""
    return max(int(samples * bandwidth + 1e-9), 1)


def around_dc(count: int) -> Array:
    """Return the indices of the `count` FFT bins around DC, in the FFT's order."""
    return np.fft.ifftshift(np.arange(count) - count // 2)


def band_spectrum(signal: Array, bandwidth: float) -> Array:
    """Return the `band_bins` of the FFT along the last axis, in the FFT's order.

    They hold the signal's energy within the band, so white noise has its power in every bin.
    """
    bins = around_dc(band_bins(signal.shape[-1], bandwidth))
    return np.fft.fft(signal, norm="ortho").take(bins, axis=-1)
