"""Finding where a short piece of the received signal lies in a longer piece of the reference."""

import numpy as np

from ccfd_sim.cancellers.estimation.correlation import correlation
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

_EQUAL_MATCH = 0.97  # a match this close to the best is a repeat of it


def coefficients(probe: Array, samples: Array) -> Array:
    """Return the squared correlation coefficient for each start of `probe` within `samples`."""
    probe = probe - probe.mean()
    power = np.abs(correlation(probe, samples)[probe.size - 1 : samples.size]) ** 2
    sums = np.concatenate([[0], np.cumsum(np.abs(samples - samples.mean()) ** 2)])
    energies = sums[probe.size :] - sums[: -probe.size]
    # The floor keeps rounding error in a silent stretch from passing for a match.
    scale = np.maximum(energies, 1e-6 * energies.max()) * energy(probe)
    return np.divide(power, scale, out=np.zeros_like(power), where=scale > 0)


def best_match(probe: Array, samples: Array, expected: int) -> tuple[int, float]:
    """Return the start and coefficient of the best match, or of its repeat nearest `expected`."""
    match = coefficients(probe, samples)
    peaks = peaks_of(match, _EQUAL_MATCH)
    start = int(peaks[np.argmin(np.abs(peaks - expected))])
    return start, float(match[start])


def peaks_of(power: Array, share: float) -> Array:
    """Return the indices of the local maxima that reach this share of the highest."""
    padded = np.pad(power, 1)
    is_peak = power >= np.maximum(padded[:-2], padded[2:])
    return np.flatnonzero(is_peak & (power >= share * power.max()))


def differential(samples: Array) -> Array:
    """Return x[n]·conj(x[n − 1]), which a carrier offset only turns by a constant angle."""
    centred = samples - samples.mean()
    return centred * np.concatenate([centred[:1], centred[:-1]]).conj()


def strongest_rotation(sent: Array, received: Array) -> tuple[float, float]:
    """Return the carrier offset, in cycles per sample, at which two aligned signals match best.

    The second value is their squared correlation coefficient at that offset.
    """
    from scipy import fft

    sent, received = sent - sent.mean(), received - received.mean()
    size = fft.next_fast_len(4 * sent.size)
    power = np.abs(fft.fft(received * sent.conj(), size)) ** 2
    peak = int(np.argmax(power))
    return fft.fftfreq(size)[peak], power[peak] / (energy(sent) * energy(received) or 1)
