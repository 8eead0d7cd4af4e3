"""A canceller at work: it learns the channel as its CSI allows, and rebuilds each burst's echo."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.cancellers.analysis import Cost, survey
from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.csi import Adaptive, Estimated, Offset
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.cancellers.estimation.path_estimation import MAX_PATHS, estimate_paths
from ccfd_sim.cancellers.model_filter import ModelFilter
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.turns import Turns
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.decibels import to_gain
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.sources.batch import Batch
from ccfd_sim.sources.events import BurstGroup, Schedule
from ccfd_sim.sources.simulation import Simulation
from ccfd_sim.waveforms.waveform import Waveform

_SEARCH = 4  # paths are looked for this many symbols either side of the true ones
_FITTED_ROWS = 4096  # regressors held at a time


class Residual(NamedTuple):
    """What a canceller leaves of one reception."""

    error: Array
    """(bursts, outputs): the SI less its reconstruction."""
    regions: tuple[int, int]
    """Where, among the outputs, the head ends and the tail begins."""
    untruncated: list[tuple[slice, Array]]
    """The error wherever it would differ, had the true samples outside the burst been at hand."""


class Cancelling(ABC):
    def __init__(self, link: Simulation, canceller: Canceller) -> None:
        self.link, self.canceller = link, canceller
        self.schedule = Schedule.of(canceller.csi)

    @abstractmethod
    def cancel(self, reception: Batch) -> Residual: ...

    @abstractmethod
    def cost(self, waveform: Waveform) -> Cost:
        """For one burst's scored samples, at its worst over the channel's jumps."""

    @property
    @abstractmethod
    def margin(self) -> int:
        """How far outside a burst it would read."""

    @abstractmethod
    def _learn(self, reference: Array, received: Array) -> Any:
        """The estimate from one pilot."""

    def learn(self, pilot: Batch) -> None:
        """Estimate from a pilot, unless a canceller with the same estimator already has."""
        if self._estimator not in pilot.train.estimates:
            reference = pilot.reference[0, : self.schedule.pilot]
            pilot.train.estimates[self._estimator] = self._learn(reference, pilot.received[0])

    @property
    def _estimator(self) -> Hashable:
        return self.canceller.model, self.canceller.csi

    def _estimates(self, train: BurstGroup) -> Iterator[tuple[slice, Any]]:
        """The runs of bursts that share an estimate."""
        start = 0
        for pilot, run in groupby(train.pilots):
            stop = start + len(list(run))
            yield slice(start, stop), pilot.estimates[self._estimator]
            start = stop

    def _edges(self, reception: Batch, regions: tuple[int, int]) -> list[slice]:
        """The scored outputs that samples outside the burst can change."""
        scored = len(self.link.scored(reception.train.waveform))
        if isinstance(self.canceller.filter, BurstDesign):
            return [slice(0, scored)]
        edges = slice(0, min(regions[0], scored)), slice(regions[1], scored)
        return [edge for edge in edges if edge.start < edge.stop]


class PathCancelling(Cancelling):
    """A fractional-delay filter on each known or estimated path."""

    def __init__(self, link: Simulation, canceller: Canceller) -> None:
        super().__init__(link, canceller)
        self._prepared = lru_cache(maxsize=256)(self._prepare)

    def nominal(self, waveform: Waveform, epoch: int = 0) -> PathFilter:
        """The filter on the true paths, with any known offset."""
        csi, delay, gain = self.canceller.csi, 0.0, 1.0
        if isinstance(csi, Offset):
            delay, gain = csi.delay or 0.0, to_gain(csi.gain_db, csi.phase_deg)
        echoes = self.link.channel_states[epoch]
        delays, gains = tuple(e.delay + delay for e in echoes), tuple(e.gain * gain for e in echoes)
        return PathFilter(
            self.canceller, waveform, delays, gains, 0, tuple(e.delay for e in echoes)
        )

    def cost(self, waveform: Waveform) -> Cost:
        scored, channel_states = self.link.scored(waveform), range(len(self.link.channel_states))
        costs = [_cost(self.nominal(waveform, epoch), scored) for epoch in channel_states]
        return Cost(*map(max, zip(*costs, strict=True)))

    @property
    def margin(self) -> int:
        channel_states = range(len(self.link.channel_states))
        return max(self.nominal(self.link.longest, epoch).plain.margin for epoch in channel_states)

    def cancel(self, reception: Batch) -> Residual:
        train, outputs = reception.train, reception.outputs
        nominal, regions = self._prepared(train.waveform, train.channel_states[0], outputs)
        edges = self._edges(reception, regions)
        if not train.pilots:
            common = np.exp(1j * train.phases[:, :1]) if train.phases.any() else None
            turns = reception.turns(outputs, common)
            error, *plain = self._errors(reception, nominal, slice(None), edges, turns)
        else:
            runs = [
                self._errors(reception, replace(nominal, delays=delays, gains=gains), rows, edges)
                for rows, (delays, gains) in self._estimates(train)
            ]
            error, *plain = map(np.vstack, zip(*runs, strict=True))
        return Residual(error, regions, list(zip(edges, plain, strict=True)))

    def _prepare(
        self, waveform: Waveform, epoch: int, outputs: range
    ) -> tuple[PathFilter, tuple[int, int]]:
        nominal = self.nominal(waveform, epoch)
        return nominal, nominal.regions(outputs)

    def _errors(
        self,
        reception: Batch,
        filter: PathFilter,
        rows: slice,
        edges: list[slice],
        turns: Turns | None = None,
    ) -> list[Array]:
        """The error of some bursts, then their untruncated error on each edge."""
        outputs, target, plain = reception.outputs, reception.target[rows], filter.plain
        rebuilt = filter.apply(reception.reference[rows], outputs, turns)
        if reception.neighbours and self.canceller.delay_line == "kept":
            rebuilt += plain.apply(reception.others(plain.window(outputs))[rows], outputs, turns)
        errors = [np.subtract(target, rebuilt, out=rebuilt)]
        for edge in edges:
            x = reception.untruncated(plain.window(outputs[edge]))[rows]
            turned = None if turns is None else turns.during(edge)
            errors.append(target[:, edge] - plain.apply(x, outputs[edge], turned))
        return errors

    def _learn(self, reference: Array, received: Array) -> Any:
        csi, link = self.canceller.csi, self.link
        assert isinstance(csi, Estimated)
        count = csi.paths or min(len({echo.delay for echo in link.channel_states[0]}), MAX_PATHS)
        room = _SEARCH * link.waveform.oversampling
        search = max(link.earliest - room, -1.0), link.latest + room
        delays, gains = estimate_paths(reference, received, count, delays=search)
        return tuple(delays.tolist()), tuple(gains.tolist())


class ModelCancelling(Cancelling):
    """A model centred between the earliest and the latest path, fitted by least squares."""

    def filter(self, waveform: Waveform) -> ModelFilter:
        assert self.canceller.model
        lag = int((self.link.earliest + self.link.latest + 1) // 2)
        return ModelFilter(self.canceller, self.canceller.model, waveform, lag)

    def cost(self, waveform: Waveform) -> Cost:
        return self.filter(waveform).cost(self.link.scored(waveform))

    @property
    def margin(self) -> int:
        return self.filter(self.link.longest).margin

    def cancel(self, reception: Batch) -> Residual:
        filter, outputs = self.filter(reception.train.waveform), reception.outputs
        extended = filter.extend(reception.reference, outputs)
        window = range(-filter.margin, reception.train.waveform.samples + filter.margin)
        untruncated = reception.untruncated(window)
        kept = reception.neighbours and self.canceller.delay_line == "kept"
        others = reception.others(window) if kept else None
        if others is not None:
            extended += others
        head, tail = regions = filter.regions(outputs)
        early, steady, late = self._steady(reception, filter, extended, slice(head, tail))
        rebuilt = (
            filter.predict(extended, early, outputs[:head]),
            steady,
            filter.predict(extended, late, outputs[tail:]),
        )
        if self.canceller.head and reception.train.waveform.edges == "gated":
            # The head continues the stream, but until the gate opens only other bursts sound.
            arrival = min(
                echo.delay for echo in self.link.channel_states[reception.train.channel_states[0]]
            )
            shut = outputs[: min(max(math.ceil(arrival) - outputs.start, 0), head)]
            heard = 0 if others is None else filter.predict(others, early, shut)
            rebuilt[0][:, : len(shut)] = heard
        plain = [
            (
                edge,
                reception.target[:, edge]
                - filter.predict(untruncated, late if edge.start else early, outputs[edge]),
            )
            for edge in self._edges(reception, regions)
        ]
        return Residual(reception.target - np.hstack(rebuilt), regions, plain)

    def _steady(
        self, reception: Batch, filter: ModelFilter, extended: Array, rows: slice
    ) -> tuple[Array, Array, Array]:
        """Each burst's weights at its head, its steady outputs, and its weights at its tail."""
        weights = np.empty((len(extended), filter.model.size), complex)
        for bursts, estimate in self._estimates(reception.train):
            weights[bursts] = estimate
        return weights, filter.predict(extended, weights, reception.outputs[rows]), weights

    def _rows(self, reference: Array, outputs: range) -> Iterator[tuple[range, Array]]:
        filter = self.filter(self.link.longest)
        for stretch in chunked(outputs, _FITTED_ROWS):
            yield stretch, filter.model.regressors(reference, stretch, filter.lag)

    @property
    def shortest_pilot(self) -> int:
        """One usable output for each weight, between the pilot's head and tail."""
        filter = self.filter(self.link.longest)
        return filter.model.size + sum(max(side, 0) for side in filter.model.reach(filter.lag))

    def _usable(self, pilot: int) -> range:
        """The outputs of a pilot that neither its head nor its tail disturbs."""
        steady = self.filter(self.link.longest).steady(pilot)
        return range(steady.start, min(steady.stop, pilot))

    def _learn(self, reference: Array, received: Array) -> Any:
        regression = Regression(self.filter(self.link.longest).model.size)
        for stretch, regressors in self._rows(reference, self._usable(len(reference))):
            regression.add(regressors, received[stretch.start : stretch.stop])
        return regression.solve(shrink=True)


class AdaptiveCancelling(ModelCancelling):
    """A model that adapts through each burst's steady outputs, and holds still at its edges."""

    def __init__(self, link: Simulation, canceller: Canceller) -> None:
        super().__init__(link, canceller)
        assert isinstance(canceller.csi, Adaptive) and canceller.model
        self._adaptive = canceller.csi.start(canceller.model.size)
        # Every term is brought to the power that it has on a Gaussian signal, or the highest
        # order would take all of NLMS's step.
        orders = [term.order for term in canceller.model.terms for _ in term.lags]
        self._scale = np.array([math.factorial(order) ** -0.5 for order in orders])

    @property
    def _estimator(self) -> Hashable:
        return self  # what it learns stays in its own weights

    def _steady(
        self, reception: Batch, filter: ModelFilter, extended: Array, rows: slice
    ) -> tuple[Array, Array, Array]:
        outputs, received = reception.outputs[rows], reception.received[:, rows]
        weights, steady = [self._adaptive.weights], np.empty_like(received)
        for burst, reference in enumerate(reception.reference):
            for stretch, regressors in self._rows(reference, outputs):
                at = burst, slice(stretch.start - outputs.start, stretch.stop - outputs.start)
                steady[at] = self._adaptive.run(regressors * self._scale, received[at])
            weights.append(self._adaptive.weights)
        return self._scale * weights[:-1], steady, self._scale * weights[1:]

    def _learn(self, reference: Array, received: Array) -> Any:
        for stretch, regressors in self._rows(reference, self._usable(len(reference))):
            self._adaptive.run(regressors * self._scale, received[stretch.start : stretch.stop])


@lru_cache(maxsize=256)
def _cost(filter: PathFilter, outputs: range) -> Cost:
    return survey(filter, outputs)[0]


def cancelling(link: Simulation, canceller: Canceller) -> Cancelling:
    """A canceller that has learnt nothing yet."""
    if canceller.filter:
        return PathCancelling(link, canceller)
    adaptive = isinstance(canceller.csi, Adaptive)
    return (AdaptiveCancelling if adaptive else ModelCancelling)(link, canceller)
