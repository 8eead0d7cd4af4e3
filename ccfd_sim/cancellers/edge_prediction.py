"""Correcting a model's head and tail by predicting the samples outside the burst.

For a FIR and a least-squares head this equals regressing each output on the head's samples.
Unlike that regression, it serves nonlinear models too.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ccfd_sim.cancellers.matched import Matched, regress
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.core.decibels import to_power
from ccfd_sim.filters.correction import CorrectedFir
from ccfd_sim.filters.fixed_point import quantise
from ccfd_sim.waveforms.statistics import BurstStatistics

# Extrapolating further than this recovers nothing of a signal that fills a useful band.
_MAX_LEARNED_SAMPLES = 64
_TRAINING_ROWS_PER_WEIGHT = 8
_LEARNED_NOISE_DB = -120.0  # keeps a predictor finite on a noiseless recording
_MAX_TRAINING_PIECES = 16


@memoize(256)
def designed_predictor(design: Any, waveform: BurstStatistics, end: str, count: int) -> Array:
    """Return the matrix that predicts `count` samples beyond the "head" or the "tail".

    Its shape is (count, order + 1). It multiplies the burst's first or last samples, and both its
    rows and its columns are in time order.
    """
    length = waveform.samples
    width = min(design.order + 1, length)
    if end == "head":
        read, missing = np.arange(width), np.arange(-count, 0)
    else:
        read, missing = np.arange(length - width, length), np.arange(length, length + count)
    if not isinstance(design, Matched):
        shortened = design if width == design.order + 1 else design.replace(order=width - 1)
        return shortened.taps(read[-1] - missing)[:, ::-1]
    # Until its gate closes, a gated echo is the stream's, so it is the stream that is continued.
    times = np.concatenate([read, missing])
    factor = waveform.ungated().covariance_factor(times, np.zeros(len(times)))
    reads = np.ones((count, width), bool)
    (matrix,) = regress(factor[:width], factor[None, width:], reads, to_power(design.noise_db))
    return _rounded(matrix, design)


@lru_cache(maxsize=16)
def learned_predictor(
    design: Matched, training: Training, length: int, end: str, count: int
) -> Array:
    """Return a matrix like `designed_predictor`'s, by regression on the training reference.

    It may predict fewer than `count` samples: those nearest the burst.
    """
    rows = training_rows(training)
    most = min(length, rows.shape[1] // _TRAINING_ROWS_PER_WEIGHT)
    count, order = min(count, most, _MAX_LEARNED_SAMPLES), min(design.order, most - 1)
    if count <= 0:
        return np.zeros((0, 0))
    # The head of a pure delay is the samples before the burst. A tail is a head in reversed time.
    step = 1 if end == "head" else -1
    pure_delay = np.eye(count + 1)[count]
    noise_db = _LEARNED_NOISE_DB if design.noise_db is None else design.noise_db
    fir = CorrectedFir(pure_delay, head_order=order, training=rows[:, ::step], noise_db=noise_db)
    return _rounded(fir.head[::step, ::step], design)


def training_rows(training: Training) -> Array:
    """Return equally long stretches of the training reference, a row for each and each antenna."""
    longest = max(map(len, training.pieces))
    pieces = [piece for piece in training.pieces if len(piece) == longest]
    stride = -(-len(pieces) // _MAX_TRAINING_PIECES)
    return np.concatenate([training.reference(piece) for piece in pieces[::stride]])


def _rounded(matrix: Array, design: Matched) -> Array:
    return matrix if design.bits is None else quantise(matrix, design.bits)
