"""The canceller that delays the reference along each known or estimated path."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ccfd_sim.cancellers.analysis import analyse
from ccfd_sim.cancellers.canceller import Canceller, Context, Observation, Regions, Span
from ccfd_sim.cancellers.cost import Cost, total_cost, worst_cost
from ccfd_sim.cancellers.csi import Csi, Estimated, Known
from ccfd_sim.cancellers.estimate_groups import EstimateGroup, group_estimates
from ccfd_sim.cancellers.estimation.joint_paths import joint_lags, separate_echoes
from ccfd_sim.cancellers.estimation.path_estimation import MAX_PATHS, estimate_paths
from ccfd_sim.cancellers.estimation.response_estimation import estimate_responses, response_lags
from ccfd_sim.cancellers.guard import UNGUARDED, Guard
from ccfd_sim.cancellers.neighbours import neighbours_of, overlay
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.cancellers.path_layout import Designs
from ccfd_sim.cancellers.summed_filter import apply_summed, is_worth_summing
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.caches import MANY_LENGTHS
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.radio.paths import AntennaPair, Paths, PathState, by_antenna_pair
from ccfd_sim.waveforms.filtering import Filtering
from ccfd_sim.waveforms.statistics import BandLimited, BurstStatistics, band_quadrature

# A burst so long that no window reaches from one end to the other.
_LONG_BURST = 2**15
_SHORTEST_PILOT = 64  # beyond the echo's delay: the shortest interpolator, and rows to spare
# With so many more taps on either side, a FIR follows an analog filter to −120 dB in this band.
_REFERENCE_FILTER_SIDE, _REFERENCE_FILTER_BAND = 24, 0.8


class FilterCanceller(Canceller):
    """Runs a `PathFilter` from each transmit antenna to each receive antenna."""

    def __init__(
        self, designs: Designs, csi: Csi, context: Context, guard: Guard = UNGUARDED
    ) -> None:
        self.designs, self.csi, self.context, self.guard = designs, csi, context, guard
        self.reads_whole_burst = isinstance(designs.design, BurstDesign)
        self._long_burst = BandLimited(context.bandwidth, None, _LONG_BURST, "ongoing")
        self._told_filters = lru_cache(MANY_LENGTHS)(self._filters_on_told_paths)
        self._estimated_filters = lru_cache(maxsize=4)(self._filters_on_estimates)

    def fit(self, training: Training) -> None:
        estimator = "paths", tuple(self._path_counts.items())
        self.estimate = training.shared(estimator, partial(self._estimate, training))

    def reconstruct(self, observation: Observation) -> Array:
        if not observation.adjacent:
            return self._reconstruct(observation)
        total = self._reconstruct(replace(observation, neighbours=None))
        for group, alone in neighbours_of(observation, self.margin + self.context.ringing):
            echoes = self._reconstruct(alone) - self.context.dc_offset
            overlay(total, observation.outputs, group, echoes, alone.outputs.start)
        return total

    def _reconstruct(self, observation: Observation) -> Array:
        waveform, state = observation.waveform, observation.channel_state
        bursts = len(observation.reference)
        if self.estimate is None:
            filters = self._told_filters(waveform, state).items()
            groups = [EstimateGroup(pair, own, slice(None), [bursts]) for pair, own in filters]
        else:
            estimates = observation.estimates or (self.estimate,) * bursts
            groups = self._estimated_filters(estimates, waveform, state)
        if len(groups) == self.context.rx_antennas == 1 and not self.context.dc_offset:
            return self._apply(groups[0], observation)[:, None]
        shape = bursts, self.context.rx_antennas, len(observation.outputs)
        total = np.full(shape, self.context.dc_offset, complex)
        for group in groups:
            total[group.bursts, group.pair.rx] += self._apply(group, observation)
        return total

    def cost(self, waveform: BurstStatistics, outputs: range, mid_stream: bool = False) -> Cost:
        costs = []
        for state in range(len(self.context.channel_states)):
            filters = list(self._filters(waveform, state).values())
            if mid_stream:
                filters = [filter.mid_stream for filter in filters]
            costs.append(total_cost(_cost(filter, outputs) for filter in filters))
        return worst_cost(costs)

    def regions(self, observation: Observation) -> Regions:
        filters = self._nominal_filters(observation.waveform, observation.channel_state)
        heads, tails = zip(*(_regions(f, observation.outputs) for f in filters), strict=True)
        return Regions(max(heads), max(*heads, min(tails)))

    @property
    def span(self) -> Span:
        outputs = range(_LONG_BURST)
        regions = self.regions(Observation(self._long_burst, np.empty(0), outputs))
        return Span(regions.steady, len(outputs) - regions.tail)

    @property
    def margin(self) -> int:
        states = range(len(self.context.channel_states))
        filters = (f for state in states for f in self._nominal_filters(self._long_burst, state))
        farthest = max(abs(delay) for filter in filters for delay in filter.delays)
        if isinstance(self.csi, Estimated):
            farthest = max(farthest, *map(abs, self.context.delay_search))
        return self.designs.margin(farthest + self.context.filter_delay)

    def weights(self, waveform: BurstStatistics) -> dict[AntennaPair, PathFilter] | None:
        return self._told_filters(waveform, 0) if isinstance(self.csi, Known) else None

    def _apply(self, group: EstimateGroup, observation: Observation) -> Array:
        """Return one transmit antenna's part of the SI at one receive antenna, in some bursts."""
        pair, filter, bursts, runs = group
        told = by_antenna_pair(self.context.channel_states[observation.channel_state])[pair]
        outputs, phasor, phasors = observation.outputs, None, observation.carrier_phasors
        if observation.starts is not None and any(path.doppler for path in told):
            phasor = partial(_known_doppler, told, observation)

        def run(own: PathFilter, x: Array, first: int) -> Array:
            if phasor is None and is_worth_summing(own, self.estimate is not None):
                return apply_summed(own, x, first, outputs, runs)
            return own.apply(x, first, outputs, phasor)

        def in_mid_stream(samples: Array, first: int) -> Array:
            window = filter.mid_stream.window(outputs)
            x = padded(samples[bursts, pair.tx], window.start - first, window.stop - first)
            return run(filter.mid_stream, x, window.start)

        if observation.first is not None:
            y = in_mid_stream(observation.reference, observation.first)
        else:
            y = run(filter, observation.reference[bursts, pair.tx], 0)
            if observation.neighbours is not None:
                y += in_mid_stream(observation.neighbours, -self.margin)
        return y if phasors is None else y * phasors[:, pair.rx, pair.tx, None]

    def _filters(self, waveform: BurstStatistics, state: int) -> dict[AntennaPair, PathFilter]:
        """Return the filters on the estimated paths or, without an estimate, on the told ones."""
        if self.estimate is None:
            return self._told_filters(waveform, state)
        groups = self._estimated_filters((self.estimate,), waveform, state)
        return {group.pair: group.filter for group in groups}

    def _filters_on_estimates(
        self, estimates: tuple[Paths, ...], waveform: BurstStatistics, state: int
    ) -> list[EstimateGroup]:
        told = self._told_filters(waveform, state)
        known = self.context.channel_states[state]
        return list(group_estimates(estimates, told, known, self.context.bandwidth))

    def _nominal_filters(self, waveform: BurstStatistics, state: int) -> list[PathFilter]:
        """Return the filters that fix the regions, which must not move from pilot to pilot."""
        choose = self._filters if self.context.recorded else self._told_filters
        return list(choose(waveform, state).values())

    def _filters_on_told_paths(
        self, waveform: BurstStatistics, state: int
    ) -> dict[AntennaPair, PathFilter]:
        filters = {}
        for pair, paths in by_antenna_pair(self.context.channel_states[state]).items():
            believed = [self.csi.believed(path) for path in paths]
            filters[pair] = PathFilter(
                self.designs,
                waveform,
                delays=tuple(path.delay for path in believed),
                gains=tuple(path.gain for path in believed),
                arrivals=tuple(path.delay for path in paths),
                filtering=self.context.filtering,
                responses=tuple(path.response for path in paths),
                guard=self.guard.on(waveform.edges),
            )
        return filters

    @cached_property
    def _path_counts(self) -> dict[AntennaPair, int | None]:
        """How many paths to look for between each two antennas. None means as many as show."""
        assert isinstance(self.csi, Estimated)
        counts: dict[AntennaPair, int | None] = {}
        for pair, told in by_antenna_pair(self.context.channel_states[0]).items():
            usual = None if self.context.recorded else _paths_to_estimate(told)
            counts[pair] = self.csi.paths or usual
        return counts

    def _estimate(self, training: Training) -> Paths:
        """Find the paths between each two antennas."""
        counts = self._path_counts
        x, y = training.reference(training.opening), training.received(training.opening)
        if self.context.recorded:
            x, y = x - x.mean(axis=1, keepdims=True), y - y.mean(axis=1, keepdims=True)
        if self.context.filtering:
            x, y = _through_filters(x, y, self.context)
        search, told = self.context.delay_search, by_antenna_pair(self.context.channel_states[0])
        paths: list[PathState] = []
        for rx, received in enumerate(y):
            senders = [pair.tx for pair in counts if pair.rx == rx]
            separated = separate_echoes(x[senders], received, search) if senders else ()
            for tx, reference, echo in zip(senders, *separated, strict=True):
                pair = AntennaPair(rx, tx)
                if counts[pair] is None and any(path.response for path in told[pair]):
                    paths += estimate_responses(reference, echo, told[pair])
                    continue
                delays, gains = estimate_paths(reference, echo, counts[pair], delays=search)
                found = zip(delays.tolist(), gains.tolist(), strict=True)
                paths += [PathState(delay, gain, tx=tx, rx=rx) for delay, gain in found]
        return tuple(paths)


def shortest_path_pilot(context: Context) -> int:
    """Return the fewest samples from which the paths can be estimated."""
    least = _SHORTEST_PILOT + 2 * math.ceil(context.latest) + _pilot_lost_to_filters(context)
    if any(path.response for path in context.channel_states[0]):
        lags = response_lags(context.channel_states[0])
        least += int(np.ptp(lags)) + 2 * len(lags)
    if context.tx_antennas > 1:
        least += (2 * context.tx_antennas + 1) * len(joint_lags(context.delay_search))
    return least


def _pilot_lost_to_filters(context: Context) -> int:
    """Return the samples of a pilot that are spent on passing it through the radio's filters."""
    return 2 * _REFERENCE_FILTER_SIDE + context.ringing if context.filtering else 0


def _through_filters(x: Array, y: Array, context: Context) -> tuple[Array, Array]:
    """Pass a pilot's reference through the radio's filters, so that only the paths remain.

    Both signals lose the samples at their ends for which the reference is incomplete.
    """
    order, side = _pilot_lost_to_filters(context), _REFERENCE_FILTER_SIDE
    taps = _reference_filter(context.filtering, order)
    return np.array([np.convolve(row, taps, "valid") for row in x]), y[:, order - side : -side]


@lru_cache(maxsize=8)
def _reference_filter(filtering: Filtering, order: int) -> Array:
    """Return taps with the filters' response, `_REFERENCE_FILTER_SIDE` samples late."""
    frequency, weights = band_quadrature(_REFERENCE_FILTER_BAND, order + filtering.length)
    lags = np.arange(order + 1) - _REFERENCE_FILTER_SIDE
    tones = np.sqrt(weights)[:, None] * np.exp(-2j * np.pi * np.outer(frequency, lags))
    return np.linalg.lstsq(tones, np.sqrt(weights) * filtering.response(frequency), 1e-9)[0]


def _paths_to_estimate(told: Paths) -> int | None:
    """Return how many paths there are, or None if a measured response is among them."""
    if any(path.response for path in told):
        return None
    return min(len({path.delay for path in told}), MAX_PATHS)


def _known_doppler(paths: Paths, observation: Observation, index: int) -> Array | complex:
    """Return the factor by which known CSI sees one path's gain turn."""
    assert observation.starts is not None
    path = paths[index]
    return path.phasor(observation.starts, observation.outputs) if path.doppler else 1.0


@lru_cache(MANY_LENGTHS)
def _cost(filter: PathFilter, outputs: range) -> Cost:
    return analyse(filter, outputs)[0]


@lru_cache(MANY_LENGTHS)
def _regions(filter: PathFilter, outputs: range) -> tuple[int, int]:
    return filter.regions(outputs)
