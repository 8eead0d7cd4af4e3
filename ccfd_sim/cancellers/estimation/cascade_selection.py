"""Choosing a cascade's order and taps from training samples alone.

As in `selection`, the strongest echo is at delay 0, and all pairs of antennas get the same taps.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.estimation import selection, validation
from ccfd_sim.cancellers.models.cascade import Cascade, CascadePredictor
from ccfd_sim.cancellers.models.hammerstein import Hammerstein
from ccfd_sim.cancellers.models.wiener import Wiener
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.energy import energy

# A rough fit already shows where the distortion arises, so only the winner is fitted in full.
_TRIAL_KNOTS = 5
_TRIAL_RUNS = 3


class ChosenCascade(NamedTuple):
    model: Cascade
    lags: tuple[int, ...]
    cost_db: float
    """Its error on the validation samples, plus the price of its weights and multiplications."""


def select_cascade(training: Training) -> ChosenCascade:
    """Return the best cascade that works at the sample rate, with the taps that earn a place."""
    return training.shared("cascade", partial(_select, training))


def oversampled(chosen: ChosenCascade, training: Training) -> ChosenCascade:
    """Return the same cascade with its distortion formed at twice the sample rate."""
    predictor = _predictor(chosen.model.replace(oversampling=2), chosen.lags, training)
    error_db = validation.validation_db(predictor, training)
    return ChosenCascade(
        predictor.model, chosen.lags, error_db + validation.price_db(predictor, training)
    )


def _select(training: Training) -> ChosenCascade:
    fitting, _ = validation.split(training)
    lags = selection.widened_lags(training)
    trial = validation.thinned(fitting, _TRIAL_RUNS)
    candidates = Hammerstein(), Wiener(), Wiener(saturation="iq")
    model = min(candidates, key=lambda model: _trial_error(model, lags, trial))

    predictor = _predictor(model, lags, training)
    predictor.fit(fitting)
    if more := selection.unexplained_lags(fitting, predictor) - lags:
        predictor = _predictor(model, lags | more, training)
    error_db = validation.validation_db(predictor, training)

    predictor.fit(fitting)
    tap_price_db = validation.weight_price_db(training) + validation.MULTIPLY_PRICE_DB
    tap_price_db *= training.antennas[0]  # each transmit antenna has a tap at every lag
    problem, _ = predictor.problem(fitting)
    useful = problem.useful_lags(predictor.stages, to_power(tap_price_db) - 1)
    saved_db = tap_price_db * (len(predictor.lags) - len(useful))
    cost_db = error_db + validation.price_db(predictor, training) - saved_db
    return ChosenCascade(model, useful, cost_db)


def _trial_error(model: Cascade, lags: set[int], trial: Training) -> float:
    predictor = _predictor(model.replace(knots=_TRIAL_KNOTS), lags, trial)
    predictor.fit(trial)
    pieces = predictor.usable_pieces(trial)
    return sum(energy(trial.received(rows) - predictor.predict_in(trial, rows)) for rows in pieces)


def _predictor(model: Cascade, lags: Iterable[int], training: Training) -> CascadePredictor:
    return CascadePredictor(model, tuple(sorted(lags)), Context.of_antennas(training))
