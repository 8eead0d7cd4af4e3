"""Passing a signal that has a fast transform through a response.

The response is a polyphase filter: each branch reads the signal at one fraction of a sample, and
runs a FIR on that. So the signal is transformed once for each distinct fraction.
"""

import math
from collections import defaultdict

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.basis import Coefficients, FastSum, precision_at
from ccfd_sim.waveforms.response import Response


def sum_of_branches(
    functions: FastSum,
    coefficients: Coefficients,
    samples: range,
    response: Response,
    image: complex,
    factor: int,
) -> Array:
    """Return what `synthesise` does."""
    bursts = len(coefficients(range(0)))
    total: Array = np.zeros((bursts, len(samples), factor), precision_at(factor))
    for fraction, (first, taps) in _firs_by_fraction(response, factor).items():
        read = range(samples.start - first - taps.shape[1] + 1, samples.stop - first)
        signal = functions.signal(coefficients, read, fraction)
        if image:
            signal += image * signal.conj()
        for phase in np.flatnonzero(taps.any(axis=1)):
            total[..., phase] += _convolve(signal, taps[phase])
    return total.reshape(bursts, -1)


def _firs_by_fraction(response: Response, factor: int) -> dict[float, tuple[int, Array]]:
    """Return, for each fraction of a sample, the lag of a FIR's first tap and its taps.

    The taps have a row for each of the `factor` output phases.
    """
    branches = defaultdict(list)
    for phase in range(factor):
        for delay, first, taps in response.branches(-phase / factor):
            whole = math.floor(delay)
            branches[delay - whole].append((phase, first + whole, taps))
    firs = {}
    for fraction, alike in branches.items():
        start = min(first for _, first, _ in alike)
        stop = max(first + len(taps) for _, first, taps in alike)
        summed = np.zeros((factor, stop - start), complex)
        for phase, first, taps in alike:
            summed[phase, first - start : first - start + len(taps)] += taps
        firs[fraction] = start, summed
    return firs


def _convolve(signal: Array, taps: Array) -> Array:
    """Filter each row, and return the outputs whose taps all lie on it."""
    from scipy import fft

    length, order = signal.shape[1], len(taps) - 1
    if np.count_nonzero(taps) == 1:
        (lag,) = np.flatnonzero(taps)
        return taps[lag] * signal[:, order - lag : length - lag]
    size = fft.next_fast_len(length)
    spectrum = fft.fft(signal, size)
    spectrum *= fft.fft(taps, size)
    return fft.ifft(spectrum, overwrite_x=True)[:, order:length]
