"""The cheapest filter on the paths: its order first, then its ends, then its word length."""

import math
from collections.abc import Iterator
from itertools import product

from ccfd_sim.core.decibels import to_db
from ccfd_sim.filters.fixed_point import MAX_BITS
from ccfd_sim.recommend.candidate import ENDS, Choice
from ccfd_sim.recommend.evaluator import MULTIPLIES, least
from ccfd_sim.recommend.order_search import Ladder

_NEAR = (-2, -1, 0, 1, 2, 3, 4, 6, 9, 13)  # orders tried around the shortest end that will do
_EFFORT = 900  # of `Bench.work`, after which the last few multiplications are not pursued


class Search:
    """`fewest_bits` rules out taps that happen to be exact in a short word, as they no longer
    are once the delay is estimated."""

    def __init__(self, ladder: Ladder, fewest_bits: int = 2) -> None:
        self.ladder, self.bench, self.fewest_bits = ladder, ladder.bench, fewest_bits
        self._until = 0

    def cheapest(self, kinds: tuple[str, ...], rival: Choice | None = None) -> Choice:
        """The cheapest choice that meets every point, or else the deepest.

        A `rival` comes back if it meets them too and nothing costs less.
        """
        bench, self._until = self.bench, self.bench.work + _EFFORT
        while True:
            found = [rival] if rival else []
            for start in self.ladder.starts(kinds):
                known = min(filter(bench.meets, found), key=bench.cost, default=None)
                found.append(self._family(start, known))
            best = min(found, key=self._rank)
            if bench.admit(best):
                continue
            if best == rival or not bench.meets(best):
                return best
            ties = [each for each in found if self._rank(each) == self._rank(best)]
            best = min(map(self._shortened, ties), key=self._word)
            # Rounding can change which outputs a matched end leaves to the filter.
            best = min(filter(None, (rival, best)), key=self._rank)
            if not bench.admit(best):
                return best

    def _family(self, start: Choice, rival: Choice | None) -> Choice:
        """The cheapest of one design, or its deepest. Orders far past the rival's are spared."""
        bench, ladder = self.bench, self.ladder
        best, long = ladder.climb(start, rival.filter.order + 2 if rival else math.inf, 1.0)
        if not bench.meets(best):
            return best
        first = least(lambda n: bench.meets(ladder.dressed(start, n, long)), -1, best.filter.order)
        # Paths that nearly cancel one another can favour odd or even orders.
        while first >= 2 and bench.meets(ladder.dressed(start, first - 2, long)):
            first -= 2
        # A longer filter may do with so much shorter ends that a short burst costs less.
        for order in range(first, int(min(first + 2, ladder.highest(start))) + 1):
            bound = min(bench.cost(each) for each in (best, rival) if each)
            steady = bench.zone(ladder.bare(start, order), "filter")[MULTIPLIES].max()
            if steady > bound or (order > first and self._tired):
                break
            if bench.meets(dressed := ladder.dressed(start, order, long)):
                best = min(self._trimmed(dressed, long), best, key=bench.cost)
        return best

    def _trimmed(self, dressed: Choice, long: int) -> Choice:
        """The cheapest pair of ends for a filter that meets the target with long ones."""
        bench = self.bench
        steady = bench.zone(dressed, "filter")
        heads, tails = (
            {getattr(each, end): bench.zone(each, end) for each in self._ends(dressed, end, long)}
            for end in ENDS
        )
        verdicts = {
            dressed._replace(head=head, tail=tail): bench.judge([heads[head], steady, tails[tail]])
            for head, tail in product(heads, tails)
        }
        passing = [choice for choice, verdict in verdicts.items() if verdict.meets]
        passing.sort(key=lambda choice: (verdicts[choice].multiplies, verdicts[choice].shortfall))
        return next(filter(bench.meets, passing), dressed)

    def _ends(self, dressed: Choice, end: str, long: int) -> Iterator[Choice]:
        """The heads, or the tails, that might do while the other end is at its best."""
        bench, ladder = self.bench, self.ladder
        yield from (dressed.using(end, None), dressed)
        for kind, most in ladder.end_kinds(dressed, end, long):

            def sized(order: int, kind: str = kind) -> Choice:
                return ladder.tamed(dressed, end, ladder.piece(kind, order))

            low = -1
            for high in sorted({min(most, each) for each in (1, 3, 5, 7, 11, 15, 23, 31, most)}):
                if bench.meets(sized(high)):
                    break
                low = high
            else:
                continue
            first = least(lambda order: bench.meets(sized(order)), low, high)
            for order in (first + step for step in _NEAR if 0 <= first + step <= most):
                yield (whole := sized(order))
                yield from self._partial(whole, end)
                to_gain = bench.end_shortfall(whole, end) - bench.end_shortfall(dressed, end)
                if order >= first + 2 and to_gain < 0.01:
                    break

    def _partial(self, whole: Choice, end: str) -> Iterator[Choice]:
        """The same end on fewer and fewer outputs, for as long as that does, or helps."""
        bench, last = self.bench, whole
        reach = whole.filter.order if whole.causal else (whole.filter.order + 1) // 2
        for outputs in reversed(range(reach + 1)):
            fewer = whole.using(end, getattr(whole, end)._replace(outputs=outputs))
            if self._tired or bench.shortfall(fewer) > max(1, bench.shortfall(last)):
                return
            if (bench.zone(fewer, end) != bench.zone(last, end)).any():
                yield (last := fewer)

    def _shortened(self, choice: Choice) -> Choice:
        """With the shortest word, and then the least noise gain, that still meets the target."""
        bench = self.bench
        roles = ("filter", *ENDS) if choice.filter.kind == "matched" else ENDS

        def calmed(noise_db: int) -> Choice:
            pieces = {role: getattr(choice, role) for role in roles}
            return choice._replace(**{k: v.heeding(noise_db) for k, v in pieces.items() if v})

        def rounded(each: Choice, bits: int) -> Choice:
            fewest = bits
            while not bench.meets(word := each._replace(bits=bits)):
                # A bit is worth 6 dB on average, but few taps may be lucky: stop 18 dB short.
                short_db = to_db(bench.shortfall(word))
                bits += max(int(short_db / 6) - 3, 1) if short_db < math.inf else 1
                if bits > MAX_BITS:
                    return each
            while bits > fewest and bench.meets(each._replace(bits=bits - 1)):
                bits -= 1
            return each._replace(bits=bits)

        offers = [rounded(choice, self.fewest_bits)]
        if offers[0].bits and bench.weigh(choice).gain > 2:
            tens = least(lambda tens: bench.meets(calmed(-10 * tens)), 0, 30)
            calm = [calmed(-10 * (tens + step)) for step in range(3)]
            offers += [rounded(each, offers[0].bits) for each in filter(bench.meets, calm)]
        return min(offers, key=self._word)

    def _word(self, choice: Choice) -> tuple[float, float, int]:
        verdict = self.bench.weigh(choice)
        word = (choice.bits or MAX_BITS) + verdict.integer_bits
        return verdict.multiplies, word, round(to_db(verdict.gain))

    def _rank(self, choice: Choice) -> tuple[int, float]:
        verdict = self.bench.weigh(choice)
        return (0, verdict.multiplies) if verdict.meets else (1, verdict.shortfall)

    @property
    def _tired(self) -> bool:
        return self.bench.work > self._until
