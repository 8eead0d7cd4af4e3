"""The canceller that runs a fitted model, with the samples outside a burst predicted."""

import math
from typing import Any

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller, Context, Observation, Regions, Span
from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.edge_prediction import designed_predictor
from ccfd_sim.cancellers.learned_prediction import bounded, learned_predictor
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.models.model import Model, margin_of
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.statistics import BurstStatistics


class ModelCanceller(Canceller):
    """Extends each burst by prediction at its head and tail, then runs the model over it."""

    def __init__(
        self, model: Model, head: Any, tail: Any, context: Context, forgets: bool = False
    ) -> None:
        """`head` and `tail` are designs or None. With `forgets`, every fit starts afresh."""
        self.model, self.head, self.tail, self.context = model, head, tail, context
        self.predictor = model.start(context)
        self._forgets = forgets

    def fit(self, training: Training) -> None:
        if self._forgets:
            self.predictor = self.model.start(self.context)
        self.predictor.fit(training)

    def reconstruct(self, observation: Observation) -> Array:
        outputs = observation.outputs
        if observation.first is not None:
            return self._predict(observation, observation.reference, observation.first)
        extended = self._extended(observation)
        if observation.neighbours is not None:
            extended += observation.neighbours
        y = self._predict(observation, extended, -self.margin)
        if self.head and observation.waveform.edges == "gated":
            # The head continues the stream, but until the gate opens only other bursts are heard.
            paths = self.context.channel_states[observation.channel_state]
            arrival = math.ceil(min(path.onset for path in paths))
            shut = min(max(arrival - outputs.start, 0), self.regions(observation).steady)
            y[..., :shut] = 0
            if observation.neighbours is not None:
                y[..., :shut] = self._replay(observation.neighbours, -self.margin, outputs[:shut])
        return y

    def cost(self, waveform: BurstStatistics, outputs: range, mid_stream: bool = False) -> Cost:
        block = self.predictor.block
        computed = len(outputs) if mid_stream else math.ceil(len(outputs) / block) * block
        multiplies = self.predictor.multiplies * computed
        lookahead = self.predictor.reach.after + block - 1
        if not mid_stream:
            head, tail = self.edge_predictors(waveform, outputs)
            multiplies += self.context.tx_antennas * (head.size + tail.size)
            lookahead = min(lookahead, waveform.samples - 1 - outputs.start)
            if head.size:
                lookahead = max(lookahead, head.shape[1] - 1 - outputs.start)
        return Cost(multiplies, max(lookahead, 0))

    def regions(self, observation: Observation) -> Regions:
        (before, after), outputs = self.predictor.reach, observation.outputs
        steady = max(before, 0)
        tail = max(steady, observation.waveform.samples - after)
        return Regions(*(min(max(t - outputs.start, 0), len(outputs)) for t in (steady, tail)))

    @property
    def span(self) -> Span:
        return self.predictor.span

    @property
    def margin(self) -> int:
        return margin_of(self.predictor.reach, self.context)

    def edge_predictors(self, waveform: BurstStatistics, outputs: range) -> tuple[Array, Array]:
        """Return the matrices that predict what `outputs` read before and after the burst."""
        before, after = self.predictor.reach
        missing_before = before - outputs.start
        missing_after = outputs.stop + after - waveform.samples
        return (
            self._edge_predictor(self.head, waveform, "head", missing_before),
            self._edge_predictor(self.tail, waveform, "tail", missing_after),
        )

    def _edge_predictor(
        self, design: Any, waveform: BurstStatistics, end: str, count: int
    ) -> Array:
        if design is None or count <= 0:
            return np.zeros((0, 0))
        if self._is_learned(design):
            return learned_predictor(design, self.context.training, waveform.samples, end, count)
        return designed_predictor(design, waveform, end, count)

    def _extended(self, observation: Observation) -> Array:
        """Return the reference with `margin` more samples on each side, predicted or zero."""
        x, margin, length = observation.reference, self.margin, observation.waveform.samples
        head, tail = self.edge_predictors(observation.waveform, observation.outputs)
        extended = np.zeros((*x.shape[:-1], length + 2 * margin), complex)
        start, stop = margin, margin + length
        extended[..., start:stop] = x
        before, after = x[..., : head.shape[1]] @ head.T, x[..., length - tail.shape[1] :] @ tail.T
        extended[..., start - len(head) : start] = self._bounded(self.head, before)
        extended[..., stop : stop + len(tail)] = self._bounded(self.tail, after)
        return extended

    def _is_learned(self, design: Any) -> bool:
        return self.context.recorded and isinstance(design, Matched)

    def _bounded(self, design: Any, predicted: Array) -> Array:
        return bounded(predicted, self.context.training) if self._is_learned(design) else predicted

    def _predict(self, observation: Observation, x: Array, first: int) -> Array:
        """Run the model for the observation's outputs on `x`, whose column 0 is sample `first`."""
        return self._replay(x, first, observation.outputs)

    def _replay(self, x: Array, first: int, outputs: range) -> Array:
        """Run the model on other samples of the latest bursts, learning nothing from them."""
        return self.predictor.predict(x, range(outputs.start - first, outputs.stop - first))
