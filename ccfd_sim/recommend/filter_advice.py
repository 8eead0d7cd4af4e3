"""Recommending a filter on the paths: searched in closed form, then confirmed by simulation."""

import math
from dataclasses import replace

import numpy as np

from ccfd_sim.core.decibels import to_power
from ccfd_sim.filters.fixed_point import MAX_BITS
from ccfd_sim.recommend.candidate import Candidate
from ccfd_sim.recommend.confirmation import ATTEMPTS, Confirmation
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.obstacles import linear_obstacles
from ccfd_sim.recommend.operating_points import STAND_IN, OperatingPoint
from ccfd_sim.recommend.order_search import MATCHED, PORTABLE, PORTABLE_FIRS, OrderSearch
from ccfd_sim.recommend.search import DB_PER_BIT, Search
from ccfd_sim.recommend.trial import SAMPLES, Reading, affordable, readings, shortened
from ccfd_sim.study.scenario import Scenario

_MAX_CONFIRMED = 16  # where there is a closed form, only so many of the tightest points are run
_EARLY_STOP = 64  # the bursts after which `ci_width_db` may end a run
_NEGLIGIBLE = 0.03  # a filter that leaves this share of the allowed error adds only 0.13 dB
_FILTER_SHARE = 0.85  # of the error that the impairments leave over; the rest is a margin
_RETRY_MARGIN_DB = 1  # after a miss, the next search aims this much beyond making it up
_AGREEMENT_DB = 1  # a simulation this close to the closed form is not limited by impairments


class FilterAdviser:
    """Searches on the linear part of every operating point, and confirms on the real chain.

    `exact` says whether the closed form holds for the real chain. If not, the search is kept to
    portable designs.
    """

    def __init__(self, confirmation: Confirmation, exact: bool) -> None:
        self.confirmation = confirmation
        self.advice = confirmation.advice
        self.points = confirmation.points
        self.goal = self.advice.goal if exact else replace(self.advice.goal, portable=True)
        self.model_points: list[OperatingPoint] = []
        """The points, hardest first, if impairments defeat every filter so a model is needed."""

        distinct: dict[Scenario, int] = {}
        parts = map(self._linear_part, self.points)
        self._part_of = [distinct.setdefault(part, len(distinct)) for part in parts]
        """For each operating point, the index of its linear part among the evaluator's."""
        self.evaluator = Evaluator(list(distinct), self.goal)
        self.order_search = OrderSearch(self.evaluator)

    def search_exact(self) -> Candidate:
        """Return the cheapest confirmed candidate, or the deepest, given an exact closed form."""
        evaluator, search = self.evaluator, Search(self.order_search)
        for _ in range(ATTEMPTS):
            candidate = portable = search.cheapest(PORTABLE)
            if not self.goal.portable:
                candidate = search.cheapest(MATCHED, portable)
            shortfalls = evaluator.shortfalls(candidate)[self._part_of]
            tightest = np.argsort(-shortfalls, kind="stable")[:_MAX_CONFIRMED].tolist()
            if not evaluator.meets(candidate):
                break
            points = [self.points[index] for index in tightest]
            if self.confirmation.passes(points, candidate.table):
                if candidate != portable:
                    self._note_portable(candidate, portable)
                return candidate
            self._tighten(candidate)
        worst = tightest[0]
        depth_db = evaluator.depth_db(candidate)
        self.confirmation.record_miss(candidate.table, self.points[worst], depth_db)
        self._explain_miss(worst, candidate)
        return candidate

    def search_simulated(self) -> Candidate:
        """Return the cheapest confirmed candidate, or the deepest, with no exact closed form.

        A filter with negligible error of its own is simulated first. Its residual is the floor
        that the impairments set, and the search may spend what lies between that and the target.
        """
        evaluator = self.evaluator
        self.advice.notes.append("This chain has no closed form, so simulation had the last word.")
        deep = self.order_search.deepest(("least-squares",), _NEGLIGIBLE)
        if not evaluator.meets(deep):
            deep = self.order_search.deepest(PORTABLE_FIRS, _NEGLIGIBLE)
        floors = [self._floor(point, deep) for point in self.points]
        hardest_first = sorted(range(len(floors)), key=lambda index: floors[index].low_db)
        points = [self.points[index] for index in hardest_first]
        floor = floors[hardest_first[0]]
        achieved_db = min(floor.low_db, evaluator.depth_db(deep))

        if floor.db >= self.goal.target_db and evaluator.meets(deep):
            self._allow_for(floors, deep)
            min_bits = min(math.ceil(self.goal.target_db / DB_PER_BIT) + 1, MAX_BITS)
            search = Search(self.order_search, min_bits)
            for attempt in range(1, ATTEMPTS + 1):
                candidate = search.cheapest(PORTABLE_FIRS) if attempt < ATTEMPTS else deep
                if self.confirmation.passes(points, candidate.table):
                    return candidate
                self._tighten(candidate)
            achieved_db = self.advice.checks[-1].assured_db

        self.confirmation.record_miss(deep.table, points[0], achieved_db)
        if not evaluator.meets(deep) and floor.db >= evaluator.depth_db(deep) - _AGREEMENT_DB:
            self._explain_miss(hardest_first[0], deep)
        else:
            self.model_points = points
        return deep

    def _linear_part(self, point: OperatingPoint) -> Scenario:
        """Return the point's linear part, with as many bursts as will confirm it."""
        csi_keys = self.confirmation.csi_keys
        real = point.with_cancellers(STAND_IN | csi_keys)
        bursts = affordable(real, SAMPLES // min(len(self.points), _MAX_CONFIRMED))
        if real.ci_width_db:
            bursts = min(bursts, _EARLY_STOP)
        return point.linear_part(csi_keys, bursts)

    def _floor(self, point: OperatingPoint, deep: Candidate) -> Reading:
        """Simulate the deep filter briefly on the real chain."""
        scenario = point.with_cancellers(deep.table | self.confirmation.csi_keys)
        samples = SAMPLES // (2 * len(self.points))
        return readings(shortened(scenario, samples, draw=1, pilots=2))[0]

    def _allow_for(self, floors: list[Reading], deep: Candidate) -> None:
        """Take each point's floor out of its allowed error, but leave room for the deep filter."""
        allowed = self.evaluator.allowed
        minimum = np.maximum(self.evaluator.shortfalls(deep), _NEGLIGIBLE) * allowed
        for part, floor in zip(self._part_of, floors, strict=True):
            spare = _FILTER_SHARE * (to_power(-self.goal.target_db) - to_power(-floor.low_db))
            allowed[part] = min(allowed[part], max(spare, minimum[part]))

    def _tighten(self, missed: Candidate) -> None:
        """Lower the allowed error where simulation missed, so the next search goes deeper."""
        check = self.advice.checks[-1]
        part = self._part_of[self.points.index(check.point)]
        miss_db = self.goal.target_db - check.assured_db
        used = min(self.evaluator.shortfalls(missed)[part], 1)
        self.evaluator.allowed[part] *= used * to_power(-miss_db - _RETRY_MARGIN_DB)

    def _explain_miss(self, index: int, deepest: Candidate) -> None:
        scenario = self.evaluator.scenarios[self._part_of[index]]
        self.advice.obstacles = linear_obstacles(scenario, self.goal, deepest)

    def _note_portable(self, matched: Candidate, portable: Candidate) -> None:
        """Say what a portable design would cost or reach in place of the matched one."""
        evaluator = self.evaluator
        other = f"Portable designs reach {evaluator.depth_db(portable):.1f} dB."
        if evaluator.meets(portable):
            extra = evaluator.cost(portable) - evaluator.cost(matched)
            other = f"With --portable it takes {extra:,.0f} more."
        self.advice.notes.append(f"Matched taps hold for this waveform and channel only. {other}")
