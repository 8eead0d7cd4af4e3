"""Where the outputs of a filter on several paths lie in a burst, and which design makes each.

An output is in the head if its window of taps reaches before the burst, in the tail if it reaches
past the end, and steady otherwise. Nothing here computes a weight.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.cancellers.matched import Matched
from ccfd_sim.cancellers.response_fit import ResponseFit
from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import BurstDesign, Design
from ccfd_sim.filters.designs.least_squares import LeastSquares
from ccfd_sim.filters.designs.sinc import Sinc
from ccfd_sim.filters.designs.thiran import Thiran
from ccfd_sim.filters.engine.tap_matrix import DelaySpec
from ccfd_sim.filters.engine.tap_windows import HEAD, STEADY, TAIL, tap_windows
from ccfd_sim.waveforms.filtering import UNFILTERED, Filtering, PureDelay, nearest_pure_delay
from ccfd_sim.waveforms.statistics import BandLimited, BurstStatistics, power_gain

_WINDOWLESS_ORDER = 31  # Thiran and FFT designs take the head and tail regions of such a FIR
_WINDOWLESS_MARGIN = 256  # and are given this many samples outside the burst in mid-stream
_MOST_OUTPUTS_KEPT = 2**13  # of a burst whose distinct outputs are cached, for the next delay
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
class PathLayout:
    """The paths from one antenna to another, with the designs and the bursts that they serve."""

    designs: Designs
    waveform: BurstStatistics
    delays: tuple[float, ...]
    gains: tuple[complex, ...]
    margin: int = 0
    """The number of samples that are at hand on each side of the burst."""
    arrivals: tuple[float, ...] = ()
    """The true delays, if the believed ones are off. They say on which sample a gate opens."""
    filtering: Filtering = UNFILTERED
    """The radio's filters, which every path passes. Least-squares and matched designs fit their
    response. Any other design follows the delay and gain that come nearest to it."""
    responses: tuple[Filtering, ...] = ()
    """What each path passes besides, relative to its delay and gain. Designs treat it likewise."""
    estimates: int = 1
    """With more than 1, the paths are those of so many estimates in turn, which are designed
    together. The estimates must have the same `geometry`, and no responses."""

    def window(self, outputs: range) -> range:
        """Return the samples that a mid-stream filter takes to make `outputs`."""
        whole = range(-self.margin, self.waveform.samples + self.margin)
        if self.windowless:
            return whole
        return range(outputs.start - self.margin, min(outputs.stop + self.margin, whole.stop))

    @property
    def path_count(self) -> int:
        """The number of paths in one estimate."""
        return len(self.delays) // self.estimates

    @cached_property
    def gains_by_estimate(self) -> Array:
        """The gains as (estimates, paths). They are real if they can be, which is quicker."""
        gains = np.reshape(self.gains, (self.estimates, -1))
        return gains if gains.imag.any() else gains.real

    @property
    def delays_by_path(self) -> list[tuple[float, ...]]:
        """For each path, its `echo_delays` in all of the estimates."""
        return [self.echo_delays[path :: self.path_count] for path in range(self.path_count)]

    @property
    def geometry(self) -> Array:
        """For each path, a row of the times that decide which samples and designs an output uses.

        They are in quarter samples, and a time between two half samples counts as midway.
        """
        delays, (first, last) = np.array(self.delays), self.extent
        windows = [delays, self.echo_delays]
        gates = [self.gates, self.gates + self.nominal.delay, self.gates + first]
        ringing = [delays + first, delays + last]
        halves = 2 * np.transpose([*windows, *gates, *ringing])
        return (np.floor(halves) + np.ceil(halves)).astype(int)

    @property
    def power_gain(self) -> float:
        """The nominal power gain of the paths and the filters, on the first estimate."""
        first = slice(self.path_count)
        paths = power_gain(self.waveform.bandwidth, self.delays[first], self.gains[first])
        return paths * abs(self.nominal.gain) ** 2

    @property
    def windowless(self) -> bool:
        """Whether the design has no window of taps, so that an output may read any sample."""
        return isinstance(self.designs.design, BurstDesign)

    def regions(self, outputs: range) -> tuple[int, int]:
        """Count the outputs that are head on any path, and those that are tail on none."""
        times, causal = np.array(outputs), self.designs.causal
        latest, earliest = (
            tap_windows(self.length, delay, self.order, outputs=times, causal=causal).region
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
        period, middle = self.waveform.period, range(0)
        if period and (isinstance(self.designs.design, Thiran) or not self.windowless):
            middle = self.middle(outputs, slack + self.waveform.settling)
        short = len(outputs) <= _MOST_OUTPUTS_KEPT
        return (_kept_folds if short else _folded)(outputs, middle, period or 1)

    def middle(self, outputs: range, slack: float = 0.0) -> range:
        """Return the outputs that are more than `slack` out of the reach of both ends."""
        design, reach = self.designs.design, self.order + 1 + slack
        if self.is_shaped:
            reach += self.filtering.length + self.extent[1] - self.extent[0]
        if isinstance(design, Thiran):
            reach += max(len(design.impulse_response(delay)) for delay in self.echo_delays)
        low = math.ceil(max(self.delays) + reach)
        high = math.ceil(self.waveform.samples + min(self.delays) - reach - 1)
        return range(max(low, outputs.start), min(high, outputs.stop))

    def roles(self, outputs: Array) -> Array:
        """Return which of HEAD, STEADY and TAIL computes each output, as (paths, outputs)."""
        spec, delays = DelaySpec(**self._engine_options), np.array(self.echo_delays)
        return spec.place(self.length, delays[:, None], outputs + self.margin).source

    def matched_role(self, outputs: Array) -> Array:
        """Return for each output the role whose matched design computes it, or else −1."""
        roles, matched = self.roles(outputs), np.full(len(outputs), -1)
        claims = {role: (roles == role).any(axis=0) for role in self.solved}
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
        if not self.is_shaped or self.waveform.edges == "ongoing":
            return np.zeros(len(outputs), bool), np.zeros(len(outputs), bool)
        settling = self.filtering.ringing + self.extent[1]
        last = self.waveform.samples - 1 + self.extent[0]
        if limited and self.designs.head_outputs is not None:
            settling = min(settling, self.designs.head_outputs)
        return outputs < max(self.delays) + settling, outputs > min(self.delays) + last

    @cached_property
    def gates(self) -> Array:
        """The delay at which each path's gate opens.

        A delay believed to be 5.0001 would silence the first sample of an echo that arrives at 5.
        The step is plain to see in any burst, so its sample counts as known.
        """
        if self.arrivals in ((), self.delays):
            return np.array(self.delays)
        delays, arrivals = np.array(self.delays), np.array(self.arrivals)
        nearest = arrivals[np.abs(delays[:, None] - arrivals).argmin(axis=1)]
        return np.where(np.abs(nearest - delays) < 0.5, nearest, delays)

    def on_air(self, time: Array) -> Array:
        """Return where a path is reconstructed. A corrected end knows that a gated echo stops."""
        if not self.is_gated:
            return np.ones(time.shape, bool)
        # A design that only follows the filters' delay moves the gate by as much.
        opens, closes = self.nominal.delay, self.nominal.delay + self.waveform.samples - 1
        if self.is_shaped:
            opens = self.extent[0] if HEAD in self.solved else opens
            closes = math.inf if TAIL in self.solved else closes
        early = (time < opens) & (self.designs.head is not None)
        late = (time > closes) & (self.designs.tail is not None)
        return ~(early | late)

    @cached_property
    def nominal(self) -> PureDelay:
        """The delay and gain that come nearest to the radio's filters."""
        return nearest_pure_delay(self.filtering, self.waveform.bandwidth)

    @cached_property
    def echo_delays(self) -> tuple[float, ...]:
        """The delay of each path through the filters, on which its window is centred."""
        return tuple(delay + self.nominal.delay for delay in self.delays)

    @cached_property
    def _engine_options(self) -> dict[str, Any]:
        """The arguments for the filter engine.

        The engine places each output's window, but cannot solve for the waveform. It is given a
        sinc of the same order in place of such a design, whose weights then replace those outputs.
        """
        options = self.designs._asdict()
        for role, (design, _) in self.solved.items():
            options[_DESIGN_NAMES[role]] = Sinc(order=design.order)
        return options

    @cached_property
    def path_options(self) -> list[dict[str, Any]]:
        """The filter engine's arguments for each path.

        A least-squares design is fitted to all that the path passes.
        """
        design, options = self.designs.design, self._engine_options
        leakage_db = getattr(self.waveform, "leakage_db", None)
        return [
            options | {"design": _response_fit(design, filtering, self.nominal, leakage_db)}
            if filtering and isinstance(design, LeastSquares)
            else options
            for filtering in self.filterings[: self.path_count]
        ]

    @cached_property
    def filterings(self) -> list[Filtering]:
        """All that each path passes: the radio's filters, and its own response."""
        if not self.responses:
            return [self.filtering] * len(self.delays)
        return [self.filtering.then(own) if own else self.filtering for own in self.responses]

    @cached_property
    def is_shaped(self) -> bool:
        """Whether any path is more than a delay and a gain."""
        return any(self.filterings[: self.path_count])

    @cached_property
    def extent(self) -> tuple[float, float]:
        """How far the responses reach before and after their paths' delays."""
        extents = (filtering.extent for filtering in self.filterings[: self.path_count])
        firsts, lasts = zip(*extents, strict=True)
        return min(firsts), max(lasts)

    @cached_property
    def solved(self) -> dict[int, tuple[Matched, BurstStatistics]]:
        """By role, the designs that are solved output by output, with the signal that they assume.

        Behind a filter a least-squares end is one of them: it is matched to its own band, and
        knows of a gate. Where two roles claim an output, the later one has it.
        """
        solved: dict[int, tuple[Matched, BurstStatistics]] = {}
        for role, name in _DESIGN_NAMES.items():
            design = getattr(self.designs, name)
            if isinstance(design, Matched):
                solved[role] = design, self.waveform
            elif self.is_shaped and isinstance(design, LeastSquares) and role != STEADY:
                edges = "gated" if self.is_gated else "ongoing"
                band = BandLimited(design.bandwidth, design.spectrum, self.waveform.samples, edges)
                noise_db = None if design.noise_db is None else min(design.noise_db, 300)
                solved[role] = (
                    Matched(order=design.order, noise_db=noise_db, bits=design.bits),
                    band,
                )
        return solved

    @property
    def order(self) -> int:
        """The order of the FIR whose window sets the head and the tail."""
        return _WINDOWLESS_ORDER if self.windowless else getattr(self.designs.design, "order", 0)

    @property
    def length(self) -> int:
        """The samples at hand: the burst, and the margin on both sides."""
        return self.waveform.samples + 2 * self.margin

    @property
    def is_gated(self) -> bool:
        return self.waveform.edges == "gated"


def _folded(outputs: range, middle: range, period: int) -> tuple[Array, Array]:
    """Return `unique_outputs`, where the outputs in `middle` repeat with a period."""
    distinct, index = np.arange(outputs.start, outputs.stop), np.arange(len(outputs))
    if len(middle) > period:
        first, stop = middle.start - outputs.start, middle.stop - outputs.start
        index[first:stop] = first + np.arange(len(middle)) % period
        index[stop:] -= len(middle) - period
        distinct = np.concatenate([distinct[: first + period], distinct[stop:]])
    distinct.flags.writeable = index.flags.writeable = False
    return distinct, index


_kept_folds = lru_cache(maxsize=64)(_folded)
_response_fit = lru_cache(maxsize=64)(ResponseFit.of)
