"""Models that choose their own terms and taps from the first training signal."""

import math
from abc import abstractmethod
from functools import partial

import numpy as np

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.estimation import selection
from ccfd_sim.cancellers.estimation.correlation import correlation
from ccfd_sim.cancellers.estimation.drift import latest_drift, training_history
from ccfd_sim.cancellers.models.basis import BasisModel, BasisPredictor
from ccfd_sim.cancellers.models.model import Model
from ccfd_sim.cancellers.training import Training

_SHORTEST_PILOT = 512  # beyond the echo's delay: a fifth of it must validate a few dozen weights
_USUAL_REACH = 96  # beside the paths: the taps tried around an echo, and the resampling filters


class SelfSelecting(Model):
    """Its structure is chosen once, on the first training signal. Later pilots refit weights."""

    linear_in_weights = True
    chooses_structure = True

    @abstractmethod
    def select(self, training: Training) -> BasisModel:
        """Return the structure for a training signal whose strongest echo is at delay 0."""

    def start(self, context: Context) -> BasisPredictor:
        assert context.training
        lag = _strongest_lag(context.training, context)
        aligned = context.training.delayed(lag)
        return BasisPredictor(aligned.shared(self, partial(self.select, aligned)), lag, context)

    def reach(self, context: Context) -> Span:
        before = math.ceil(context.latest) + _USUAL_REACH
        return Span(before, _USUAL_REACH - math.floor(context.earliest))

    def shortest_pilot(self, context: Context) -> int:
        return _SHORTEST_PILOT + 2 * math.ceil(context.latest)


class Auto(SelfSelecting):
    """Chooses among linear, conjugate and nonlinear taps by how well they predict training samples
    that they were not fitted on. The structure is chosen once, on the first pilot."""

    kind = "auto"

    def select(self, training: Training) -> BasisModel:
        return selection.select_terms(training)

    def start(self, context: Context) -> BasisPredictor:
        plain = super().start(context)
        return DriftingPredictor(plain.model, plain.lag, context)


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


class DriftingPredictor(BasisPredictor):
    """After each fit, refits its gain and constant to the latest samples if the radio drifts."""

    refreshed_samples: int | None = None
    """The number of samples that the gain and constant come from, if they were refitted."""

    def fit(self, training: Training) -> None:
        super().fit(training)
        is_constant = [term.order == 0 for term in self.model.terms for _ in term.lags]
        weights, self.refreshed_samples = self.weights.copy(), None
        for rx, history in enumerate(zip(*training_history(self, training), strict=True)):
            if drift := latest_drift(*history):
                own = self.weights[rx]
                weights[rx] = np.where(is_constant, own + drift.offset, own * (1 + drift.gain))
                self.refreshed_samples = drift.samples
        self.weights = weights


def _strongest_lag(training: Training, context: Context) -> int:
    """Return the whole delay, among those of the paths, at which the echo is strongest."""
    lags = np.arange(math.floor(context.earliest), math.ceil(context.latest) + 1)
    if len(lags) == 1:
        return int(lags[0])
    x, y = training.reference(training.opening)[0], training.received(training.opening)[0]
    return int(lags[np.argmax(np.abs(correlation(x, y)[lags + x.size - 1]))])
