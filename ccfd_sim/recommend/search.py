"""The cheapest filter on the paths: its order first, then its ends, then its word length."""

import math
from collections.abc import Iterator
from itertools import product

from ccfd_sim.core.decibels import to_db
from ccfd_sim.filters.fixed_point import MAX_BITS
from ccfd_sim.recommend.candidate import ENDS, Candidate
from ccfd_sim.recommend.evaluator import MULTIPLIES, least
from ccfd_sim.recommend.order_search import OrderSearch

_NEAR = (-2, -1, 0, 1, 2, 3, 4, 6, 9, 13)  # orders tried around the shortest end that will do
_EFFORT = 900  # of `Evaluator.work`, after which the last few multiplications are not pursued


class Search:
    """`fewest_bits` rules out taps that happen to be exact in a short word, as they no longer
    are once the delay is estimated."""

    def __init__(self, order_search: OrderSearch, fewest_bits: int = 2) -> None:
        self.order_search, self.evaluator, self.fewest_bits = (
            order_search,
            order_search.evaluator,
            fewest_bits,
        )
        self._until = 0

    def cheapest(self, kinds: tuple[str, ...], rival: Candidate | None = None) -> Candidate:
        """The cheapest choice that meets every point, or else the deepest.

        A `rival` comes back if it meets them too and nothing costs less.
        """
        evaluator, self._until = self.evaluator, self.evaluator.work + _EFFORT
        while True:
            found = [rival] if rival else []
            for start in self.order_search.starts(kinds):
                known = min(filter(evaluator.meets, found), key=evaluator.cost, default=None)
                found.append(self._family(start, known))
            best = min(found, key=self._rank)
            if evaluator.admit(best):
                continue
            if best == rival or not evaluator.meets(best):
                return best
            ties = [each for each in found if self._rank(each) == self._rank(best)]
            best = min(map(self._shortened, ties), key=self._word)
            # Rounding can change which outputs a matched end leaves to the filter.
            best = min(filter(None, (rival, best)), key=self._rank)
            if not evaluator.admit(best):
                return best

    def _family(self, start: Candidate, rival: Candidate | None) -> Candidate:
        """The cheapest of one design, or its deepest. Orders far past the rival's are spared."""
        evaluator, order_search = self.evaluator, self.order_search
        best, long = order_search.climb(start, rival.filter.order + 2 if rival else math.inf, 1.0)
        if not evaluator.meets(best):
            return best
        first = least(
            lambda n: evaluator.meets(order_search.with_edges(start, n, long)),
            -1,
            best.filter.order,
        )
        # Paths that nearly cancel one another can favour odd or even orders.
        while first >= 2 and evaluator.meets(order_search.with_edges(start, first - 2, long)):
            first -= 2
        # A longer filter may do with so much shorter ends that a short burst costs less.
        for order in range(first, int(min(first + 2, order_search.highest(start))) + 1):
            bound = min(evaluator.cost(each) for each in (best, rival) if each)
            steady = evaluator.zone(order_search.bare(start, order), "filter")[MULTIPLIES].max()
            if steady > bound or (order > first and self._budget_spent):
                break
            if evaluator.meets(with_edges := order_search.with_edges(start, order, long)):
                best = min(self._trimmed(with_edges, long), best, key=evaluator.cost)
        return best

    def _trimmed(self, with_edges: Candidate, long: int) -> Candidate:
        """The cheapest pair of ends for a filter that meets the target with long ones."""
        evaluator = self.evaluator
        steady = evaluator.zone(with_edges, "filter")
        heads, tails = (
            {
                getattr(each, end): evaluator.zone(each, end)
                for each in self._ends(with_edges, end, long)
            }
            for end in ENDS
        )
        verdicts = {
            with_edges._replace(head=head, tail=tail): evaluator.judge(
                [heads[head], steady, tails[tail]]
            )
            for head, tail in product(heads, tails)
        }
        passing = [choice for choice, verdict in verdicts.items() if verdict.meets]
        passing.sort(key=lambda choice: (verdicts[choice].multiplies, verdicts[choice].shortfall))
        return next(filter(evaluator.meets, passing), with_edges)

    def _ends(self, with_edges: Candidate, end: str, long: int) -> Iterator[Candidate]:
        """The heads, or the tails, that might do while the other end is at its best."""
        evaluator, order_search = self.evaluator, self.order_search
        yield from (with_edges.using(end, None), with_edges)
        for kind, most in order_search.end_kinds(with_edges, end, long):

            def sized(order: int, kind: str = kind) -> Candidate:
                return order_search.gain_limited(with_edges, end, order_search.piece(kind, order))

            low = -1
            for high in sorted({min(most, each) for each in (1, 3, 5, 7, 11, 15, 23, 31, most)}):
                if evaluator.meets(sized(high)):
                    break
                low = high
            else:
                continue
            first = least(lambda order: evaluator.meets(sized(order)), low, high)
            for order in (first + step for step in _NEAR if 0 <= first + step <= most):
                yield (whole := sized(order))
                yield from self._partial(whole, end)
                to_gain = evaluator.end_shortfall(whole, end) - evaluator.end_shortfall(
                    with_edges, end
                )
                if order >= first + 2 and to_gain < 0.01:
                    break

    def _partial(self, whole: Candidate, end: str) -> Iterator[Candidate]:
        """The same end on fewer and fewer outputs, for as long as that does, or helps."""
        evaluator, last = self.evaluator, whole
        reach = whole.filter.order if whole.causal else (whole.filter.order + 1) // 2
        for outputs in reversed(range(reach + 1)):
            fewer = whole.using(end, getattr(whole, end)._replace(outputs=outputs))
            if self._budget_spent or evaluator.shortfall(fewer) > max(1, evaluator.shortfall(last)):
                return
            if (evaluator.zone(fewer, end) != evaluator.zone(last, end)).any():
                yield (last := fewer)

    def _shortened(self, choice: Candidate) -> Candidate:
        """With the shortest word, and then the least noise gain, that still meets the target."""
        evaluator = self.evaluator
        roles = ("filter", *ENDS) if choice.filter.kind == "matched" else ENDS

        def regularised(noise_db: int) -> Candidate:
            pieces = {role: getattr(choice, role) for role in roles}
            return choice._replace(**{k: v.with_noise_db(noise_db) for k, v in pieces.items() if v})

        def rounded(each: Candidate, bits: int) -> Candidate:
            fewest = bits
            while not evaluator.meets(word := each._replace(bits=bits)):
                # A bit is worth 6 dB on average, but few taps may be lucky: stop 18 dB short.
                short_db = to_db(evaluator.shortfall(word))
                bits += max(int(short_db / 6) - 3, 1) if short_db < math.inf else 1
                if bits > MAX_BITS:
                    return each
            while bits > fewest and evaluator.meets(each._replace(bits=bits - 1)):
                bits -= 1
            return each._replace(bits=bits)

        offers = [rounded(choice, self.fewest_bits)]
        if offers[0].bits and evaluator.weigh(choice).gain > 2:
            tens = least(lambda tens: evaluator.meets(regularised(-10 * tens)), 0, 30)
            calm = [regularised(-10 * (tens + step)) for step in range(3)]
            offers += [rounded(each, offers[0].bits) for each in filter(evaluator.meets, calm)]
        return min(offers, key=self._word)

    def _word(self, choice: Candidate) -> tuple[float, float, int]:
        verdict = self.evaluator.weigh(choice)
        word = (choice.bits or MAX_BITS) + verdict.integer_bits
        return verdict.multiplies, word, round(to_db(verdict.gain))

    def _rank(self, choice: Candidate) -> tuple[int, float]:
        verdict = self.evaluator.weigh(choice)
        return (0, verdict.multiplies) if verdict.meets else (1, verdict.shortfall)

    @property
    def _budget_spent(self) -> bool:
        return self.evaluator.work > self._until
