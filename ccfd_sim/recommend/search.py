"""The cheapest filter on the paths: its order first, then its ends, then its word length."""

import math
from collections.abc import Iterator
from itertools import product

from ccfd_sim.core.decibels import to_db
from ccfd_sim.filters.fixed_point import MAX_BITS
from ccfd_sim.recommend.candidate import ENDS, Candidate
from ccfd_sim.recommend.evaluator import MULTIPLIES, first_passing
from ccfd_sim.recommend.order_search import OrderSearch

_NEARBY_ORDERS = (
    -2,
    -1,
    0,
    1,
    2,
    3,
    4,
    6,
    9,
    13,
)  # orders tried around the shortest end that will do
_WORK_BUDGET = 900  # of `Evaluator.work`, after which the last few multiplications are not pursued
_END_ORDERS = (1, 3, 5, 7, 11, 15, 23, 31)  # tried in turn, to bracket the shortest end
_SPENT_SHARE = 0.01  # of the allowed error: an end this close to the best is not lengthened

DB_PER_BIT = 6
# A few taps may round luckily, so a jump in word length stops this many bits short of the estimate.
_LUCKY_BITS = 3
# Above this noise gain, regularising may shrink the taps enough to save an integer bit. Noise
# levels are tried in steps, from the highest that meets the target and no lower than −300 dB.
_HIGH_GAIN = 2
_NOISE_STEP_DB, _NOISE_STEPS, _NOISES_TRIED = 10, 30, 3


class Search:
    """Finds the candidate that meets the goal at the lowest price.

    `min_bits` rules out taps that happen to be exact in a short word, as they no longer are once
    the delay is estimated.
    """

    def __init__(self, order_search: OrderSearch, min_bits: int = 2) -> None:
        self.order_search = order_search
        self.evaluator = order_search.evaluator
        self.min_bits = min_bits
        self._work_limit = 0

    def cheapest(self, kinds: tuple[str, ...], fallback: Candidate | None = None) -> Candidate:
        """Return the cheapest candidate that meets the goal at every point, or else the deepest.

        The `fallback` is returned if it meets the goal too and nothing costs less.
        """
        evaluator = self.evaluator
        self._work_limit = evaluator.work + _WORK_BUDGET
        while True:
            found = [fallback] if fallback else []
            for start in self.order_search.starts(kinds):
                known = min(filter(evaluator.meets, found), key=evaluator.price, default=None)
                found.append(self._cheapest_of_kind(start, known))
            best = min(found, key=self._rank)
            if evaluator.activate_worst(best):
                continue
            if best == fallback or not evaluator.meets(best):
                return best
            ties = [option for option in found if self._rank(option) == self._rank(best)]
            best = min(map(self._with_shortest_word, ties), key=self._word_rank)
            # Rounding can change which outputs a matched end leaves to the filter.
            best = min(filter(None, (fallback, best)), key=self._rank)
            if not evaluator.activate_worst(best):
                return best

    def _cheapest_of_kind(self, start: Candidate, fallback: Candidate | None) -> Candidate:
        """Return the cheapest candidate of one design, or its deepest if none meets the goal.

        Orders well above the fallback's cannot be cheaper, and are skipped.
        """
        evaluator, order_search = self.evaluator, self.order_search
        max_order = fallback.filter.order + 2 if fallback else math.inf
        best, end_order = order_search.climb(start, max_order, enough=1.0)
        if not evaluator.meets(best):
            return best
        first = first_passing(
            lambda n: evaluator.meets(order_search.with_edges(start, n, end_order)),
            -1,
            best.filter.order,
        )
        # Paths that nearly cancel one another can favour odd or even orders.
        while first >= 2 and evaluator.meets(order_search.with_edges(start, first - 2, end_order)):
            first -= 2
        # A longer filter may do with so much shorter ends that a short burst costs less.
        for order in range(first, int(min(first + 2, order_search.highest_order(start))) + 1):
            bound = min(evaluator.price(option) for option in (best, fallback) if option)
            steady = evaluator.zone(order_search.without_edges(start, order), "filter")[
                MULTIPLIES
            ].max()
            if steady > bound or (order > first and self._budget_spent):
                break
            if evaluator.meets(deep := order_search.with_edges(start, order, end_order)):
                best = min(self._with_cheapest_ends(deep, end_order), best, key=evaluator.price)
        return best

    def _with_cheapest_ends(self, deep: Candidate, end_order: int) -> Candidate:
        """Return the cheapest pair of ends for a filter that meets the goal with long ones."""
        evaluator = self.evaluator
        steady = evaluator.zone(deep, "filter")
        heads = {
            option.head: evaluator.zone(option, "head")
            for option in self._end_options(deep, "head", end_order)
        }
        tails = {
            option.tail: evaluator.zone(option, "tail")
            for option in self._end_options(deep, "tail", end_order)
        }
        passing = {}
        for head, tail in product(heads, tails):
            verdict = evaluator.combine([heads[head], steady, tails[tail]])
            if verdict.meets:
                passing[deep._replace(head=head, tail=tail)] = verdict.price, verdict.shortfall
        # Ends that meet in a short burst affect each other, so the pair is evaluated whole too.
        cheapest_first = sorted(passing, key=lambda candidate: passing[candidate])
        return next(filter(evaluator.meets, cheapest_first), deep)

    def _end_options(self, deep: Candidate, end: str, end_order: int) -> Iterator[Candidate]:
        """Yield the heads, or the tails, that may be enough while the other end stays long."""
        evaluator, order_search = self.evaluator, self.order_search
        yield from (deep.using(end, None), deep)
        for kind, max_order in order_search.end_kinds(deep, end, end_order):

            def sized(order: int, kind: str = kind) -> Candidate:
                return order_search.gain_limited(deep, end, order_search.design(kind, order))

            low = -1
            for high in sorted({min(max_order, order) for order in (*_END_ORDERS, max_order)}):
                if evaluator.meets(sized(high)):
                    break
                low = high
            else:
                continue
            first = first_passing(lambda order: evaluator.meets(sized(order)), low, high)
            for order in (
                first + step for step in _NEARBY_ORDERS if 0 <= first + step <= max_order
            ):
                whole = sized(order)
                yield whole
                yield from self._on_fewer_outputs(whole, end)
                share = evaluator.end_shortfall(whole, end)
                to_gain = share - evaluator.end_shortfall(deep, end)
                if order >= first + 2 and to_gain < _SPENT_SHARE:
                    break

    def _on_fewer_outputs(self, whole: Candidate, end: str) -> Iterator[Candidate]:
        """Yield the end on ever fewer outputs, while that meets the goal or lowers the error."""
        evaluator, last = self.evaluator, whole
        overhang = whole.filter.order if whole.causal else (whole.filter.order + 1) // 2
        for outputs in reversed(range(overhang + 1)):
            fewer = whole.using(end, getattr(whole, end)._replace(outputs=outputs))
            if self._budget_spent or evaluator.shortfall(fewer) > max(1, evaluator.shortfall(last)):
                return
            if (evaluator.zone(fewer, end) != evaluator.zone(last, end)).any():
                last = fewer
                yield fewer

    def _with_shortest_word(self, candidate: Candidate) -> Candidate:
        """Round to the shortest word that meets the goal. Ties go to the lower noise gain."""
        if self.evaluator.goal.bits:  # the datapath rounds the taps
            return candidate
        evaluator = self.evaluator
        rounded = self._rounded(candidate, self.min_bits)
        offers = [rounded]
        if rounded.bits and evaluator.evaluate(candidate).gain > _HIGH_GAIN:

            def at_step(step: int) -> Candidate:
                return _regularised(candidate, -_NOISE_STEP_DB * step)

            first = first_passing(lambda step: evaluator.meets(at_step(step)), 0, _NOISE_STEPS)
            for step in range(first, first + _NOISES_TRIED):
                if evaluator.meets(at_step(step)):
                    offers.append(self._rounded(at_step(step), rounded.bits))
        return min(offers, key=self._word_rank)

    def _rounded(self, candidate: Candidate, min_bits: int) -> Candidate:
        """Return the candidate with the fewest bits that meet the goal, or unrounded if none do."""
        evaluator = self.evaluator
        bits = min_bits
        while not evaluator.meets(candidate._replace(bits=bits)):
            missing_db = to_db(evaluator.shortfall(candidate._replace(bits=bits)))
            missing_bits = int(missing_db / DB_PER_BIT) if missing_db < math.inf else 0
            bits += max(missing_bits - _LUCKY_BITS, 1)
            if bits > MAX_BITS:
                return candidate
        while bits > min_bits and evaluator.meets(candidate._replace(bits=bits - 1)):
            bits -= 1
        return candidate._replace(bits=bits)

    def _word_rank(self, candidate: Candidate) -> tuple[float, float, int]:
        """Sort by multiplications, then word length, then noise gain in whole dB."""
        verdict = self.evaluator.evaluate(candidate)
        word = (candidate.bits or MAX_BITS) + verdict.integer_bits
        return verdict.price, word, round(to_db(verdict.gain))

    def _rank(self, candidate: Candidate) -> tuple[int, float]:
        """Sort those that meet the goal first, by cost, and the rest by their shortfall."""
        verdict = self.evaluator.evaluate(candidate)
        return (0, verdict.price) if verdict.meets else (1, verdict.shortfall)

    @property
    def _budget_spent(self) -> bool:
        return self.evaluator.work > self._work_limit


def _regularised(candidate: Candidate, noise_db: int) -> Candidate:
    """Return the candidate with its ends, and a matched filter, designed for this much noise."""
    roles = ("filter", *ENDS) if candidate.filter.kind == "matched" else ENDS
    for role in roles:
        if design := getattr(candidate, role):
            candidate = candidate.using(role, design.with_noise_db(noise_db))
    return candidate
