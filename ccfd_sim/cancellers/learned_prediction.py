"""Predicting the samples outside a burst by regression on a recording's training part."""

from functools import lru_cache

import numpy as np

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.correction import CorrectedFir
from ccfd_sim.filters.fixed_point import quantise

# Extrapolating further than this recovers nothing of a signal that fills a useful band.
_MAX_LEARNED_SAMPLES = 64
_TRAINING_ROWS_PER_WEIGHT = 8
_LEARNED_NOISE_DB = -120.0  # keeps a predictor finite on a noiseless recording
_MAX_TRAINING_PIECES = 16
# A Gaussian signal's peak grows so slowly that later samples stay within this factor of the peak of
# a few thousand.
_HEADROOM = 1.25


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
    matrix = fir.head[::step, ::step]
    return matrix if design.bits is None else quantise(matrix, design.bits)


def bounded(predicted: Array, training: Training | None) -> Array:
    """Return predicted samples (bursts, antennas, count), with zeros for any burst that runs wild.

    A predictor has a huge gain at frequencies that the training signal leaves empty. A burst that
    has power there, as at the joint of two waveforms, gives samples far above any that were sent.
    That end of it is then left uncorrected, so no model is ever driven far past its training.
    """
    assert training
    peak = training.shared("reference peak", lambda: np.abs(training_rows(training)).max())
    plausible = (np.abs(predicted) <= _HEADROOM * peak).all(axis=-1, keepdims=True)
    return np.where(plausible, predicted, 0)


def training_rows(training: Training) -> Array:
    """Return equally long stretches of the training reference, a row for each and each antenna."""
    longest = max(map(len, training.pieces))
    pieces = [piece for piece in training.pieces if len(piece) == longest]
    stride = -(-len(pieces) // _MAX_TRAINING_PIECES)
    return np.concatenate([training.reference(piece) for piece in pieces[::stride]])
