"""Choices weighed in closed form. Head, steady and tail are remembered apart, so that trying
another head costs only the head's outputs."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.analysis import analyse
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.core.errors import InputError
from ccfd_sim.metrics.closed_form import truths
from ccfd_sim.recommend.candidate import ENDS, Candidate, DesignSpec, Goal
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.study.scenario import Scenario

ROLES = ("head", "filter", "tail")
MULTIPLIES, ERROR, LOOKAHEAD, GAIN, INTEGER_BITS = range(5)

_DEVIATIONS = 3  # of a simulation's scatter, kept in hand
_TILE = 64


class Verdict(NamedTuple):
    """A choice at its worst point, figure by figure."""

    shortfall: float
    """The error, with its margin, over the error allowed; infinite beyond a cap."""
    multiplies: float
    gain: float
    integer_bits: float

    @property
    def meets(self) -> bool:
        return self.shortfall <= 1


class Evaluator:
    """Linear scenarios of one burst length each, and the error that each allows.

    Choices are weighed at the `active` ones. `admit` adds another only when it would decide.
    """

    def __init__(self, scenarios: list[Scenario], goal: Goal) -> None:
        self.scenarios, self.goal = scenarios, goal
        self.allowed = np.full(len(scenarios), to_power(-goal.target_db))
        self.work = 0
        """Tiles surveyed, weighted by size: a measure of time that is the same on every machine."""
        self._filter, self._survey = cache(self._build), cache(self._measure)
        self._zones, self._si = cache(self._split), cache(self._energy)
        self.active = [0]
        if len(scenarios) > 1:
            end = DesignSpec("least-squares", 11, -100)
            probe = self._each(
                Candidate(DesignSpec("least-squares", 7), end, end), Goal(goal.target_db)
            )
            self.active = sorted({int(probe[:, 0].argmax()), int(probe[:, 1].argmax())})

    def zone(self, choice: Candidate, role: str, points: Iterable[int] | None = None) -> Array:
        """(figures, points) for the outputs that belong to one role."""
        columns = []
        for point in self.active if points is None else points:
            zones = self._zones(point, choice.filter.kind, choice.filter.order, choice.causal)
            own = choice
            for end in ENDS if zones["filter"] else ():
                own = own if end == role else own.using(end, None)
            columns.append(self._survey(point, own, zones[role]))
        return np.transpose(columns)

    def overhangs(self, choice: Candidate, end: str) -> bool:
        """Whether the filter overhangs that end at any point."""
        kind, order, causal = choice.filter.kind, choice.filter.order, choice.causal
        return kind != "thiran" and any(
            self._zones(point, kind, order, causal)[end] for point in self.active
        )

    def weigh(self, choice: Candidate) -> Verdict:
        return self.judge([self.zone(choice, role) for role in ROLES])

    def meets(self, choice: Candidate) -> bool:
        """`weigh(choice).meets`, which spares the long steady zone when an end already fails."""
        ends_fit = all((self.zone(choice, end)[ERROR] <= self._allowed).all() for end in ENDS)
        return ends_fit and self.weigh(choice).meets

    def cost(self, choice: Candidate) -> float:
        return self.weigh(choice).multiplies

    def shortfall(self, choice: Candidate) -> float:
        return self.weigh(choice).shortfall

    def end_shortfall(self, choice: Candidate, end: str) -> float:
        """The share of the allowed error that one end takes."""
        zone = self.zone(choice, end)
        return self.judge([zone, 0 * zone, 0 * zone]).shortfall

    def judge(self, zones: list[Array]) -> Verdict:
        return Verdict(*self._figures(np.array(zones), self.active, self.goal).max(axis=0).tolist())

    def shortfalls(self, choice: Candidate) -> Array:
        """At every point, active or not."""
        return self._each(choice, self.goal)[:, 0]

    def depth_db(self, choice: Candidate) -> float:
        """The cancellation, less its margin, at the worst point; −inf beyond a cap."""
        return float(-to_db(np.max(self.shortfalls(choice) * self.allowed)))

    def admit(self, choice: Candidate) -> bool:
        """Activate the point that the choice misses by most, or pays over 1% more for."""
        shortfall, multiplies = self._each(choice, self.goal)[:, :2].T
        for figure, slack in ((np.maximum(shortfall, 1), 1.0), (multiplies, 1.01)):
            if figure.max() > slack * figure[self.active].max():
                self.active.append(int(figure.argmax()))
                return True
        return False

    def highest_order(self, kind: str, causal: bool) -> float:
        """The longest filter, or with `kind="head"` the longest head, inside the look-ahead cap."""
        cap = self.goal.lookahead
        if cap is None or causal:
            return math.inf
        if kind == "head":
            return cap + min(each.scored(each.waveform).start for each in self.scenarios)
        probe = Candidate(DesignSpec("lagrange", 0))
        delay = min(min(self._filter(point, probe).delays) for point in range(len(self.scenarios)))
        if kind == "thiran":
            return math.floor(delay + 0.5) + cap
        return math.floor(2 * delay) + 1 + 2 * cap

    @property
    def _allowed(self) -> Array:
        return self.allowed[self.active]

    def _each(self, choice: Candidate, goal: Goal) -> Array:
        points = list(range(len(self.scenarios)))
        zones = np.array([self.zone(choice, role, points) for role in ROLES])
        return self._figures(zones, points, goal)

    def _figures(self, zones: Array, points: list[int], goal: Goal) -> Array:
        """A `Verdict`'s fields for each point.

        An end's error is taken as one complex Gaussian a burst, and the whole as one a symbol.
        """
        head, _, tail = errors = zones[:, ERROR]
        error, peak = errors.sum(axis=0), zones.max(axis=0)
        scenarios = [self.scenarios[point] for point in points]
        bursts = np.array([each.bursts for each in scenarios])
        symbols = np.array([each.waveform.symbols for each in scenarios])
        scatter = np.hypot(np.hypot(head, tail), error * np.sqrt(2 / symbols)) / np.sqrt(bursts)
        shortfall = (error + _DEVIATIONS * scatter) / self.allowed[points]
        if goal.lookahead is not None:
            shortfall[peak[LOOKAHEAD] > goal.lookahead] = np.inf
        if goal.noise_gain_db is not None:
            shortfall[peak[GAIN] > to_power(goal.noise_gain_db) * (1 + 1e-9)] = np.inf
        multiplies = zones[:, MULTIPLIES].sum(axis=0)
        return np.transpose([shortfall, multiplies, peak[GAIN], peak[INTEGER_BITS]])

    def _build(self, point: int, choice: Candidate) -> PathFilter:
        scenario = self.scenarios[point]
        table = {"name": "choice", "csi": scenario.canceller[0].csi} | choice.table
        (canceller,) = scenario.replace(canceller=[table]).canceller
        (filter,) = (
            SimulatedSource(scenario).start(canceller).weights(scenario.waveform) or {}
        ).values()
        return filter

    def _split(self, point: int, kind: str, order: int, causal: bool) -> dict[str, range]:
        scenario = self.scenarios[point]
        scored = scenario.scored(scenario.waveform)
        head = body = len(scored)  # a recursion is weighed whole
        if kind != "thiran":
            plain = self._filter(point, Candidate(DesignSpec("lagrange", order), causal=causal))
            head, body = plain.regions(scored)
            if head == body:  # the ends meet, so neither can be weighed without the other
                head = body = len(scored) // 2
        return dict(zip(ROLES, (scored[:head], scored[head:body], scored[body:]), strict=True))

    def _measure(self, point: int, choice: Candidate, outputs: range) -> tuple[float, ...]:
        if not outputs:
            return (0.0,) * 5
        filter = self._filter(point, choice)
        tiles = min(math.ceil(len(outputs) / _TILE), 2)  # a long run mostly repeats itself
        size = 1 + max(piece.order for piece in choice[:3] if piece) // 32
        self.work += tiles * size * len(filter.delays) * (1 + 2 * (choice.filter.kind == "matched"))
        with np.errstate(over="ignore", invalid="ignore"):
            cost, expected = analyse(
                filter, outputs, *truths(self.scenarios[point]).values(), limit=False
            )
        assert expected
        error = np.nan_to_num(expected.error.sum() / self._si(point), nan=1e100, posinf=1e100)
        return cost.multiplies, error, cost.lookahead, cost.noise_gain, cost.integer_bits

    def _energy(self, point: int) -> float:
        scenario, filter = (
            self.scenarios[point],
            self._filter(point, Candidate(DesignSpec("lagrange", 0))),
        )
        scored = scenario.scored(scenario.waveform)
        expected = analyse(filter, scored, *truths(scenario).values(), limit=False)[1]
        if not (expected and expected.si.sum() > 0):
            raise InputError("no echo reaches the scored samples, so there is nothing to cancel")
        return float(expected.si.sum())


def least(passes: Callable[[int], bool], low: int, high: int) -> int:
    """The least number above `low` that passes, by halving, given that `high` does."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high
