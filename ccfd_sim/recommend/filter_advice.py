"""Recommending a filter on the paths: searched in closed form, then confirmed by simulation."""

import math

import numpy as np

from ccfd_sim.core.decibels import to_power
from ccfd_sim.filters.fixed_point import MAX_BITS
from ccfd_sim.recommend.candidate import Candidate
from ccfd_sim.recommend.confirmation import ATTEMPTS, HOPELESS_DB, MAX_CONFIRMED, Confirmation
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.operating_points import STAND_IN, OperatingPoint
from ccfd_sim.recommend.order_search import MATCHED, PORTABLE, OrderSearch
from ccfd_sim.recommend.search import DB_PER_BIT, Search
from ccfd_sim.recommend.seeds import SEEDS
from ccfd_sim.recommend.trial import affordable
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.scenario import Scenario

_EARLY_STOP = 64  # the bursts after which `ci_width_db` may end a run
_NEGLIGIBLE = 0.03  # a filter that leaves this share of the allowed error adds only 0.13 dB
_USUAL = ("least-squares",)
_SHORT_ORDER, _SHORT_MATCHED_ORDER = 31, 15  # each longer step takes as long as all before it
_FILTER_SHARE = 0.85  # of the error that the impairments leave over; the rest is a margin
_RETRY_MARGIN_DB = 0.5  # after a miss, the next search aims this much beyond making it up
_AGREEMENT_DB = 1  # a simulation this close to the closed form is not limited by impairments


class FilterAdviser:
    """Searches on the linear part of every operating point, and confirms on the real chain.

    `csi_keys`, with any datapath among them, are added to every candidate. `exact` says whether
    the closed form holds for the real chain.
    """

    def __init__(self, confirmation: Confirmation, csi_keys: Table, exact: bool) -> None:
        self.confirmation, self.csi_keys, self.exact = confirmation, csi_keys, exact
        self.advice = confirmation.advice
        self.points = confirmation.points
        self.goal = self.advice.goal

        distinct: dict[Scenario, int] = {}
        parts = map(self._linear_part, self.points)
        self._part_of = [distinct.setdefault(part, len(distinct)) for part in parts]
        """For each operating point, the index of its linear part among the evaluator's."""
        depths_db = np.full(len(distinct), -np.inf)
        np.maximum.at(depths_db, self._part_of, [point.depth_db for point in self.points])
        self.evaluator = Evaluator(list(distinct), self.goal, depths_db)
        self.order_search = OrderSearch(self.evaluator, csi_keys.get("delay_line") == "kept")
        self._promised = False
        """Whether the latest candidate met the goal in closed form."""

    def search(self) -> Candidate:
        """Return the cheapest confirmed candidate, or else the deepest."""
        return self._search_exact() if self.exact else self._search_simulated()

    def table(self, candidate: Candidate) -> Table:
        """Return the candidate's `[[canceller]]` table."""
        return candidate.table | self.csi_keys

    def linear_part_at(self, point: OperatingPoint) -> Scenario:
        return self.evaluator.scenarios[self._part(point)]

    def limits_itself(self, candidate: Candidate, point: OperatingPoint) -> bool:
        """Return whether the candidate does no worse on the real chain than on its linear part."""
        if self.exact:
            return True
        ideal_db = self.evaluator.depths_db(candidate)[self._part(point)]
        reading = self.confirmation.reading(point, self.table(candidate))
        needed_db = reading.db - reading.margin_db
        return bool(ideal_db < needed_db and reading.db >= ideal_db - _AGREEMENT_DB)

    def _search_exact(self) -> Candidate:
        candidate = self._cheapest_confirmed(Search(self.order_search), ATTEMPTS + 1)
        if self.advice.met or not self._promised:
            return candidate
        # Simulation refuted what the closed form promised, so only the deepest is left to try.
        deepest = self.order_search.deepest(self.order_search.kinds, _NEGLIGIBLE)
        self.confirmation.propose(self.table(deepest))
        return deepest

    def _search_simulated(self) -> Candidate:
        """Simulate a filter with negligible error of its own first.

        Its residual is the floor that the impairments set, and the search may spend what lies
        between that and the target.
        """
        confirmation = self.confirmation
        deep = self._deep_enough()
        table, points = self.table(deep), confirmation.hardest_first
        points.sort(key=lambda point: confirmation.reading(point, table).margin_db)
        hopeful = confirmation.reading(points[0], table).margin_db > -HOPELESS_DB
        if hopeful and self.evaluator.meets(deep) and confirmation.check(points[0], table).passes:
            self._allow_for_floor(deep)
            depth_db = max(0, *(point.depth_db for point in points))
            search = Search(self.order_search, min(math.ceil(depth_db / DB_PER_BIT) + 2, MAX_BITS))
            candidate = self._cheapest_confirmed(search, ATTEMPTS)
            if self.advice.met:
                return candidate
        confirmation.propose(table)
        return deep

    def _deep_enough(self) -> Candidate:
        """Return a filter whose own error is negligible, or else the deepest.

        Long filters are slow to analyse, so they are tried only if a short one leaves room to gain.
        """
        order_search, evaluator = self.order_search, self.evaluator
        stages = [(_USUAL, _SHORT_ORDER), (_USUAL, math.inf)]
        if not self.goal.portable:
            stages.append((MATCHED, _SHORT_MATCHED_ORDER))
        found = []
        for kinds, max_order in stages:
            found.append(order_search.deepest(kinds, _NEGLIGIBLE, max_order))
            deep = min(found, key=evaluator.shortfall)
            if evaluator.shortfall(deep) <= _NEGLIGIBLE or self._is_held_back(deep):
                return deep
        return order_search.deepest(order_search.kinds, _NEGLIGIBLE)

    def _is_held_back(self, candidate: Candidate) -> bool:
        """Return whether the impairments alone put the target far out of any filter's reach."""
        point = self.confirmation.hardest_first[0]
        ideal_db = self.evaluator.depths_db(candidate)[self._part(point)]
        reading = self.confirmation.reading(point, self.table(candidate))
        return bool(
            reading.margin_db < -HOPELESS_DB and to_power(reading.db - ideal_db) < _NEGLIGIBLE
        )

    def _cheapest_confirmed(self, search: Search, attempts: int) -> Candidate:
        """Propose the cheapest candidate, and after each miss a deeper one. Return the last."""
        evaluator, confirmation = self.evaluator, self.confirmation
        for _ in range(attempts):
            candidate = portable = search.cheapest(PORTABLE)
            if not self.goal.portable:
                candidate = search.cheapest(MATCHED, portable)
            shortfalls = evaluator.shortfalls(candidate)
            self._promised = shortfalls.max() <= 1
            if self.exact:
                confirmation.hardest_first = self._tightest_points(candidate)
            margin_db = confirmation.propose(self.table(candidate))
            if self.advice.met and candidate != portable:
                self._note_portable(candidate, portable)
            if self.advice.met or not self._promised or margin_db == -math.inf:
                break
            part = self._part(confirmation.hardest_first[0])
            evaluator.allowed[part] *= shortfalls[part] * to_power(margin_db - _RETRY_MARGIN_DB)
        return candidate

    def _tightest_points(self, candidate: Candidate) -> list[OperatingPoint]:
        """Return the points where the closed form gives the candidate the least margin."""
        depths_db = self.evaluator.depths_db(candidate)[self._part_of]
        margins_db = depths_db - [point.depth_db for point in self.points]
        return [self.points[i] for i in np.argsort(margins_db, kind="stable")[:MAX_CONFIRMED]]

    def _part(self, point: OperatingPoint) -> int:
        return self._part_of[self.points.index(point)]

    def _linear_part(self, point: OperatingPoint) -> Scenario:
        """Return the point's linear part, with as many bursts as set its margin."""
        real = point.with_cancellers(STAND_IN | self.csi_keys)
        bursts = min(real.count, SEEDS[1] * affordable(real, self.confirmation.samples))
        if real.ci_width_db:
            bursts = min(bursts, _EARLY_STOP)
        return point.linear_part(self.csi_keys, bursts, self.goal.bits)

    def _allow_for_floor(self, deep: Candidate) -> None:
        """Take each point's floor out of its allowed error, but leave room for the deep filter.

        The floor is raised by the bad luck that several seeds show at the hardest point.
        """
        confirmation, table = self.confirmation, self.table(deep)
        hardest = confirmation.hardest_first[0]
        assured_db = confirmation.check(hardest, table).assured_db
        luck_db = max(confirmation.reading(hardest, table).margin_db - assured_db, 0)
        allowed = self.evaluator.allowed
        minimum = np.maximum(self.evaluator.shortfalls(deep), _NEGLIGIBLE) * allowed
        for part, point in zip(self._part_of, self.points, strict=True):
            margin_db = confirmation.reading(point, table).margin_db - luck_db
            spare = _FILTER_SHARE * to_power(-point.depth_db) * (1 - to_power(-margin_db))
            allowed[part] = min(allowed[part], max(spare, minimum[part]))

    def _note_portable(self, matched: Candidate, portable: Candidate) -> None:
        """Say what a portable design would cost or reach in place of the matched one."""
        evaluator = self.evaluator
        other = f"Portable designs reach {evaluator.depth_db(portable):.1f} dB of cancellation."
        if evaluator.meets(portable):
            extra = evaluator.cost(portable) - evaluator.cost(matched)
            other = f"With --portable it takes {extra:+,.0f} multiplications."
        self.advice.notes.append(f"Matched taps hold for this waveform and channel only. {other}")
