"""Models that choose their own terms and taps from the first training signal."""

import math
from abc import abstractmethod
from functools import partial
from operator import attrgetter
from typing import ClassVar

import numpy as np

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.estimation import selection
from ccfd_sim.cancellers.estimation.cascade_selection import (
    ChosenCascade,
    oversampled,
    select_cascade,
)
from ccfd_sim.cancellers.estimation.correlation import pair_correlations
from ccfd_sim.cancellers.estimation.drift import drift_corrections
from ccfd_sim.cancellers.estimation.validation import price_db, validation_db
from ccfd_sim.cancellers.models.basis import BasisModel, BasisPredictor
from ccfd_sim.cancellers.models.cascade import CascadePredictor
from ccfd_sim.cancellers.models.model import Model, Predictor
from ccfd_sim.cancellers.training import Training

_SHORTEST_PILOT = 512  # beyond the echo's delay: a fifth of it must validate a few dozen weights
_USUAL_REACH = 96  # beside the paths: the taps tried around an echo, and the resampling filters

Structure = BasisModel | ChosenCascade


class SelfSelecting(Model):
    """Its structure is chosen once, on the first training signal. Later pilots refit weights."""

    linear_in_weights = True
    chooses_structure = True
    follows_drift: ClassVar[bool] = False
    """Whether each fit ends by refitting the gain and constant to the latest samples."""

    @abstractmethod
    def select(self, training: Training) -> Structure:
        """Return the structure for a training signal whose strongest echo is at delay 0."""

    def start(self, context: Context) -> Predictor:
        assert context.training
        lag = _strongest_lag(context.training, context)
        aligned = context.training.delayed(lag)
        structure = aligned.shared(self, partial(self.select, aligned))
        if isinstance(structure, BasisModel):
            basis = DriftingBasis if self.follows_drift else BasisPredictor
            return basis(structure, lag, context)
        cascade = DriftingCascade if self.follows_drift else CascadePredictor
        return cascade(structure.model, tuple(lag + tap for tap in structure.lags), context)

    def reach(self, context: Context) -> Span:
        before = math.ceil(context.latest) + _USUAL_REACH
        return Span(before, _USUAL_REACH - math.floor(context.earliest))

    def shortest_pilot(self, context: Context) -> int:
        return _SHORTEST_PILOT * context.tx_antennas + 2 * math.ceil(context.latest)


class Auto(SelfSelecting):
    """Chooses among linear, conjugate and nonlinear taps and the Hammerstein and Wiener cascades,
    by how well they predict training samples that they were not fitted on, and by what they cost.
    The structure is chosen once, on the first pilot. With NLMS or RLS it is never a cascade."""

    kind = "auto"
    follows_drift = True

    def select(self, training: Training) -> Structure:
        return training.shared("best structure", partial(_best_structure, training))

    def for_adaptation(self) -> Model:
        return SelectedTerms()


class AutoWithoutRefit(Auto):
    """`Auto` with the gain and constant of the whole training signal, as other models have."""

    kind = "auto-without-refit"
    follows_drift = False


class SelectedTerms(SelfSelecting):
    """The linear, conjugate and nonlinear taps that earn their place."""

    kind = "selected-terms"

    def select(self, training: Training) -> Structure:
        return selection.select_terms(training)


class SelectedCascade(SelfSelecting):
    """The `cascade` row of `measure`: a spline and a FIR, in the order that does better."""

    kind = "selected-cascade"
    linear_in_weights = False

    def select(self, training: Training) -> Structure:
        return select_cascade(training)


class SelectedLinear(SelfSelecting):
    """The `linear` row of `measure`: a constant, and a run of taps around each group of echoes."""

    kind = "selected-linear"

    def select(self, training: Training) -> BasisModel:
        return selection.fitted_linear(training).model


class UsualPolynomial(SelfSelecting):
    """The `polynomial` row of `measure`: the widely linear memory polynomial of the literature."""

    kind = "usual-polynomial"

    def select(self, training: Training) -> BasisModel:
        return selection.usual_polynomial(training)


class DriftingBasis(BasisPredictor):
    """After each fit, refits its gain and constant to the latest samples if the radio drifts."""

    refreshed_samples: int | None = None
    """The number of samples that the gain comes from, if it was refitted."""

    def fit(self, training: Training) -> None:
        super().fit(training)
        gains, offsets, self.refreshed_samples = drift_corrections(self, training)
        is_constant = [term.order == 0 for term in self.model.terms for _ in term.lags]
        senders = self.context.tx_antennas  # each has a constant, and the output has their sum
        shifted, scaled = self.weights + offsets / senders, self.weights * gains
        self.weights = np.where(is_constant * senders, shifted, scaled)


class DriftingCascade(CascadePredictor):
    """The same for a cascade."""

    refreshed_samples: int | None = None

    def fit(self, training: Training) -> None:
        super().fit(training)
        gains, offsets, self.refreshed_samples = drift_corrections(self, training)
        constant = self.constant[:, None]
        mean = gains * (self.scales.mean - constant) + constant + offsets
        self.scales = self.scales._replace(gain=gains * self.scales.gain, mean=mean)


def _best_structure(training: Training) -> Structure:
    """Return the selected terms, unless a cascade costs less on the validation samples."""
    terms = selection.select_terms(training)
    predictor = BasisPredictor(terms, 0, Context.of_antennas(training))
    terms_db = validation_db(predictor, training) + price_db(predictor, training)
    cascade = select_cascade(training)
    if any(term.oversampling > 1 for term in terms.terms):
        cascade = min(cascade, oversampled(cascade, training), key=attrgetter("cost_db"))
    return cascade if cascade.cost_db < terms_db else terms


def _strongest_lag(training: Training, context: Context) -> int:
    """Return the whole delay, among those of the paths, at which the echo is strongest."""
    lags = np.arange(math.floor(context.earliest), math.ceil(context.latest) + 1)
    if len(lags) == 1:
        return int(lags[0])
    x, y = training.reference(training.opening), training.received(training.opening)
    matches = np.abs(pair_correlations(x, y, lags + x.shape[-1] - 1))
    return int(lags[np.argmax(matches.max(axis=(0, 1)))])
