"""Choosing the delay of a signal that nearly repeats, such as tones with a marker."""

import numpy as np

from ccfd_sim.cancellers.estimation.correlation import SIGNIFICANT, correlation
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.sources.recorded.synchronisation.pair import Pair, read_padded
from ccfd_sim.sources.recorded.synchronisation.searching import peaks_of

_SAMPLES = 2**16  # received samples that are correlated
_RIVAL = 0.7  # a correlation peak with this share of the highest one's power is a rival to it
_ORDER = 48  # of the whitening filter, which can null as many tones
_WHITENED = 1e-5  # it lifts nothing that lies further under the signal's power than this
_CANDIDATES = 32  # peaks that are compared, from the shortest delay up
_NEARBY = 3  # samples between the peaks of the plain and the whitened correlation
_EQUAL = 0.99  # of the best coefficient: among peaks that reach it, the shortest delay wins


def unambiguous_delay(pair: Pair, delay: int, train: float) -> int:
    """Return the delay at which the signal's unpredictable part matches too.

    That is `delay` itself unless the correlation has several peaks of nearly one height.
    """
    start = max(pair.window.start, min(delay - _SAMPLES // 4, pair.window.stop - _SAMPLES))
    rows = range(start, min(start + _SAMPLES, start + int(train * (pair.window.stop - start))))
    first = max(rows.start - delay - _SAMPLES // 2, 0)
    sent = pair.tx.read(first, first + 2 * _SAMPLES)
    received = pair.received(rows)
    if min(sent.size, received.size) < 8 * _ORDER:
        return delay
    sent, received = sent - sent.mean(), received - received.mean()
    if np.ptp(peaks_of(np.abs(correlation(sent, received)) ** 2, _RIVAL)) <= 2 * _NEARBY:
        return delay
    taps = _whitening_filter(sent)
    power = np.abs(correlation(*(np.convolve(x, taps, "valid") for x in (sent, received)))) ** 2
    if power.max() <= SIGNIFICANT * power.mean():
        return delay
    peaks = peaks_of(power, _RIVAL / 2)
    lags = peaks - (sent.size - _ORDER - 1) + rows.start - first
    lags = lags[np.argsort(np.abs(lags))][:_CANDIDATES]
    tried = [int(lag) + step for lag in lags for step in range(-_NEARBY, _NEARBY + 1)]
    matches = np.array([_coefficient(pair, received, rows, lag) for lag in tried])
    matches = matches.reshape(len(lags), -1)
    nearest = int(np.argmax(matches.max(axis=1) >= _EQUAL * matches.max()))
    chosen = int(lags[nearest] + np.argmax(matches[nearest]) - _NEARBY)
    return delay if abs(chosen - delay) <= _NEARBY else chosen


def _whitening_filter(samples: Array) -> Array:
    """Return the prediction-error filter, fitted by least squares."""
    windows = np.lib.stride_tricks.sliding_window_view(samples[: _SAMPLES // 4], _ORDER + 1)
    gram = windows[:, ::-1].conj().T @ windows[:, ::-1]
    gram += (_WHITENED * gram[0, 0].real or 1) * np.eye(_ORDER + 1)
    return np.concatenate([[1], -np.linalg.solve(gram[1:, 1:], gram[1:, 0])])


def _coefficient(pair: Pair, received: Array, rows: range, lag: int) -> float:
    """Return the squared correlation coefficient over the samples that overlap at a lag."""
    sent = read_padded(pair.tx, rows.start - lag, rows.stop - lag)
    overlap = slice(max(lag - rows.start, 0), max(lag + len(pair.tx) - rows.start, 0))
    sent, received = sent[overlap], received[overlap]
    if 4 * sent.size < min(len(rows), len(pair.tx)):
        return 0.0
    return abs(np.vdot(sent, received)) ** 2 / (energy(sent) * energy(received) or 1)
