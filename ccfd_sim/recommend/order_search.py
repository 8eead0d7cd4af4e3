"""Deep cancellers: each design at rising orders, with long ends, inside the caps.

Windows nest, so a longer design does no worse and orders can be halved. Other FIR designs are
left out: they cost the same per tap, and none leaves less than `matched` does.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from ccfd_sim.core.decibels import to_power
from ccfd_sim.recommend.candidate import ENDS, Candidate, DesignSpec
from ccfd_sim.recommend.evaluator import ERROR, GAIN, Evaluator, least

PORTABLE_FIRS = ("least-squares", "lagrange")
PORTABLE = (*PORTABLE_FIRS, "thiran")
MATCHED = ("matched",)

# Orders of the filter and of its ends, climbed until the target is met or nothing more is gained.
_RUNGS = ((3, 31), (7, 39), (15, 47), (31, 63), (63, 95), (127, 127))
_STALLED = 0.98
_LEAKAGES = (-100, -80, -60, -50, -40)
_NOISES = range(-201, 22, 3)


class OrderSearch:
    """`noise_db` is noise that every design must heed, where it cannot inherit the reference's."""

    def __init__(self, evaluator: Evaluator, noise_db: int | None = None) -> None:
        self.evaluator, self.noise_db = evaluator, noise_db
        self._leaks = cache(self._leakage)

    def deepest(self, kinds: tuple[str, ...], enough: float = 0.0) -> Candidate:
        """Whatever it costs, but no longer than it takes to bring the shortfall to `enough`."""
        while True:
            tops = [self.climb(start, math.inf, enough)[0] for start in self.starts(kinds)]
            best = min(tops, key=self.evaluator.shortfall)
            if not self.evaluator.admit(best):
                return best

    def starts(self, kinds: tuple[str, ...]) -> Iterator[Candidate]:
        """Each design at order 0, and under a cap on look-ahead its causal form as well."""
        forms = (False,) if self.evaluator.goal.lookahead is None else (False, True)
        for kind, causal in product(kinds, forms):
            if (
                not (causal and kind == "thiran")
                and self.evaluator.highest_order(kind, causal) >= 0
            ):
                yield Candidate(self.piece(kind, 0), causal=causal)

    def climb(self, start: Candidate, most: float, enough: float) -> tuple[Candidate, int]:
        """The best rung reached with a filter up to order `most`, and the order of its ends."""
        most, steps, last = min(most, self.highest(start)), [], math.inf
        for order, long in _RUNGS:
            steps.append((self.with_edges(start, int(min(order, most)), long), long))
            shortfall = self.evaluator.shortfall(steps[-1][0])
            stalled = shortfall > last * (0.5 if order >= 63 else _STALLED)
            if shortfall <= enough or stalled or (order >= most and long >= 47):
                break
            last = shortfall
        return min(steps, key=lambda step: self.evaluator.shortfall(step[0]))

    def highest(self, start: Candidate) -> float:
        kind = start.filter.kind
        return min(
            self.evaluator.highest_order(kind, start.causal), 15 if kind == "thiran" else 127
        )

    def bare(self, start: Candidate, order: int) -> Candidate:
        return self.gain_limited(start, "filter", start.filter._replace(order=order))

    def with_edges(self, start: Candidate, order: int, long: int) -> Candidate:
        """The filter of that order, with whichever of a few ends leave the least."""
        choice = self.bare(start, order)
        for end in ENDS:
            offers = [choice]
            for kind, most in self.end_kinds(choice, end, long):
                # Only `matched` is sure to gain from every sample that it is given.
                for size in [most] if kind == "matched" else [min(most, order + 2), most]:
                    offers.append(self.gain_limited(choice, end, self.piece(kind, size)))
            choice = offers[np.argmin([self.evaluator.end_shortfall(each, end) for each in offers])]
        return choice

    def end_kinds(self, choice: Candidate, end: str, long: int) -> list[tuple[str, int]]:
        """The designs for an end, each with its highest order."""
        if not self.evaluator.overhangs(choice, end):
            return []
        if end == "head":
            long = int(min(long, self.evaluator.highest_order("head", choice.causal)))
        if choice.filter.kind == "matched":
            return [("matched", long)]
        return [("least-squares", long), ("lagrange", min(long, choice.filter.order + 2, 15))]

    def gain_limited(self, choice: Candidate, role: str, piece: DesignSpec) -> Candidate:
        """With the piece, designed for as much noise as keeps its gain under the cap."""
        cap = self.evaluator.goal.noise_gain_db

        def with_noise_db(step: int) -> Candidate:
            return choice.using(role, piece.with_noise_db(_NOISES[step] if step >= 0 else None))

        def tame(step: int) -> bool:
            return cap is None or self.evaluator.zone(with_noise_db(step), role)[
                GAIN
            ].max() <= to_power(cap)

        return with_noise_db(-1 if tame(-1) else least(tame, -1, len(_NOISES) - 1))

    def piece(self, kind: str, order: int) -> DesignSpec:
        piece = DesignSpec(kind, order).with_noise_db(self.noise_db)
        return (
            piece.with_noise_db(self._leaks(len(self.evaluator.active)))
            if kind == "least-squares"
            else piece
        )

    def _leakage(self, points: int) -> int | None:
        """The noise that stands in best for whatever the waveform has outside its band.

        It is found anew whenever the number of active `points` grows.
        """
        evaluator = self.evaluator

        def probe(noise_db: int | None) -> Candidate:
            piece = (
                DesignSpec("least-squares", 15).with_noise_db(self.noise_db).with_noise_db(noise_db)
            )
            return Candidate(piece, piece, piece)

        def error(noise_db: int | None) -> float:
            return np.max(steady + sum(evaluator.zone(probe(noise_db), end)[ERROR] for end in ENDS))

        steady = evaluator.zone(probe(None), "filter")[ERROR]
        best = min(_LEAKAGES, key=error)
        return best if error(best) < 0.9 * error(None) else None
