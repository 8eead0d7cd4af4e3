"""From a scenario and a goal to a confirmed canceller, or to the reason why there is none."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ccfd_sim.cancellers.survey import Cost
from ccfd_sim.decibels import to_power
from ccfd_sim.study.closed_form import closed_form
from ccfd_sim.study.notation import inline
from ccfd_sim.study.recommend import sites as sweep
from ccfd_sim.study.recommend.bench import Bench
from ccfd_sim.study.recommend.choice import Choice, Goal, Table
from ccfd_sim.study.recommend.curves import Curve, curves
from ccfd_sim.study.recommend.ladder import MATCHED, PORTABLE, Ladder
from ccfd_sim.study.recommend.models import Fit, Fitter
from ccfd_sim.study.recommend.obstacles import linear_obstacles, simulated_obstacles
from ccfd_sim.study.recommend.search import Search
from ccfd_sim.study.recommend.sites import STAND_IN, Site, Source
from ccfd_sim.study.recommend.trial import (
    SAMPLES,
    Check,
    affordable,
    confirm,
    readings,
    shortened,
)

_ATTEMPTS = 3
_MOST_CONFIRMED = 16  # points of a sweep that has a closed form: the tightest
_EARLY_STOP = 64  # the bursts after which `ci_width_db` may end a run


@dataclass
class Advice:
    title: str
    goal: Goal
    met: bool = False
    """True only once simulation has confirmed `table`."""
    table: Table = field(default_factory=dict)
    """The `[[canceller]]` table: the cheapest that meets the goal, or else the deepest found."""
    cost: Cost | None = None
    """Each figure at its worst point."""
    points: int = 1
    checks: list[Check] = field(default_factory=list)
    exact_db: list[float] = field(default_factory=list)
    """The expected cancellation for each check; NaN where there is no closed form."""
    reachable_db: float = -math.inf
    hardest: str = ""
    """The sweep point that holds it there."""
    obstacles: list[str] = field(default_factory=list)
    overwriting: list[str] = field(default_factory=list)
    """Swept keys that must leave the sweep, since they would change the pasted design."""
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    """In closed form, on the linear part of the chain."""
    fits: list[Fit] = field(default_factory=list)


def recommend(scenario: Source, goal: Goal, like: str | None = None, plot: bool = False) -> Advice:
    """`like` names the canceller whose CSI the new one has; `plot` asks for the curves too."""
    return _Adviser(scenario, goal, like).advise(plot)


class _Adviser:
    def __init__(self, scenario: Source, goal: Goal, like: str | None) -> None:
        study = sweep.read(scenario)
        self.goal, self.own, self.draw = goal, sweep.own_tables(study), 1
        self.sites, overwriting = sweep.sites_of(study)
        self.advice = Advice(study.title, goal, points=len(self.sites), overwriting=overwriting)
        name, self.knowledge = sweep.knowledge_of(study, like)
        known = {inline(sweep.knowledge_of(study, each["name"])[1]) for each in self.own}
        if self.knowledge or len(known) > 1:
            other = "; --like NAME takes another's" if len(known) > 1 else ""
            self.advice.notes.append(f'It knows the channel as "{name}" does{other}.')

    def advise(self, plot: bool) -> Advice:
        advice = self.advice
        try:
            exact = all([site.is_exact(self.knowledge) for site in self.sites])  # noqa: C419
        except ValueError:  # the CSI is one that only a model can have
            self._models(self.sites, self.knowledge)
        else:
            ladder, choice = self._exact() if exact else self._simulated()
            if plot:
                order = choice.filter.order if advice.met else min(choice.filter.order, 15)
                advice.curves = curves(ladder, order, exact and not self.goal.portable)
        if advice.table:
            self._describe()
        return advice

    def _ladder(self, goal: Goal) -> tuple[Ladder, list[int]]:
        """On the distinct linear parts, and which of them each site has."""
        parts: dict[object, int] = {}
        which = []
        for site in self.sites:
            real = site.pasted(STAND_IN | self.knowledge)
            bursts = affordable(real, SAMPLES // min(len(self.sites), _MOST_CONFIRMED))
            bursts = min(bursts, _EARLY_STOP) if real.ci_width_db else bursts
            which.append(parts.setdefault(site.linear_part(self.knowledge, bursts), len(parts)))
        # A design inherits the reference's noise but not its rounding.
        rounded = [site.noise_db for site in self.sites if site.scenario.reference.bits]
        return Ladder(Bench(list(parts), goal), round(max(rounded)) if rounded else None), which  # type: ignore[arg-type,type-var]

    def _exact(self) -> tuple[Ladder, Choice]:
        ladder, which = self._ladder(self.goal)
        bench, search = ladder.bench, Search(ladder)
        for _ in range(_ATTEMPTS):
            choice = portable = search.cheapest(PORTABLE)
            if not self.goal.portable:
                choice = search.cheapest(MATCHED, portable)
            shortfalls = bench.shortfalls(choice)[which]
            tightest = np.argsort(-shortfalls, kind="stable")[:_MOST_CONFIRMED].tolist()
            if not bench.meets(choice):
                break
            if self._confirm([self.sites[each] for each in tightest], choice.table):
                if choice != portable:
                    self._mention(bench, choice, portable)
                return ladder, choice
            point = which[self.sites.index(self.advice.checks[-1].site)]
            self._tighten(bench, point, choice)
        worst = tightest[0]
        self._settle(choice.table, self.sites[worst], bench.depth_db(choice))
        self.advice.obstacles = linear_obstacles(bench.scenarios[which[worst]], self.goal, choice)
        return ladder, choice

    def _simulated(self) -> tuple[Ladder, Choice]:
        """A deep filter shows what the chain leaves of the target; the search spends the rest."""
        goal, advice = replace(self.goal, portable=True), self.advice
        advice.notes.append(
            "This chain has no closed form: portable designs were searched on its linear part, "
            "and simulation had the last word."
        )
        ladder, which = self._ladder(goal)
        bench = ladder.bench
        deep = ladder.deepest(PORTABLE[:1], 0.03)
        table, samples = deep.table | self.knowledge, SAMPLES // (2 * len(self.sites))
        floors = [readings(shortened(s.pasted(table), samples, 1))[0] for s in self.sites]
        order = sorted(range(len(floors)), key=lambda each: floors[each].low_db)
        sites, worst, floor = [self.sites[each] for each in order], order[0], floors[order[0]]
        if floor.low_db >= goal.target_db and bench.meets(deep):
            expected = bench.shortfalls(deep) * bench.allowed
            for point, each in zip(which, floors, strict=True):
                left = to_power(-goal.target_db) - to_power(-each.low_db) + expected[point]
                bench.allowed[point] = min(bench.allowed[point], max(0.85 * left, expected[point]))
            search = Search(ladder, min(math.ceil(goal.target_db / 6) + 1, 53))
            for attempt in range(_ATTEMPTS):
                choice = search.cheapest(PORTABLE) if attempt + 1 < _ATTEMPTS else deep
                if self._confirm(sites, choice.table):
                    return ladder, choice
                missed = advice.checks[-1].site
                sites.insert(0, sites.pop(sites.index(missed)))
                self._tighten(bench, which[self.sites.index(missed)], choice)
            floor = floor._replace(low_db=advice.checks[-1].assured_db)
        # A later attempt has other luck, so the interval's width is kept in hand once more.
        self._settle(deep.table, sites[0], min(2 * floor.low_db - floor.db, bench.depth_db(deep)))
        if floor.db >= bench.depth_db(deep) - 1 and not bench.meets(deep):
            advice.obstacles = linear_obstacles(bench.scenarios[which[worst]], goal, deep)
            if all(site.scenario.transmitter.linear for site in sites):
                return ladder, deep
        pasted = sites[0].pasted(table).canceller[0]
        fitted = self.knowledge if pasted.csi.kind == "estimated" else self._pilots()
        self._models(sites, fitted)
        return ladder, deep

    def _pilots(self) -> Table:
        """A model must be fitted: as the scenario's first model is, or on a default pilot."""
        models = (each.get("csi") for each in self.own if "model" in each)
        return self.knowledge | {"csi": next(models, None) or {"kind": "estimated"}}

    def _models(self, sites: list[Site], knowledge: Table) -> None:
        advice, goal = self.advice, self.goal
        if goal.noise_gain_db is not None:
            advice.notes.append("Fitted models were not tried: their noise gain is not known.")
        rivals = [each for each in self.own if "model" in each]
        for _ in range(_ATTEMPTS if goal.noise_gain_db is None else 0):
            fitter = Fitter(sites[0], knowledge, goal)
            path = fitter.descent(rivals)
            advice.fits = fitter.tried
            if not path:
                best = max(fitter.tried, key=lambda fit: fit.reading.low_db, default=None)
                depth_db = 2 * best.reading.low_db - best.reading.db if best else -math.inf
                if best and (depth_db > advice.reachable_db + 0.5 or advice.checks):
                    self._settle(best.table, sites[0], depth_db)
                    advice.obstacles = []
                break
            for fit in (path[-1], path[len(path) // 2], path[0]):
                if self._confirm(sites, fit.table):
                    advice.notes.append("No filter on the paths would do, so it fits a model.")
                    return
                if advice.checks[-1].site is not sites[0]:
                    break
            missed = advice.checks[-1]
            self._settle(fit.table, missed.site, missed.assured_db)
            if missed.site is sites[0]:
                break
            sites.insert(0, sites.pop(sites.index(missed.site)))
        if advice.table and not advice.obstacles:
            advice.obstacles = simulated_obstacles(sites[0], advice.table)

    def _confirm(self, sites: list[Site], table: Table) -> bool:
        """Every attempt has a seed that nothing was chosen on."""
        advice, table = self.advice, self.knowledge | table
        self.draw += 1
        advice.checks = confirm(sites, table, self.goal.target_db, self.draw)
        if advice.checks[-1].assured_db >= self.goal.target_db:
            advice.met, advice.table, advice.obstacles = True, table, []
            advice.checks.sort(key=lambda check: self.sites.index(check.site))
        return advice.met

    def _tighten(self, bench: Bench, point: int, missed: Choice) -> None:
        """Allow a point less than the choice that missed there was expected to leave."""
        miss_db = self.goal.target_db - self.advice.checks[-1].assured_db
        bench.allowed[point] *= min(bench.shortfalls(missed)[point], 1) * to_power(
            -2 * miss_db - 0.5
        )

    def _settle(self, table: Table, site: Site, depth_db: float) -> None:
        advice = self.advice
        advice.table, advice.hardest, advice.checks = self.knowledge | table, site.label, []
        advice.reachable_db = min(depth_db, self.goal.target_db - 0.01)

    def _mention(self, bench: Bench, choice: Choice, portable: Choice) -> None:
        other = f"Portable designs reach {bench.depth_db(portable):.1f} dB."
        if bench.meets(portable):
            more = bench.cost(portable) / bench.cost(choice) - 1
            other = f"--portable gives a design for any waveform in the band, at {more:.1%} more."
        self.advice.notes.append(f"Matched taps hold for this waveform and channel only. {other}")

    def _describe(self) -> None:
        advice, names = self.advice, {each["name"] for each in self.own}
        free = (f"recommended {n}".removesuffix(" 1") for n in range(1, len(names) + 2))
        design = {key: each for key, each in advice.table.items() if key not in self.knowledge}
        advice.table = (
            {"name": next(each for each in free if each not in names)} | design | advice.table
        )
        scenarios = [site.pasted(advice.table) for site in self.sites]
        forms = [closed_form(each, each.canceller[0], brief=True) for each in scenarios]
        advice.cost = Cost(*np.max([form.cost for form in forms], axis=0).tolist())
        advice.exact_db = [-forms[self.sites.index(each.site)].exact_db for each in advice.checks]
