"""The canceller that runs a fitted model, with the samples outside a burst predicted."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller, Context, Observation, Regions, Span
from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.edge_prediction import EdgePredictors, designed_predictor, shrunk_predictor
from ccfd_sim.cancellers.learned_prediction import bounded, learned_predictor
from ccfd_sim.cancellers.linearisation import Predict
from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.model_ends import (
    EdgeZone,
    Ends,
    Fit,
    Probe,
    burst_probe,
    edge_outputs,
    modelled_paths,
)
from ccfd_sim.cancellers.models.model import Model, margin_of
from ccfd_sim.cancellers.neighbours import neighbours_of, overlay
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.energy import energy
from ccfd_sim.waveforms.statistics import BurstStatistics

_PROBED_OUTPUTS = 512  # of a training signal: enough to size a model's errors to about 1 dB


class ModelCanceller(Canceller):
    """Runs the model over each burst, and then corrects the outputs near its head and tail."""

    def __init__(self, model: Model, ends: Ends, context: Context, forgets: bool = False) -> None:
        """With `forgets`, every fit starts afresh."""
        self.model, self.ends, self.context = model, ends, context
        self.predictor = model.start(context)
        self._forgets = forgets
        self._fit: Fit | None = None
        """The latest fit, if there is an end to plan from it."""
        self._training_peak = 0.0
        self._zones = lru_cache(maxsize=32)(self._edge_zones)

    def fit(self, training: Training) -> None:
        if self._forgets:
            self.predictor = self.model.start(self.context)
        self.predictor.fit(training)
        self._note_fit(training, self.predictor.predict)

    def reconstruct(self, observation: Observation) -> Array:
        if observation.first is not None:
            return self._predict(observation, observation.reference, observation.first)
        x = padded(observation.reference, -self.margin, observation.waveform.samples + self.margin)
        if observation.neighbours is not None:
            x = x + observation.neighbours
        y = self._predict(observation, x, -self.margin)
        if not (self.ends.head or self.ends.tail):
            return y
        y += self._correction(observation, np.arange(len(y)))
        for group, alone in neighbours_of(observation, self.margin):
            heard_in = "head" if group.earlier else "tail"
            change = self._correction(alone, group.rows, heard_in)
            overlay(y, observation.outputs, group, change, alone.outputs.start)
        return y

    def cost(self, waveform: BurstStatistics, outputs: range, mid_stream: bool = False) -> Cost:
        block = self.predictor.block
        computed = len(outputs) if mid_stream else math.ceil(len(outputs) / block) * block
        multiplies = self.predictor.multiplies * computed
        lookahead = self.predictor.reach.after + block - 1
        if not mid_stream:
            head, tail = self.edge_predictors(waveform, outputs)
            multiplies += self.context.tx_antennas * (head.size + tail.size)
            zones = self._zones(waveform, outputs, 0, self.span).values()
            gating = sum(block.multiplies for zone in zones for block in zone.blocks)
            multiplies += self.context.tx_antennas * self.context.rx_antennas * gating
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
            self._edge_predictor(self._design("head", waveform), waveform, "head", missing_before),
            self._edge_predictor(self._design("tail", waveform), waveform, "tail", missing_after),
        )

    def _edge_predictor(
        self, design: Any, waveform: BurstStatistics, end: str, count: int
    ) -> Array:
        if design is None or count <= 0:
            return np.zeros((0, 0))
        if self._is_learned(design):
            return learned_predictor(design, self.context.training, waveform.samples, end, count)
        if (noise := self._guard_noise(end, waveform)) is not None:
            return shrunk_predictor(design, waveform, end, count, noise)
        return designed_predictor(design, waveform, end, count)

    def _guard_noise(self, end: str, waveform: BurstStatistics) -> float | None:
        """Return the power of the reference's noise if this end is guarded, or else None."""
        guard = self.ends.guard.on(waveform.edges)
        return guard.noise if end in guard.ends else None

    def _design(self, end: str, waveform: BurstStatistics) -> Any:
        """Return the design that corrects an end, if any does.

        A model is not told how the radio's filters ring after a gate. Zero history is nearer to
        that ringing than a sharp gate is, so there a guarded end stands back. It does so too on a
        burst that is unlike its pilot, where the fitted weights cannot say whether it would hurt.
        """
        rings = waveform.edges == "gated" and self.context.ringing > 0
        untried = getattr(waveform, "unlike_its_pilot", False)
        if (rings or untried) and self._guard_noise(end, waveform) is not None:
            return None
        return getattr(self.ends, end)

    def _edge_zones(
        self, waveform: BurstStatistics, outputs: range, state: int, span: Span
    ) -> dict[str, EdgeZone]:
        """Return the outputs to correct, by end. Where the ends meet, the nearer one has them."""
        designs = {end: self._design(end, waveform) for end in ("head", "tail")}
        before, after = self.edge_predictors(waveform, outputs)
        predictors = EdgePredictors(
            waveform, designs["head"], designs["tail"], before, after, self._bounded
        )
        paths = self.context.channel_states[state] if waveform.edges == "gated" else ()
        paths = modelled_paths(paths, self.context.filter_delay, span)
        head, tail = edge_outputs(outputs, waveform.samples, self.predictor.reach, paths)
        if all(designs.values()) and head.stop > tail.start:
            middle = min(max(self._middle(waveform), tail.start), head.stop)
            head, tail = range(head.start, middle), range(middle, tail.stop)
        return {
            end: EdgeZone(
                predictors, designs[end], span, paths, own, self._guard_noise(end, waveform)
            )
            for end, own in (("head", head), ("tail", tail))
            if designs[end] and own
        }

    def _middle(self, waveform: BurstStatistics) -> int:
        """Return the output whose taps lie in the middle of the burst."""
        return (waveform.samples + self.span.before - self.span.after) // 2

    def _correction(self, observation: Observation, rows: Array, heard_in: str = "") -> Array:
        """Return what the ends add to these bursts' outputs.

        They are the latest bursts at `rows`, or neighbours that are heard in one end of those.
        """
        x, outputs = observation.reference, observation.outputs
        change = np.zeros((len(x), self.context.rx_antennas, len(outputs)), complex)
        peak = None if self.predictor.is_linear else self._training_peak
        zones = self._zones(observation.waveform, outputs, observation.channel_state, self.span)
        for end, zone in zones.items():
            columns = slice(zone.outputs.start - outputs.start, zone.outputs.stop - outputs.start)
            for bursts, fit in self._fits(x, rows, heard_in or end):
                change[bursts, :, columns] = zone.correction(fit, x[bursts], peak)
        return change

    def _fits(self, reference: Array, rows: Array, end: str) -> Iterator[tuple[slice, Fit]]:
        """Yield runs of bursts, each with the weights that were in force at this end of `rows`."""
        fit = self._fit or Fit(
            self.predictor.predict, self.span, burst_probe(reference[0], self.span)
        )
        yield slice(None), fit

    def _note_fit(self, training: Training, predict: Predict) -> None:
        """Keep what the ends need to know of the signal that the model has just been fitted on."""
        pieces = self.predictor.usable_pieces(training)
        if not (self.ends.head or self.ends.tail) or not pieces:
            return
        rows = pieces[-1][-_PROBED_OUTPUTS:]
        reference, outputs = self.predictor.window_in(training, rows)
        received = training.received(rows)

        @cache  # only the ends of gated bursts ask for it
        def misfit() -> float:
            error = received - predict(reference[None], outputs)[0]
            return energy(error) / (energy(received) or 1.0)

        self._fit = Fit(predict, self.span, Probe(reference, outputs, misfit))
        self._training_peak = float(np.abs(training.reference(training.opening)).max())

    def _is_learned(self, design: Any) -> bool:
        return self.context.recorded and isinstance(design, Matched)

    def _bounded(self, design: Any, predicted: Array) -> Array:
        return bounded(predicted, self.context.training) if self._is_learned(design) else predicted

    def _predict(self, observation: Observation, x: Array, first: int) -> Array:
        """Run the model for the observation's outputs on `x`, whose column 0 is sample `first`."""
        outputs = observation.outputs
        return self.predictor.predict(x, range(outputs.start - first, outputs.stop - first))
