"""The search for deep cancellers: each design at rising orders, with long heads and tails.

A longer window contains a shorter one, so a longer design does no worse and orders can be bisected.
Other FIR designs are left out: they cost the same per tap, and none leaves less error than
`matched` does. So are recursive filters, which have no taps to export.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from ccfd_sim.core.decibels import to_power
from ccfd_sim.hardware.linear_map import MAX_PERIOD
from ccfd_sim.recommend.candidate import ENDS, Candidate, DesignSpec
from ccfd_sim.recommend.evaluator import ERROR, GAIN, Evaluator, first_passing

PORTABLE = ("least-squares", "lagrange")
MATCHED = ("matched",)

# Orders of the filter and of its ends, climbed until the target is met or nothing more is gained.
_ORDER_STEPS = ((3, 31), (7, 39), (15, 47), (31, 63), (63, 95), (127, 127))
# A step has stalled if it leaves more than this share of the last step's error. Long filters are
# slow to analyse, so from `_LONG_ORDER` on a step must halve the error.
_STALLED, _STALLED_WHEN_LONG = 0.98, 0.5
_LONG_ORDER = 63
# A design that is shorter than an analog filter's ringing can do worse than a still shorter one.
# From this order on it spans enough of the ringing for a stall to be believed.
_RINGING_ORDER = 31
_STALLED_IN_WORDS = (
    0.8  # a long circuit is slow to simulate, and its rounding takes back such gains
)
_AMPLE_END_ORDER = 47  # once the filter can grow no more, longer ends than this are not tried
MAX_SEARCHED_ORDER = _ORDER_STEPS[-1][0]
# Beyond this order Lagrange extrapolation has a huge gain.
_MAX_LAGRANGE_END_ORDER = 15
# Noise levels that may stand for the waveform's power outside its band. One is adopted only if it
# cuts the error to `_LEAKAGE_WORTHWHILE` of what it was, on a design of a middling order.
_LEAKAGE_WORTHWHILE = 0.9
_LEAKAGE_PROBE_ORDER = 15
_LEAKAGES_DB = (-100, -80, -60, -50, -40)
# Noise levels that are tried, in rising order, to bring a design's noise gain under the cap.
_NOISES_DB = range(-201, 22, 3)


class OrderSearch:
    """Builds candidates inside the goal's caps, and raises their order until they suffice.

    Only the ends are matched, on a least-squares filter, if the delay line is `kept` or if a
    matched filter's taps would not repeat soon enough for a table to hold them.
    """

    def __init__(self, evaluator: Evaluator, kept: bool = False) -> None:
        self.evaluator = evaluator
        periods = [scenario.waveform.period or math.inf for scenario in evaluator.scenarios]
        self._ends_only = kept or max(periods) > MAX_PERIOD
        ringing = max(scenario.filtering.ringing for scenario in evaluator.scenarios)
        self._settled_order = min(ringing, _RINGING_ORDER)
        """Below this order, a step that gains nothing does not end the climb."""
        self.kinds = PORTABLE if evaluator.goal.portable else (*PORTABLE, *MATCHED)
        """Every kind of design that the goal allows."""
        self._rounding_db: int | None = None
        """The noise to design for in a circuit, whose rounding no design inherits."""
        if evaluator.goal.bits:
            noises_db = [scenario.reference.noise_db for scenario in evaluator.scenarios]
            self._rounding_db = math.ceil(min(db for db in noises_db if db is not None))
        self._leakage_db = cache(self._best_leakage_db)

    def deepest(
        self, kinds: tuple[str, ...], enough: float = 0.0, max_order: float = math.inf
    ) -> Candidate:
        """Return the deepest candidate of these kinds, whatever it costs.

        Orders stop rising once the shortfall is down to `enough`.
        """
        while True:
            best_of_kind = [self.climb(start, max_order, enough)[0] for start in self.starts(kinds)]
            best = min(best_of_kind, key=self.evaluator.shortfall)
            if not self.evaluator.activate_worst(best):
                return best

    def starts(self, kinds: tuple[str, ...]) -> Iterator[Candidate]:
        """Yield each design at order 0, and under a cap on look-ahead its causal form as well."""
        forms = (False,) if self.evaluator.goal.lookahead is None else (False, True)
        for kind, causal in product(kinds, forms):
            matched = kind == "matched"
            design = self.design("least-squares" if matched and self._ends_only else kind, 0)
            if self.evaluator.highest_order(kind, causal) >= 0:
                yield Candidate(design, causal=causal, matched_ends=matched)

    def climb(self, start: Candidate, max_order: float, enough: float) -> tuple[Candidate, int]:
        """Raise the orders until the shortfall is down to `enough`, or stops falling.

        Return the best candidate found, and the limit on its ends' order at that step.
        """
        max_order = min(max_order, self.highest_order(start))
        steps = []
        previous = math.inf
        for order, end_order in _ORDER_STEPS:
            candidate = self.with_edges(start, int(min(order, max_order)), end_order)
            steps.append((candidate, end_order))
            shortfall = self.evaluator.shortfall(candidate)
            share = _STALLED_WHEN_LONG if order >= _LONG_ORDER else _STALLED
            share = min(share, _STALLED_IN_WORDS) if self.evaluator.goal.bits else share
            at_limit = order >= max_order and end_order >= _AMPLE_END_ORDER
            stalled = shortfall > previous * share and order >= self._settled_order
            if shortfall <= enough or stalled or at_limit:
                break
            previous = min(previous, shortfall)
        return min(steps, key=lambda step: self.evaluator.shortfall(step[0]))

    def highest_order(self, start: Candidate) -> float:
        """Return the highest filter order that is searched for this design."""
        limit = self.evaluator.highest_order(start.filter.kind, start.causal)
        return min(limit, MAX_SEARCHED_ORDER)

    def without_edges(self, start: Candidate, order: int) -> Candidate:
        """Return the filter at this order, with no head or tail."""
        return self.gain_limited(start, "filter", start.filter._replace(order=order))

    def with_edges(self, start: Candidate, order: int, end_order: int) -> Candidate:
        """Return the filter at this order, with the best of a few heads and tails."""
        candidate = self.without_edges(start, order)
        for end in ENDS:
            offers = [candidate]
            for kind, max_order in self.end_kinds(candidate, end, end_order):
                # Only `matched` is sure to gain from every sample that it is given.
                for size in (
                    [max_order] if kind == "matched" else [min(max_order, order + 2), max_order]
                ):
                    offers.append(self.gain_limited(candidate, end, self.design(kind, size)))
            candidate = offers[
                np.argmin([self.evaluator.end_shortfall(offer, end) for offer in offers])
            ]
        return candidate

    def end_kinds(self, candidate: Candidate, end: str, end_order: int) -> list[tuple[str, int]]:
        """Return the kinds of design that suit this end, each with its highest order."""
        if not self.evaluator.overhangs(candidate, end):
            return []
        if end == "head":
            end_order = int(min(end_order, self.evaluator.highest_order("head", candidate.causal)))
        if candidate.matched_ends:
            return [("matched", end_order)]
        return [
            ("least-squares", end_order),
            ("lagrange", min(end_order, candidate.filter.order + 2, _MAX_LAGRANGE_END_ORDER)),
        ]

    def gain_limited(self, candidate: Candidate, role: str, design: DesignSpec) -> Candidate:
        """Put the design in that role, regularised just enough to meet the cap on noise gain."""
        cap_db = self.evaluator.goal.noise_gain_db

        def regularised(step: int) -> Candidate:
            noise_db = _NOISES_DB[step] if step >= 0 else None
            return candidate.using(role, design.with_noise_db(noise_db))

        def under_cap(step: int) -> bool:
            if cap_db is None:
                return True
            gain = self.evaluator.zone(regularised(step), role)[GAIN].max()
            return gain <= to_power(cap_db)

        if under_cap(-1):
            return regularised(-1)
        return regularised(first_passing(under_cap, -1, len(_NOISES_DB) - 1))

    def design(self, kind: str, order: int) -> DesignSpec:
        """Return a design. A least-squares one allows for the waveform's out-of-band power."""
        design = DesignSpec(kind, order).with_noise_db(self._rounding_db)
        if kind != "least-squares":
            return design
        return design.with_noise_db(self._leakage_db(len(self.evaluator.active)))

    def _best_leakage_db(self, points: int) -> int | None:
        """Return the noise level that best stands for the waveform's out-of-band power, if any.

        `points` is only the cache's key: the level is found anew when a point is activated.
        """
        evaluator = self.evaluator

        def probe(noise_db: int | None) -> Candidate:
            design = DesignSpec("least-squares", _LEAKAGE_PROBE_ORDER).with_noise_db(noise_db)
            return Candidate(design, design, design)

        def error(noise_db: int | None) -> float:
            return np.max(steady + sum(evaluator.zone(probe(noise_db), end)[ERROR] for end in ENDS))

        steady = evaluator.zone(probe(None), "filter")[ERROR]
        best = min(_LEAKAGES_DB, key=error)
        return best if error(best) < _LEAKAGE_WORTHWHILE * error(None) else None
