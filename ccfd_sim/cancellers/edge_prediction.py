"""Correcting a model's head and tail by predicting the samples outside the burst.

For a FIR and a least-squares head this equals regressing each output on the head's samples.
Unlike that regression, it serves nonlinear models too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccfd_sim.cancellers.matched import Matched, regress
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.chunking import slices
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.energy import row_energy
from ccfd_sim.filters.fixed_point import quantise
from ccfd_sim.waveforms.statistics import BurstStatistics

# A predicted sample may exceed the largest real one by this factor. A Gaussian signal does so about
# once in a million samples, and a polynomial that was fitted below that peak is still of some use.
_PEAK_HEADROOM = 1.5
_CHECKED_SAMPLES = 256  # at a time, which bounds the size of their covariance factor
_NO_SHRINKING = 0.99  # a factor above this gains nothing, and would disturb rounded coefficients


@dataclass(frozen=True, eq=False)
class EdgePredictors:
    """The designs of both ends, or None, with their matrices as `designed_predictor` gives them."""

    waveform: BurstStatistics
    head: Any
    tail: Any
    before: Array
    after: Array
    screen: Callable[[Any, Array], Array]
    """Given a design and the samples that it has predicted, returns those that are to be used."""

    def extended(self, x: Array, peak: float | None) -> tuple[Array, int]:
        """Return bursts with the predicted samples on both sides, and the time of the first.

        With the `peak` magnitude of the training signal, predictions are limited to a little more
        than that or the burst's own peak, so that none can run away in a nonlinear model.
        """
        before = x[..., : self.before.shape[1]] @ self.before.T
        after = x[..., x.shape[-1] - self.after.shape[1] :] @ self.after.T
        before, after = self.screen(self.head, before), self.screen(self.tail, after)
        if peak is not None:
            limit = _PEAK_HEADROOM * np.maximum(np.abs(x).max(axis=-1, keepdims=True), peak)
            before, after = _limited(before, limit), _limited(after, limit)
        return np.concatenate([before, x, after], axis=-1), -len(self.before)

    def extension(self, times: Array) -> tuple[Array, Array]:
        """Return some samples, and the matrix that makes the extended burst at `times` of them."""
        length = self.waveform.samples
        ends = [
            (matrix, *_times(length, end, matrix.shape[1], len(matrix)))
            for end, matrix in (("head", self.before), ("tail", self.after))
        ]
        used = [end for end in ends if np.isin(end[2], times).any()]
        inside = times[(times >= 0) & (times < length)]
        sources = np.unique(np.concatenate([inside, *(read for _, read, _ in used)]))
        extension = np.equal.outer(times, sources).astype(complex)
        for matrix, read, missing in used:
            _, rows, predicted = np.intersect1d(times, missing, return_indices=True)
            extension[np.ix_(rows, np.searchsorted(sources, read))] = matrix[predicted]
        return sources, extension


def _limited(samples: Array, limit: Array) -> Array:
    """Return the samples with their magnitudes cut to `limit`, and zero for any that overflowed."""
    samples = np.where(np.isfinite(samples), samples, 0)
    magnitude = np.abs(samples)
    return samples * np.divide(limit, magnitude, np.ones(samples.shape), where=magnitude > limit)


def _times(length: int, end: str, width: int, count: int) -> tuple[Array, Array]:
    """Return the `width` samples that an end reads, and the `count` samples that it predicts."""
    if end == "head":
        return np.arange(width), np.arange(-count, 0)
    return np.arange(length - width, length), np.arange(length, length + count)


@memoize(256)
def shrunk_predictor(
    design: Any, waveform: BurstStatistics, end: str, count: int, noise: float
) -> Array:
    """Return `designed_predictor` with each row scaled down as far as lowers its expected error.

    No predicted sample is then worse than zero, on the waveform's true statistics and with `noise`
    on the reference. A design that is right for the waveform is left as it is.
    """
    matrix = designed_predictor(design, waveform, end, count)
    read, missing = _times(waveform.samples, end, matrix.shape[1], count)
    scale = np.ones(count)
    for rows in slices(count, _CHECKED_SAMPLES):
        times = np.concatenate([read, missing[rows]])
        factor = waveform.ungated().covariance_factor(times, np.zeros(len(times)))
        predicted = matrix[rows] @ factor[: len(read)]
        power = row_energy(predicted) + noise * row_energy(matrix[rows])
        useful = np.vecdot(predicted, factor[len(read) :]).real
        scale[rows] = np.maximum(useful, 0) / np.where(power > 0, power, 1)
    matrix = matrix * np.where(scale < _NO_SHRINKING, scale, 1)[:, None]
    return matrix if design.bits is None else quantise(matrix, design.bits)


@memoize(256)
def designed_predictor(design: Any, waveform: BurstStatistics, end: str, count: int) -> Array:
    """Return the matrix that predicts `count` samples beyond the "head" or the "tail".

    Its shape is (count, order + 1). It multiplies the burst's first or last samples, and both its
    rows and its columns are in time order.
    """
    width = min(design.order + 1, waveform.samples)
    read, missing = _times(waveform.samples, end, width, count)
    if not isinstance(design, Matched):
        shortened = design if width == design.order + 1 else design.replace(order=width - 1)
        return shortened.taps(read[-1] - missing)[:, ::-1]
    # Until its gate closes, a gated echo is the stream's, so it is the stream that is continued.
    times = np.concatenate([read, missing])
    factor = waveform.ungated().covariance_factor(times, np.zeros(len(times)))
    reads = np.ones((count, width), bool)
    (matrix,) = regress(factor[:width], factor[None, width:], reads, to_power(design.noise_db))
    return matrix if design.bits is None else quantise(matrix, design.bits)
