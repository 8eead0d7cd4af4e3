"""Comparing models of any kind on the last fifth of a training signal."""

from dataclasses import replace

import numpy as np

from ccfd_sim.cancellers.estimation.drift import training_history
from ccfd_sim.cancellers.estimation.least_squares import fit
from ccfd_sim.cancellers.estimation.stepwise import DEEPEST
from ccfd_sim.cancellers.models.model import Predictor
from ccfd_sim.cancellers.training import Training, sample_count, within
from ccfd_sim.core.chunking import chunked, spread
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy

WEIGHT_PRICE_DB = 0.004
"""What a complex weight must gain on the validation samples. It keeps out those that fit noise."""
MULTIPLY_PRICE_DB = 0.001
"""What a multiplication for each sample must gain: 0.2 dB for oversampled terms, for example."""

_RUN = 2048
_MAX_RUNS = 10  # on either side of the cut, which is plenty to tell models apart


def split(training: Training) -> tuple[Training, Training]:
    """Return the first four fifths, to fit on, and the rest, to validate on."""

    def both() -> tuple[Training, Training]:
        pieces = training.pieces
        cut = np.concatenate(pieces)[sample_count(pieces) * 4 // 5]
        first = replace(training, pieces=tuple(within(pieces, range(pieces[0].start, cut))))
        last = replace(training, pieces=tuple(within(pieces, range(cut, pieces[-1].stop))))
        return thinned(first, _MAX_RUNS), thinned(last, _MAX_RUNS)

    return training.shared("validation split", both)


def thinned(training: Training, most_runs: int) -> Training:
    """Return the same with at most this many runs of 2,048 samples to fit on."""
    runs = [run for piece in training.pieces for run in chunked(piece, _RUN)]
    return replace(training, pieces=tuple(spread(runs, most_runs)), estimates={})


def validation_db(predictor: Predictor, training: Training) -> float:
    """Fit a predictor to the first part of the training signal, and return its error on the last.

    The gain and the constant are left free, or a model could win by imitating their drift.
    With several receive antennas it is the mean of their errors in dB.
    """
    fitting, validation = split(training)
    if not (predictor.usable_pieces(fitting) and predictor.usable_pieces(validation)):
        return np.inf
    predictor.fit(fitting)
    errors_db = []
    for regressors, residual in zip(*training_history(predictor, validation), strict=True):
        left = energy(residual - regressors @ fit(regressors, residual))
        errors_db.append(to_db(left / (energy(regressors[:, 0] + residual) or 1) + DEEPEST))
    return float(np.mean(errors_db))


def weight_price_db(training: Training) -> float:
    """On few samples, chance alone moves the validation error by more than the usual price."""
    return max(WEIGHT_PRICE_DB, 4 / sample_count(split(training)[1].pieces))


def price_db(predictor: Predictor, training: Training) -> float:
    """Return what a fitted predictor's parameters and multiplications cost each receiver."""
    weights = predictor.parameters / 2
    total = weight_price_db(training) * weights + MULTIPLY_PRICE_DB * predictor.multiplies
    return total / predictor.context.rx_antennas
