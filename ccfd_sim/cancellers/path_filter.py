"""A fractional-delay filter on each path from one antenna to another, summed.

The same linear map has two forms. `PathFilter.apply` runs it on samples, and
`PathFilter.weight_blocks` writes out its weights for the closed form and for export.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ccfd_sim.cancellers.guard import UNGUARDED, Guard, hurts
from ccfd_sim.cancellers.matched import Matched, expected_error
from ccfd_sim.cancellers.response_fit import ResponseFit
from ccfd_sim.cancellers.weights import WeightBlock, entries_of, sum_over_paths
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.chunking import chunked, slices
from ccfd_sim.filters.delay import delayed
from ccfd_sim.filters.designs.base import BurstDesign, Design
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.engine.tap_entries import ShiftedFir, ordinary_filter, tap_entries
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.engine.tap_windows import HEAD, STEADY, TAIL, tap_windows
from ccfd_sim.waveforms.filtering import Filtering, PureDelay, nearest_pure_delay
from ccfd_sim.waveforms.sampling import sampling
from ccfd_sim.waveforms.statistics import BandLimited, BurstStatistics, power_gain, within_burst

_BLOCK_OUTPUTS = 64  # in one block of weights, which is dense over the samples that they read
_BLOCK_SPAN = 512  # both ends of a burst this short share a block, unless weights are solved for
_MATCHED_OUTPUTS = 2**13  # whose matched weights are held as one sparse matrix
_WINDOWLESS_ORDER = 31  # Thiran and FFT designs take the head and tail regions of such a FIR
_WINDOWLESS_MARGIN = 256  # and are given this many samples outside the burst in mid-stream
_DESIGN_NAMES = {STEADY: "design", TAIL: "tail", HEAD: "head"}


class Designs(NamedTuple):
    """The designs of a filter and of its ends, with the options of `fractional_delay`."""

    design: Design
    head: Design | None = None
    tail: Design | None = None
    causal: bool = False
    head_outputs: int | None = None
    tail_outputs: int | None = None

    def without(self, *ends: str) -> "Designs":
        """Return these designs with no "head", no "tail", or neither."""
        dropped: dict[str, Any] = {key: None for end in ends for key in (end, f"{end}_outputs")}
        return self._replace(**dropped)

    def margin(self, farthest_delay: float) -> int:
        """Return how far from an output the filter may read, for delays up to that size."""
        order = getattr(self.design, "order", 0)
        reach = _WINDOWLESS_MARGIN if isinstance(self.design, BurstDesign) else order + 1
        return reach + math.ceil(farthest_delay)


@dataclass(frozen=True)
class PathFilter:
    """y[l] = Σ gain·x(l − delay), for bursts of one length."""

    designs: Designs
    waveform: BurstStatistics
    delays: tuple[float, ...]
    gains: tuple[complex, ...]
    margin: int = 0
    """The number of samples that are at hand on each side of the burst."""
    arrivals: tuple[float, ...] = ()
    """The true delays, if the believed ones are off. They say on which sample a gate opens."""
    filtering: Filtering = field(default_factory=Filtering)
    """The radio's filters, which every path passes. Least-squares and matched designs fit their
    response. Any other design follows the delay and gain that come nearest to it."""
    responses: tuple[Filtering, ...] = ()
    """What each path passes besides, relative to its delay and gain. Designs treat it likewise."""
    guard: Guard = UNGUARDED
    """The ends that leave an output uncorrected where that is expected to be better."""

    def apply(
        self,
        x: Array,
        first: int,
        outputs: range,
        phasor: Callable[[int], Array | complex] | None = None,
    ) -> Array:
        """Filter bursts `x`, of shape (bursts, samples), whose column 0 is sample `first`.

        `phasor` gives, for the index of a path, a factor on its gain of shape (bursts, outputs).
        """
        window = range(first, first + x.shape[-1])
        shifted = range(outputs.start - first, outputs.stop - first)
        total = np.empty(0)
        for path, (delay, gain) in enumerate(zip(self.echo_delays, self.gains, strict=True)):
            y = delayed(x, delay, outputs=shifted, **self._path_options[path])
            if self.filtering:
                y *= self._nominal.gain
            if self._gated:
                y *= self._on_air(np.array(outputs) - self._gates[path])
            for chunk in chunked(outputs, _MATCHED_OUTPUTS) if self._solved else ():
                rows, matrices = _matched_rows(self, chunk, window)
                y[:, rows - outputs.start] = (matrices[path] @ x.T).T
            y *= gain if phasor is None else gain * phasor(path)
            total = total + y if path else y
        if self.guard.ends and len(declined := _declined(self, outputs) - outputs.start):
            total[:, declined] = self._unguarded.apply(x, first, outputs, phasor)[:, declined]
        return total

    @cached_property
    def mid_stream(self) -> "PathFilter":
        """The filter with no head or tail, and with every sample that it reads at hand."""
        margin = self.designs.margin(max(map(abs, self.echo_delays)))
        designs = self.designs.without("head", "tail")
        return replace(self, designs=designs, margin=margin, guard=UNGUARDED)

    def window(self, outputs: range) -> range:
        """Return the samples that a mid-stream filter takes to make `outputs`."""
        whole = range(-self.margin, self.waveform.samples + self.margin)
        if self.windowless:
            return whole
        return range(outputs.start - self.margin, min(outputs.stop + self.margin, whole.stop))

    @property
    def power_gain(self) -> float:
        """The nominal power gain of the paths and the filters."""
        paths = power_gain(self.waveform.bandwidth, self.delays, self.gains)
        return paths * abs(self._nominal.gain) ** 2

    @property
    def windowless(self) -> bool:
        """Whether the design has no window of taps, so that an output may read any sample."""
        return isinstance(self.designs.design, BurstDesign)

    def regions(self, outputs: range) -> tuple[int, int]:
        """Count the outputs that are head on any path, and those that are tail on none."""
        times, causal = np.array(outputs), self.designs.causal
        latest, earliest = (
            tap_windows(self._length, delay, self._order, outputs=times, causal=causal).region
            for delay in (max(self.echo_delays), min(self.echo_delays))
        )
        opening, closing = self._ringing_outputs(times)
        head = int(np.count_nonzero((latest == HEAD) | (opening & ~closing & (earliest != TAIL))))
        return head, max(head, int(np.count_nonzero((earliest != TAIL) & ~closing)))

    def unique_outputs(self, outputs: range, slack: float = 0.0) -> tuple[Array, Array]:
        """Return the outputs with distinct weights, and each output's index into them.

        Far from both ends, taps and statistics repeat with the waveform's period, so one period
        stands for the whole middle. `slack` is how far the true delays may lie from `delays`.
        """
        every, period = np.arange(outputs.start, outputs.stop), self.waveform.period
        index = np.arange(len(outputs))
        if period and (isinstance(self.designs.design, Thiran) or not self.windowless):
            middle = self.middle(outputs, slack + self.waveform.settling)
            if len(middle) > period:
                first, stop = middle.start - outputs.start, middle.stop - outputs.start
                index[first:stop] = first + np.arange(len(middle)) % period
                index[stop:] -= len(middle) - period
                return np.concatenate([every[: first + period], every[stop:]]), index
        return every, index

    def middle(self, outputs: range, slack: float = 0.0) -> range:
        """Return the outputs that are more than `slack` out of the reach of both ends."""
        design, reach = self.designs.design, self._order + 1 + slack
        if self._shaped:
            reach += self.filtering.length + self._extent[1] - self._extent[0]
        if isinstance(design, Thiran):
            reach += max(len(design.impulse_response(delay)) for delay in self.echo_delays)
        low = math.ceil(max(self.delays) + reach)
        high = math.ceil(self.waveform.samples + min(self.delays) - reach - 1)
        return range(max(low, outputs.start), min(high, outputs.stop))

    def ordinary_fir(self) -> ShiftedFir:
        """Return the sum over the paths of a FIR design's filters, without a head or a tail."""
        paths = [
            ordinary_filter(options["design"], self.designs.causal, delay)
            for delay, options in zip(self.echo_delays, self._path_options, strict=True)
        ]
        shifts = [path.shift for path in paths]
        least = min(shifts)
        total = np.zeros(max(shifts) - least + self._order + 1, complex)
        for (shift, taps), gain in zip(paths, self.gains, strict=True):
            total[shift - least : shift - least + len(taps)] += gain * self._nominal.gain * taps
        return ShiftedFir(least, total)

    def weight_blocks(self, outputs: Array) -> Iterator[WeightBlock]:
        """Yield the weights of sorted outputs, in blocks of a few that lie close together."""
        few = 0 < len(outputs) <= _BLOCK_OUTPUTS and outputs[-1] - outputs[0] <= _BLOCK_SPAN
        one_block = few and not (self._solved or self._shaped)
        for run in [outputs] if one_block else _short_runs(outputs):
            yield self.guarded_weights(run)[0]

    def guarded_weights(self, outputs: Array) -> tuple[WeightBlock, Array]:
        """Return the weights of one block's outputs, and where a guarded end has given way."""
        block = self._designed_weights(outputs)
        if self._solved:
            block = self._with_matched_weights(block)
        if not self.guard.ends or not self.near_an_end(outputs).any():
            return block, np.zeros(len(outputs), bool)
        plain = next(self._unguarded.weight_blocks(outputs))
        block, plain = block.widened(plain.samples), plain.widened(block.samples)
        inputs, targets = self._believed_factors(block, self.waveform)
        target = sum_over_paths(self.gains, targets)
        corrected, uncorrected = (
            expected_error(sum_over_paths(self.gains, weights), inputs, target, self.guard.noise)
            for weights in (block.weights, plain.weights)
        )
        declined = hurts(corrected, uncorrected, self.power_gain)
        reads = np.where(declined[:, None], plain.reads, block.reads)
        weights = np.where(declined[:, None], plain.weights, block.weights)
        return block._replace(reads=reads, weights=weights), declined

    def near_an_end(self, outputs: Array) -> Array:
        """Return where a guarded end may change an output."""
        reach = self._order + 1 + self.filtering.ringing + max(map(abs, self._extent))
        head = outputs <= max(self.echo_delays) + reach
        tail = outputs >= min(self.echo_delays) + self.waveform.samples - 1 - reach
        return (head & ("head" in self.guard.ends)) | (tail & ("tail" in self.guard.ends))

    @cached_property
    def _unguarded(self) -> "PathFilter":
        """The filter without its guarded ends."""
        return replace(self, designs=self.designs.without(*self.guard.ends), guard=UNGUARDED)

    def covariance_factors(
        self, block: WeightBlock, delays: tuple[float, ...]
    ) -> tuple[Array, Array]:
        """Return the signal's covariance factor at the block's samples and at its outputs.

        The shapes are (samples, k) and, through each of `delays`, (paths, outputs, k).
        """
        return _covariance_factors(self.waveform, self._filterings, block, delays)

    def roles(self, outputs: Array) -> Array:
        """Return which of HEAD, STEADY and TAIL computes each output, as (paths, outputs)."""
        spec, delays = DelaySpec(**self._engine_options), np.array(self.echo_delays)
        return spec.place(self._length, delays[:, None], outputs + self.margin).source

    def matched_role(self, outputs: Array) -> Array:
        """Return for each output the role whose matched design computes it, or else −1."""
        roles, matched = self.roles(outputs), np.full(len(outputs), -1)
        claims = {role: (roles == role).any(axis=0) for role in self._solved}
        # Behind a filter, an end also covers the outputs in which its edge still rings.
        opening, closing = self._ringing_outputs(outputs, limited=True)
        for role, ringing in ((HEAD, opening), (TAIL, closing)):
            if role in claims:
                claims[role] |= ringing
        for role, claimed in claims.items():
            matched[claimed] = role
        return matched

    def _ringing_outputs(self, outputs: Array, limited: bool = False) -> tuple[Array, Array]:
        """Return where the filters ring from the burst's start, and where from its end.

        If `limited`, that is only within `head_outputs` and `tail_outputs`.
        """
        if not self._shaped or self.waveform.edges == "ongoing":
            return np.zeros(len(outputs), bool), np.zeros(len(outputs), bool)
        settling = self.filtering.ringing + self._extent[1]
        last = self.waveform.samples - 1 + self._extent[0]
        if limited and self.designs.head_outputs is not None:
            settling = min(settling, self.designs.head_outputs)
        return outputs < max(self.delays) + settling, outputs > min(self.delays) + last

    def _designed_weights(self, outputs: Array) -> WeightBlock:
        """Return the per-path designs' weights for a block's outputs; if matched, only windows."""
        design, times = self.designs.design, outputs + self.margin
        if isinstance(design, BurstDesign):
            matrices = (design.weights(self._length, delay, times) for delay in self.echo_delays)
            entries = list(map(entries_of, matrices))
        else:
            listed = tuple(times.tolist())
            entries = [
                tap_entries(DelaySpec(**options), self._length, delay, listed)
                for delay, options in zip(self.echo_delays, self._path_options, strict=True)
            ]
        live = self._on_air(outputs - self._gates[:, None])
        block = WeightBlock.of(outputs, entries, live, -self.margin)
        return block._replace(weights=block.weights * self._nominal.gain)

    def _with_matched_weights(self, block: WeightBlock) -> WeightBlock:
        """Solve the matched outputs. At an end, the uncorrected filter stays where it is better."""
        roles = self.matched_role(block.outputs)
        if (roles < 0).all():
            return block
        fallbacks = {}
        for role, end in ((HEAD, "head"), (TAIL, "tail")):
            if role in self._solved and role in roles:
                uncorrected = replace(self, designs=self.designs.without(end), guard=UNGUARDED)
                fallbacks[role] = next(uncorrected.weight_blocks(block.outputs))
                block = block.widened(fallbacks[role].samples)
        factors = cache(partial(self._believed_factors, block))
        for role, (design, assumed) in self._solved.items():
            rows = np.flatnonzero(roles == role)
            fallback = fallbacks[role].widened(block.samples) if role in fallbacks else None
            block = design.solve(block, rows, *factors(assumed), self.gains, fallback)
        return block

    def _believed_factors(
        self, block: WeightBlock, assumed: BurstStatistics
    ) -> tuple[Array, Array]:
        """Return the covariance factors through the believed delays, with the true gates."""
        if self._shaped or not self._gated:  # behind a filter, the gates are no steps
            return _covariance_factors(assumed, self._filterings, block, self.delays)
        inputs, targets = _covariance_factors(
            assumed.ungated(), self._filterings, block, self.delays
        )
        length, sent = self.waveform.samples, block.outputs - self._gates[:, None]
        inputs = inputs * within_burst(block.samples, length)[:, None]
        return inputs, targets * within_burst(sent, length)[..., None]

    @cached_property
    def _gates(self) -> Array:
        """The delay at which each path's gate opens.

        A delay believed to be 5.0001 would silence the first sample of an echo that arrives at 5.
        The step is plain to see in any burst, so its sample counts as known.
        """
        if self.arrivals in ((), self.delays):
            return np.array(self.delays)
        delays, arrivals = np.array(self.delays), np.array(self.arrivals)
        nearest = arrivals[np.abs(delays[:, None] - arrivals).argmin(axis=1)]
        return np.where(np.abs(nearest - delays) < 0.5, nearest, delays)

    def _on_air(self, time: Array) -> Array:
        """Return where a path is reconstructed. A corrected end knows that a gated echo stops."""
        if not self._gated:
            return np.ones(time.shape, bool)
        # A design that only follows the filters' delay moves the gate by as much.
        opens, closes = self._nominal.delay, self._nominal.delay + self.waveform.samples - 1
        if self._shaped:
            opens = self._extent[0] if HEAD in self._solved else opens
            closes = math.inf if TAIL in self._solved else closes
        early = (time < opens) & (self.designs.head is not None)
        late = (time > closes) & (self.designs.tail is not None)
        return ~(early | late)

    @cached_property
    def _nominal(self) -> PureDelay:
        return nearest_pure_delay(self.filtering, self.waveform.bandwidth)

    @cached_property
    def echo_delays(self) -> tuple[float, ...]:
        """The delay of each path through the filters, on which its window is centred."""
        return tuple(delay + self._nominal.delay for delay in self.delays)

    @cached_property
    def _engine_options(self) -> dict[str, Any]:
        """The arguments for the filter engine.

        The engine places each output's window, but cannot solve for the waveform. It is given a
        sinc of the same order in place of such a design, whose weights then replace those outputs.
        """
        options = self.designs._asdict()
        for role, (design, _) in self._solved.items():
            options[_DESIGN_NAMES[role]] = Sinc(order=design.order)
        return options

    @cached_property
    def _path_options(self) -> list[dict[str, Any]]:
        """The same for each path. A least-squares design is fitted to all that the path passes."""
        design, options = self.designs.design, self._engine_options
        leakage_db = getattr(self.waveform, "leakage_db", None)
        return [
            options | {"design": _response_fit(design, filtering, self._nominal, leakage_db)}
            if filtering and isinstance(design, LeastSquares)
            else options
            for filtering in self._filterings
        ]

    @cached_property
    def _filterings(self) -> list[Filtering]:
        """All that each path passes: the radio's filters, and its own response."""
        responses = self.responses or [Filtering()] * len(self.delays)
        return [self.filtering.then(own) if own else self.filtering for own in responses]

    @cached_property
    def _shaped(self) -> bool:
        """Whether any path is more than a delay and a gain."""
        return any(self._filterings)

    @cached_property
    def _extent(self) -> tuple[float, float]:
        """How far the responses reach before and after their paths' delays."""
        firsts, lasts = zip(*(filtering.extent for filtering in self._filterings), strict=True)
        return min(firsts), max(lasts)

    @cached_property
    def _solved(self) -> dict[int, tuple[Matched, BurstStatistics]]:
        """By role, the designs that are solved output by output, with the signal that they assume.

        Behind a filter a least-squares end is one of them: it is matched to its own band, and
        knows of a gate. Where two roles claim an output, the later one has it.
        """
        solved: dict[int, tuple[Matched, BurstStatistics]] = {}
        for role, name in _DESIGN_NAMES.items():
            design = getattr(self.designs, name)
            if isinstance(design, Matched):
                solved[role] = design, self.waveform
            elif self._shaped and isinstance(design, LeastSquares) and role != STEADY:
                edges = "gated" if self._gated else "ongoing"
                band = BandLimited(design.bandwidth, design.spectrum, self.waveform.samples, edges)
                noise_db = None if design.noise_db is None else min(design.noise_db, 300)
                solved[role] = (
                    Matched(order=design.order, noise_db=noise_db, bits=design.bits),
                    band,
                )
        return solved

    @property
    def _order(self) -> int:
        return _WINDOWLESS_ORDER if self.windowless else getattr(self.designs.design, "order", 0)

    @property
    def _length(self) -> int:
        return self.waveform.samples + 2 * self.margin

    @property
    def _gated(self) -> bool:
        return self.waveform.edges == "gated"


def _covariance_factors(
    waveform: BurstStatistics,
    filterings: list[Filtering],
    block: WeightBlock,
    delays: tuple[float, ...],
) -> tuple[Array, Array]:
    held = len(block.samples)
    if not any(filterings):
        wholes = np.floor(delays)
        sent = block.outputs - wholes.astype(int)[:, None]
        factor = waveform.covariance_factor(
            np.concatenate([block.samples, sent.ravel()]),
            np.concatenate([np.zeros(held), (delays - wholes).repeat(len(block.outputs))]),
        )
        return factor[:held], factor[held:].reshape(*sent.shape, factor.shape[1])
    echoes = sampling(block.outputs, list(map(_branches, filterings, delays)))
    factor = _factor_at(
        waveform,
        np.concatenate([block.samples, echoes.samples], dtype=int).tobytes(),
        np.concatenate([np.zeros(held), echoes.delays]).tobytes(),
    )
    targets = echoes.matrix @ factor[held:]
    return factor[:held], targets.reshape(len(delays), len(block.outputs), factor.shape[1])


_response_fit = lru_cache(maxsize=64)(ResponseFit.of)
_branches = lru_cache(maxsize=32)(Filtering.branches)


@sized_cache(32, lambda factor: factor.nbytes)
def _factor_at(waveform: BurstStatistics, samples: bytes, delays: bytes) -> Array:
    """Return the covariance factor. Behind an analog filter, one estimate after another reads the
    signal at the very same times."""
    factor = waveform.covariance_factor(np.frombuffer(samples, int), np.frombuffer(delays))
    factor.flags.writeable = False
    return factor


@lru_cache(maxsize=256)
def _declined(filter: PathFilter, outputs: range) -> Array:
    """Return the outputs that the guarded ends leave uncorrected."""
    near = np.arange(outputs.start, outputs.stop)
    near = near[filter.near_an_end(near)]
    declined = [run[filter.guarded_weights(run)[1]] for run in _short_runs(near)]
    return np.concatenate([near[:0], *declined])


def _short_runs(outputs: Array) -> Iterator[Array]:
    """Cut sorted outputs into runs of consecutive ones, none longer than a block."""
    gaps = np.flatnonzero(outputs[1:] - outputs[:-1] > 1)
    for run in np.split(outputs, gaps + 1) if len(gaps) else [outputs]:
        for some in slices(len(run), _BLOCK_OUTPUTS):
            yield run[some]


def _matched_bytes(matched: tuple[Array, list[Any]]) -> int:
    """Count a megabyte more for every entry, so that small ones do not pile up either."""
    return 2**20 + sum(int(matrix.data.nbytes + matrix.indices.nbytes) for matrix in matched[1])


@sized_cache(512, _matched_bytes)
def _matched_rows(filter: PathFilter, outputs: range, window: range) -> tuple[Array, list[Any]]:
    """Return the matched outputs, and for each path the sparse matrix that computes them."""
    distinct, index = filter.unique_outputs(outputs)
    matched = filter.matched_role(distinct) >= 0
    rows = np.array(outputs)[matched[index]]
    index = (np.cumsum(matched) - 1)[index[matched[index]]]
    distinct = distinct[matched]
    pieces = [[sparse.csr_array((0, len(window)))] for _ in filter.delays]
    for block in filter.weight_blocks(distinct):
        for path, piece in enumerate(pieces):
            piece.append(block.matrix(path, window))
    matrices = [sparse.vstack(piece, format="csr")[index] for piece in pieces]
    # A repeated row reads the samples that lie as much later as its output does.
    for matrix in matrices:
        matrix.indices += np.repeat(rows - distinct[index], np.diff(matrix.indptr))
    return rows, matrices
