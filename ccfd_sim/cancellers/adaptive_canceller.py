"""The canceller whose weights adapt through the bursts, by NLMS or RLS."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ccfd_sim.cancellers.canceller import Context, Observation
from ccfd_sim.cancellers.csi import Adaptive
from ccfd_sim.cancellers.model_canceller import ModelCanceller
from ccfd_sim.cancellers.model_ends import Ends, Fit, burst_probe
from ccfd_sim.cancellers.models.basis import FITTED_ROWS, BasisPredictor
from ccfd_sim.cancellers.models.model import Model
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked

# Adapting on this share of the outputs follows a moving channel within 3.5 dB of using them all.
_ENOUGH_OUTPUTS = 2 / 3


class AdaptiveCanceller(ModelCanceller):
    """Adapts on each burst's steady outputs, and holds its weights still at the head and tail."""

    adapts = True
    predictor: BasisPredictor

    def __init__(self, model: Model, ends: Ends, context: Context, csi: Adaptive) -> None:
        super().__init__(model.for_adaptation(), ends, context)
        # Every term is brought to the power that it has on a Gaussian signal. Otherwise the
        # highest order would take all of NLMS's step.
        orders = [term.order for term in self.predictor.model.terms for _ in term.lags]
        scale = [math.factorial(order) ** -0.5 for order in orders]
        self._scale = np.tile(scale, context.tx_antennas)
        self._filters = [csi.start(self._scale.size) for _ in range(context.rx_antennas)]
        self._head_weights = self._tail_weights = self._weights[None]
        """The weights as each of the latest bursts began and ended: (bursts, rx, weights)."""
        self._steady_start = 0
        self._streamed = 0
        """The samples of an unbroken stream that have been adapted on."""

    def fit(self, training: Training) -> None:
        for piece in self.predictor.usable_pieces(training):
            for rows in chunked(piece, FITTED_ROWS):
                self._adapt(self.predictor.regressors_in(training, rows), training.received(rows))
        self._note_fit(training, partial(self.predictor.predict_with, self._weights))

    def _predict(self, observation: Observation, x: Array, first: int) -> Array:
        outputs, received = observation.outputs, observation.received
        if received is None:
            return self._replay(x, first, outputs)
        adapted = self._adapted(observation) if observation.first is None else outputs
        y = np.empty_like(received)
        weights = [self._weights]
        for burst in range(len(x)):
            for rows, ends in self._runs(adapted, mid_stream=observation.first is not None):
                shifted = range(rows.start - first, rows.stop - first)
                columns = slice(rows.start - outputs.start, rows.stop - outputs.start)
                regressors = self.predictor.regressors(x[burst], shifted)
                y[burst, :, columns] = self._adapt(regressors, received[burst, :, columns], ends)
            weights.append(self._weights)
        self._head_weights, self._tail_weights = np.array(weights[:-1]), np.array(weights[1:])
        self._steady_start = adapted.start
        head, tail = range(outputs.start, adapted.start), range(adapted.stop, outputs.stop)
        y[..., : len(head)] = self._replay(x, first, head)
        y[..., len(outputs) - len(tail) :] = self._replay(x, first, tail)
        return y

    def _adapted(self, observation: Observation) -> range:
        """Return the outputs of a burst to adapt on.

        Their taps lie inside the burst. The faint tails of the model's resampling filters reach
        some forty samples further, and are kept inside as well if that leaves enough outputs.
        """
        outputs, length = observation.outputs, observation.waveform.samples
        clear = outputs[slice(*self.regions(observation))]
        start = min(max(self.span.before, outputs.start), outputs.stop)
        stop = max(min(length - self.span.after, outputs.stop), start)
        return clear if len(clear) >= _ENOUGH_OUTPUTS * (stop - start) else range(start, stop)

    def _fits(self, reference: Array, rows: Array, end: str) -> Iterator[tuple[slice, Fit]]:
        weights = self._head_weights if end == "head" else self._tail_weights
        for burst, row in enumerate(rows):
            probe = self._fit.probe if self._fit else burst_probe(reference[burst], self.span)
            predict = partial(self.predictor.predict_with, weights[row])
            yield slice(burst, burst + 1), Fit(predict, self.span, probe)

    def _runs(self, samples: range, mid_stream: bool) -> Iterator[tuple[range, bool]]:
        """Yield the samples in pieces, each with whether it ends a run of the adaptive filter.

        A stream's runs are counted from its start, so that its batches do not show in the output.
        """
        if not mid_stream:
            yield from ((rows, True) for rows in chunked(samples, FITTED_ROWS))
            return
        while samples:
            rows = samples[: FITTED_ROWS - self._streamed % FITTED_ROWS]
            samples = samples[len(rows) :]
            self._streamed += len(rows)
            yield rows, self._streamed % FITTED_ROWS == 0

    def _replay(self, x: Array, first: int, outputs: range) -> Array:
        """Run the model on other samples of the latest bursts, learning nothing from them."""
        at_head = outputs.start < self._steady_start
        weights = self._head_weights if at_head else self._tail_weights
        shifted = range(outputs.start - first, outputs.stop - first)
        return self.predictor.predict_with(weights, x, shifted)

    def _adapt(self, regressors: Array, received: Array, ends: bool = True) -> Array:
        """Return each received sample's prediction, (rx, samples), made before learning it."""
        scaled = regressors * self._scale
        pairs = zip(self._filters, received, strict=True)
        return np.array([filter.run(scaled, samples, ends) for filter, samples in pairs])

    @property
    def _weights(self) -> Array:
        return self._scale * np.array([filter.weights for filter in self._filters])
