"""The canceller whose overall gain and constant follow the received samples already past."""

import numpy as np

from ccfd_sim.cancellers.canceller import Context, Observation
from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.estimation.adaptive import RlsFilter
from ccfd_sim.cancellers.estimation.drift import gain_and_constant, training_history
from ccfd_sim.cancellers.model_canceller import ModelCanceller
from ccfd_sim.cancellers.model_ends import Ends
from ccfd_sim.cancellers.models.model import Model
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.waveforms.statistics import BurstStatistics

_MEMORIES = (64, 256, 1024, 4096, 16384)  # in samples
# With two regressors, RLS takes two products to predict and twelve for its rotations.
_TRACKING_MULTIPLIES = 14


class TrackingCanceller(ModelCanceller):
    """Corrects a fitted model by two-weight RLS, with the memory that did best in training."""

    adapts = True

    def __init__(self, model: Model, ends: Ends, context: Context) -> None:
        super().__init__(model, ends, context)
        self.memory = _MEMORIES[0]
        self._trackers: list[RlsFilter] = []

    def fit(self, training: Training) -> None:
        super().fit(training)
        regressors, residuals = training_history(self.predictor, training)
        settled = slice(residuals.shape[-1] // 10, None)
        trackers, errors = {}, {}
        for memory in _MEMORIES:
            trackers[memory] = [RlsFilter(2, 1 - 1 / memory) for _ in residuals]
            tracked = _run(trackers[memory], regressors, residuals)
            errors[memory] = energy((residuals - tracked)[:, settled])
        self.memory = min(errors, key=errors.__getitem__)
        self._trackers = trackers[self.memory]

    def reconstruct(self, observation: Observation) -> Array:
        y = super().reconstruct(observation)
        if observation.received is not None:
            constant = self.predictor.constant
            for burst, received in zip(y, observation.received, strict=True):
                burst += _run(self._trackers, gain_and_constant(burst, constant), received - burst)
        return y

    def cost(self, waveform: BurstStatistics, outputs: range, mid_stream: bool = False) -> Cost:
        cost = super().cost(waveform, outputs, mid_stream)
        tracking = _TRACKING_MULTIPLIES * len(outputs) * self.context.rx_antennas
        return cost._replace(multiplies=cost.multiplies + tracking)


def _run(trackers: list[RlsFilter], regressors: Array, residuals: Array) -> Array:
    """Run each receive antenna's tracker, and return what it predicts of the residual."""
    signals = zip(trackers, regressors, residuals, strict=True)
    return np.array([tracker.run(rows, residual) for tracker, rows, residual in signals])
