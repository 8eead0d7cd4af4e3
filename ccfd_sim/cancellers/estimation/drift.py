"""A real radio's gain and DC offset wander as it warms. This refits them to the latest samples."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.estimation.least_squares import fit
from ccfd_sim.cancellers.models.model import Predictor
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

_MIN_RECENT = 256  # samples, which fit two weights to within 0.03 dB of the noise
_WORTHWHILE = 0.98  # a refit must leave no more than this share of the residual


class Drift(NamedTuple):
    """The changes of gain and constant, and the number of samples that the gain comes from."""

    gain: complex
    offset: complex
    samples: int


def drift_corrections(predictor: Predictor, training: Training) -> tuple[Array, Array, int | None]:
    """Return the factor for a fitted predictor's echo, and what to add to its constant.

    Both have the shape (rx antennas, 1). The third result is the number of samples that the gain
    comes from, or None if the radio does not drift.
    """
    histories = zip(*training_history(predictor, training), strict=True)
    drifts = [latest_drift(*history) or Drift(0, 0, 0) for history in histories]
    gains, offsets, samples = zip(*drifts, strict=True)
    return 1 + np.array(gains)[:, None], np.array(offsets)[:, None], max(samples) or None


def latest_drift(regressors: Array, residual: Array) -> Drift | None:
    """Fit the gain and constant to the end of one antenna's `training_history`.

    Each has its own number of samples, since a gain may creep while the offset only jitters. They
    are the numbers with which the same step would best have predicted each of the history's last
    three tenths. The result is None unless that gains 2%.
    """
    tenth = residual.size // 10
    cuts = [residual.size - k * tenth for k in (1, 2, 3)]

    @cache
    def refit(stop: int, recent: int) -> Array:
        rows = slice(max(stop - recent, 0), stop)
        return fit(regressors[rows], residual[rows])

    def change(stop: int, counts: tuple[int, ...]) -> Array:
        return np.array([refit(stop, recent)[weight] for weight, recent in enumerate(counts)])

    def error(counts: tuple[int, ...]) -> float:
        total = 0.0
        for cut in cuts:
            following = slice(cut, cut + tenth)
            total += energy(residual[following] - regressors[following] @ change(cut, counts))
        return total

    halvings = [residual.size >> k for k in range(1, 8) if residual.size >> k >= _MIN_RECENT]
    counts = min(product(halvings, repeat=2), key=error, default=None)
    if counts is None or error(counts) >= _WORTHWHILE * energy(residual[cuts[-1] :]):
        return None
    gain, offset = change(residual.size, counts)
    return Drift(gain, offset, counts[0])


def training_history(predictor: Predictor, training: Training) -> tuple[Array, Array]:
    """Return `gain_and_constant` and the residual, (rx, samples), over the training pieces."""
    pieces = predictor.usable_pieces(training)
    predicted = np.hstack([predictor.predict_in(training, rows) for rows in pieces])
    received = np.hstack([training.received(rows) for rows in pieces])
    return gain_and_constant(predicted, predictor.constant), received - predicted


def gain_and_constant(predicted: Array, constant: Array) -> Array:
    """Return the regressors that scale and shift a reconstruction, of shape (rx, samples, 2)."""
    echo = predicted - constant[:, None]
    return np.stack([echo, np.ones_like(echo)], axis=-1)
