"""From a scenario and a goal to a confirmed canceller, or to the reason why there is none."""

import math
from dataclasses import replace

import numpy as np

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.toml import inline
from ccfd_sim.filters.fixed_point import MAX_BITS
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.recommend import operating_points as sweep
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.recommend.candidate import Candidate, Goal
from ccfd_sim.recommend.curves import curves
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.models import Fitter
from ccfd_sim.recommend.obstacles import linear_obstacles, simulated_obstacles
from ccfd_sim.recommend.operating_points import STAND_IN, OperatingPoint, Source
from ccfd_sim.recommend.order_search import MATCHED, PORTABLE, PORTABLE_FIRS, OrderSearch
from ccfd_sim.recommend.search import Search
from ccfd_sim.recommend.trial import SAMPLES, Check, affordable, confirm, readings, shortened
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.scenario import Scenario

_ATTEMPTS = 3
_MAX_CONFIRMED = 16  # points of a sweep that has a closed form: the tightest
_EARLY_STOP = 64  # the bursts after which `ci_width_db` may end a run
_NEGLIGIBLE = 0.03  # a filter that leaves this share of the target shows what the chain leaves


def recommend(scenario: Source, goal: Goal, like: str | None = None, plot: bool = False) -> Advice:
    """`like` names the canceller whose CSI the new one has; `plot` asks for the curves too."""
    return _Adviser(scenario, goal, like).advise(plot)


class _Adviser:
    def __init__(self, scenario: Source, goal: Goal, like: str | None) -> None:
        study = sweep.read(scenario)
        self.goal, self.own = goal, sweep.own_tables(study)
        self.checked: dict[str, list[Check]] = {}
        self.sites, overwriting = sweep.sites_of(study)
        self.advice = Advice(study.title, goal, len(self.sites), overwriting)
        name, self.knowledge = sweep.knowledge_of(study, like)
        known = {inline(sweep.knowledge_of(study, each["name"])[1]) for each in self.own}
        if self.knowledge or len(known) > 1:
            other = "; --like NAME takes another's" if len(known) > 1 else ""
            self.advice.notes.append(f'It knows the channel as "{name}" does{other}.')

    def advise(self, plot: bool) -> Advice:
        advice = self.advice
        try:
            exact = {site.is_exact(self.knowledge) for site in self.sites} == {True}
        except ValueError:  # only a model can have this CSI
            self._models(list(self.sites), self.knowledge)
        else:
            order_search, choice = self._exact() if exact else self._simulated()
            if plot:
                order = choice.filter.order if advice.met else min(choice.filter.order, 15)
                advice.curves = curves(order_search, order, exact)
        if advice.table:
            self._describe()
        return advice

    def _ladder(self, goal: Goal) -> tuple[OrderSearch, list[int]]:
        """On the distinct linear parts, and which of them each site has."""
        parts: dict[Scenario, int] = {}
        which = []
        for site in self.sites:
            real = site.with_cancellers(STAND_IN | self.knowledge)
            bursts = affordable(real, SAMPLES // min(len(self.sites), _MAX_CONFIRMED))
            bursts = min(bursts, _EARLY_STOP) if real.ci_width_db else bursts
            which.append(parts.setdefault(site.linear_part(self.knowledge, bursts), len(parts)))
        # A design inherits the reference's noise but not its rounding.
        rounded = [round(s.noise_db or 0) for s in self.sites if s.scenario.reference.bits]
        return OrderSearch(Evaluator(list(parts), goal), max(rounded, default=None)), which

    def _exact(self) -> tuple[OrderSearch, Candidate]:
        order_search, which = self._ladder(self.goal)
        evaluator, search = order_search.evaluator, Search(order_search)
        for _ in range(_ATTEMPTS):
            choice = portable = search.cheapest(PORTABLE)
            if not self.goal.portable:
                choice = search.cheapest(MATCHED, portable)
            shortfalls = evaluator.shortfalls(choice)[which]
            tightest = np.argsort(-shortfalls, kind="stable")[:_MAX_CONFIRMED].tolist()
            if not evaluator.meets(choice):
                break
            if self._confirm([self.sites[each] for each in tightest], choice.table):
                if choice != portable:
                    self._compare(evaluator, choice, portable)
                return order_search, choice
            self._tighten(evaluator, which, choice)
        worst = tightest[0]
        self._settle(choice.table, self.sites[worst], evaluator.depth_db(choice))
        self.advice.obstacles = linear_obstacles(
            evaluator.scenarios[which[worst]], self.goal, choice
        )
        return order_search, choice

    def _simulated(self) -> tuple[OrderSearch, Candidate]:
        """A deep filter shows what the chain leaves of the target; the search spends the rest."""
        goal, advice = replace(self.goal, portable=True), self.advice
        advice.notes.append("This chain has no closed form, so simulation had the last word.")
        order_search, which = self._ladder(goal)
        evaluator, deep = (
            order_search.evaluator,
            order_search.deepest(("least-squares",), _NEGLIGIBLE),
        )
        if not evaluator.meets(deep):
            deep = order_search.deepest(PORTABLE_FIRS, _NEGLIGIBLE)
        table, samples = deep.table | self.knowledge, SAMPLES // (2 * len(self.sites))
        floors = [
            readings(shortened(site.with_cancellers(table), samples, 1, 2))[0]
            for site in self.sites
        ]
        order = sorted(range(len(floors)), key=lambda each: floors[each].low_db)
        sites, floor = [self.sites[each] for each in order], floors[order[0]]
        reach_db = min(floor.low_db, evaluator.depth_db(deep))
        if floor.db >= goal.target_db and evaluator.meets(deep):
            least = np.maximum(evaluator.shortfalls(deep), _NEGLIGIBLE) * evaluator.allowed
            for point, each in zip(which, floors, strict=True):
                left = 0.85 * (to_power(-goal.target_db) - to_power(-each.low_db))
                evaluator.allowed[point] = min(evaluator.allowed[point], max(left, least[point]))
            search = Search(order_search, min(math.ceil(goal.target_db / 6) + 1, MAX_BITS))
            for attempt in range(1, _ATTEMPTS + 1):
                choice = search.cheapest(PORTABLE_FIRS) if attempt < _ATTEMPTS else deep
                if self._confirm(sites, choice.table):
                    return order_search, choice
                self._tighten(evaluator, which, choice)
            reach_db = advice.checks[-1].assured_db
        self._settle(deep.table, sites[0], reach_db)
        if not evaluator.meets(deep) and floor.db >= evaluator.depth_db(deep) - 1:
            advice.obstacles = linear_obstacles(evaluator.scenarios[which[order[0]]], goal, deep)
        elif sites[0].with_cancellers(table).canceller[0].csi.kind == "estimated":
            self._models(sites, self.knowledge)
        else:  # a model must be fitted: as the scenario's first is, or on a default pilot
            pilots = next((each.get("csi") for each in self.own if "model" in each), None)
            self._models(sites, self.knowledge | {"csi": pilots or {"kind": "estimated"}})
        return order_search, deep

    def _models(self, sites: list[OperatingPoint], knowledge: Table) -> None:
        advice, goal = self.advice, self.goal
        if goal.noise_gain_db is not None:
            advice.notes.append("Fitted models were not tried: their noise gain is not known.")
        fitter, wanted_db = None, 0.0
        for _ in range(_ATTEMPTS if goal.noise_gain_db is None else 0):
            if not fitter or fitter.site is not sites[0]:
                fitter = Fitter(sites[0], knowledge, goal)
                wanted_db = fitter.pare([each for each in self.own if "model" in each])
            advice.fits = fitter.tried
            fit = fitter.cheapest(wanted_db)
            if not fit:
                break
            if fit.reading.db < goal.target_db:
                if fit.reading.low_db > advice.reachable_db + 0.5 or advice.checks:
                    self._settle(fit.table, sites[0], fit.reading.low_db)
                break
            if self._confirm(sites, fit.table):
                advice.notes.append("No filter on the paths would do, so it fits a model.")
                return
            missed_db = advice.checks[-1].assured_db
            wanted_db = fit.reading.low_db + goal.target_db - missed_db + 0.5
            if missed_db > advice.reachable_db:
                self._settle(fit.table, sites[0], missed_db)
        if advice.table:
            advice.obstacles = simulated_obstacles(sites[0], advice.table)

    def _confirm(self, sites: list[OperatingPoint], table: Table) -> bool:
        """Every table gets one attempt, on a seed of its own. A site that misses goes first."""
        advice, table = self.advice, table | self.knowledge | table
        if (key := inline(table)) not in self.checked:
            self.checked[key] = confirm(sites, table, self.goal.target_db, len(self.checked) + 2)
        advice.checks = self.checked[key]
        if advice.checks[-1].assured_db < self.goal.target_db:
            sites.insert(0, sites.pop(sites.index(advice.checks[-1].site)))
            return False
        advice.met, advice.table = True, table
        advice.checks.sort(key=lambda check: self.sites.index(check.site))
        return True

    def _tighten(self, evaluator: Evaluator, which: list[int], missed: Candidate) -> None:
        """Allow the point of the last check less than the choice was expected to leave there."""
        check = self.advice.checks[-1]
        point, miss_db = which[self.sites.index(check.site)], self.goal.target_db - check.assured_db
        evaluator.allowed[point] *= min(evaluator.shortfalls(missed)[point], 1) * to_power(
            -miss_db - 1
        )

    def _settle(self, table: Table, site: OperatingPoint, depth_db: float) -> None:
        advice = self.advice
        advice.table, advice.hardest = table | self.knowledge | table, site.label
        advice.reachable_db = min(depth_db, self.goal.target_db - 0.01)

    def _compare(self, evaluator: Evaluator, choice: Candidate, portable: Candidate) -> None:
        other = f"Portable designs reach {evaluator.depth_db(portable):.1f} dB."
        if evaluator.meets(portable):
            extra = evaluator.cost(portable) - evaluator.cost(choice)
            other = f"With --portable it takes {extra:,.0f} more."
        self.advice.notes.append(f"Matched taps hold for this waveform and channel only. {other}")

    def _describe(self) -> None:
        advice, taken = self.advice, {each["name"] for each in self.own}
        names = (f"recommended {n}".removesuffix(" 1") for n in range(1, len(taken) + 2))
        advice.table = {"name": next(each for each in names if each not in taken)} | advice.table
        scenarios = [site.with_cancellers(advice.table) for site in self.sites]
        forms = [closed_form(each, each.canceller[0], brief=True) for each in scenarios]
        advice.cost = Cost(*np.max([form.cost for form in forms], axis=0).tolist())
        advice.checks = advice.checks if advice.met else []
        advice.exact_db = [-forms[self.sites.index(each.site)].exact_db for each in advice.checks]
