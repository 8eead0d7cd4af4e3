"""The error and the cost of candidates, in closed form.

A burst's scored outputs fall into three zones: the head, the steady part and the tail. Each zone's
figures are cached separately, so trying another head analyses only the head's outputs.
"""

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
# The rows of the array that `Evaluator.zone` returns.
MULTIPLIES, ERROR, LOOKAHEAD, GAIN, INTEGER_BITS = range(5)

# The margin on the error, in standard deviations of a simulated figure, so that the confirming
# simulation seldom misses by chance.
_DEVIATIONS = 3
# A point that costs under 1% more than the active ones is not worth slowing the search for.
_COST_SLACK = 1.01
_GAIN_SLACK = 1 + 1e-9  # rounding must not put a gain of exactly the cap over it
_OVERFLOW = 1e100  # replaces an error that overflowed, so that candidates can still be sorted

# A typical candidate. The points where it does worst and costs most are the first active ones.
_PROBE_END = DesignSpec("least-squares", 11, -100)
_PROBE = Candidate(DesignSpec("least-squares", 7), _PROBE_END, _PROBE_END)
# The simplest candidate, for questions about the scenario alone.
_ONE_TAP = Candidate(DesignSpec("lagrange", 0))

# A rough model of analysis time. One unit of work is one block of outputs on one path.
_BLOCK_OUTPUTS = 64
_MAX_BLOCKS = 2  # a longer zone mostly repeats itself, and repeats are analysed once
_ORDERS_PER_UNIT = 32
_MATCHED_WORK = 3  # matched taps are solved for every output


class Verdict(NamedTuple):
    """A candidate's figures, each taken at the point where it is worst."""

    shortfall: float
    """The error, with its margin, over the error allowed; infinite beyond a cap."""
    multiplies: float
    gain: float
    """The noise gain, as a power ratio."""
    integer_bits: float

    @property
    def meets(self) -> bool:
        return self.shortfall <= 1


class Evaluator:
    """Evaluates candidates on linear scenarios, each of one burst length.

    A point is an index into `scenarios`, and `allowed` holds the largest residual-to-SI power ratio
    for each. To save time only the `active` points are evaluated; `activate_worst` adds one when it
    would change the outcome.
    """

    def __init__(self, scenarios: list[Scenario], goal: Goal) -> None:
        self.scenarios, self.goal = scenarios, goal
        self.allowed = np.full(len(scenarios), to_power(-goal.target_db))
        self.work = 0
        """The analysis done so far: a measure of time that is the same on every machine."""
        self._filter = cache(self._build)
        self._zone_figures = cache(self._analyse_zone)
        self._zones = cache(self._split)
        self._si = cache(self._si_energy)
        self.active = [0]
        if len(scenarios) > 1:
            shortfall, multiplies = self._at_all_points(_PROBE, Goal(goal.target_db))[:, :2].T
            self.active = sorted({int(shortfall.argmax()), int(multiplies.argmax())})

    def zone(self, candidate: Candidate, role: str, points: Iterable[int] | None = None) -> Array:
        """Return the figures of one role's zone, of shape (figures, points).

        The points are the active ones unless given.
        """
        columns = []
        for point in self.active if points is None else points:
            zones = self._zones(
                point, candidate.filter.kind, candidate.filter.order, candidate.causal
            )
            relevant = candidate
            # An end acts only on its own zone unless the ends meet. Dropping it shares the cache.
            for end in ENDS:
                if zones["filter"] and end != role:
                    relevant = relevant.using(end, None)
            columns.append(self._zone_figures(point, relevant, zones[role]))
        return np.transpose(columns)

    def overhangs(self, candidate: Candidate, end: str) -> bool:
        """Return whether the filter's window passes that end of the burst at any active point."""
        kind, order, causal = candidate.filter.kind, candidate.filter.order, candidate.causal
        return kind != "thiran" and any(
            self._zones(point, kind, order, causal)[end] for point in self.active
        )

    def evaluate(self, candidate: Candidate) -> Verdict:
        """Return the candidate's verdict over the active points."""
        return self.combine([self.zone(candidate, role) for role in ROLES])

    def meets(self, candidate: Candidate) -> bool:
        """Return whether the candidate meets the goal at the active points.

        The ends are tried first, since they are short and fail most often.
        """
        ends_fit = all((self.zone(candidate, end)[ERROR] <= self._allowed).all() for end in ENDS)
        return ends_fit and self.evaluate(candidate).meets

    def cost(self, candidate: Candidate) -> float:
        """Return the multiplications a burst, at the dearest active point."""
        return self.evaluate(candidate).multiplies

    def shortfall(self, candidate: Candidate) -> float:
        """Return the error over the error allowed, at the worst active point."""
        return self.evaluate(candidate).shortfall

    def end_shortfall(self, candidate: Candidate, end: str) -> float:
        """Return the share of the allowed error that one end takes."""
        zone = self.zone(candidate, end)
        return self.combine([zone, 0 * zone, 0 * zone]).shortfall

    def combine(self, zones: list[Array]) -> Verdict:
        """Return the verdict for the figures of a head, a steady zone and a tail."""
        return Verdict(*self._figures(np.array(zones), self.active, self.goal).max(axis=0).tolist())

    def shortfalls(self, candidate: Candidate) -> Array:
        """Return the shortfall at every point, active or not."""
        return self._at_all_points(candidate, self.goal)[:, 0]

    def depth_db(self, candidate: Candidate) -> float:
        """Return the worst point's cancellation, less its margin; −inf beyond a cap."""
        return float(-to_db(np.max(self.shortfalls(candidate) * self.allowed)))

    def activate_worst(self, candidate: Candidate) -> bool:
        """Activate a point where the candidate misses, or costs more, beyond the active ones.

        Return whether there was one, in which case the search must be repeated.
        """
        shortfall, multiplies = self._at_all_points(candidate, self.goal)[:, :2].T
        for figure, slack in ((np.maximum(shortfall, 1), 1.0), (multiplies, _COST_SLACK)):
            if figure.max() > slack * figure[self.active].max():
                self.active.append(int(figure.argmax()))
                return True
        return False

    def highest_order(self, kind: str, causal: bool) -> float:
        """Return the highest order of this kind of filter that the cap on look-ahead allows.

        With `kind="head"`, return that of a head.
        """
        cap = self.goal.lookahead
        if cap is None or causal:
            return math.inf
        if kind == "head":
            return cap + min(
                scenario.scored(scenario.waveform).start for scenario in self.scenarios
            )
        delay = min(
            min(self._filter(point, _ONE_TAP).delays) for point in range(len(self.scenarios))
        )
        if kind == "thiran":
            return math.floor(delay + 0.5) + cap
        return math.floor(2 * delay) + 1 + 2 * cap

    @property
    def _allowed(self) -> Array:
        return self.allowed[self.active]

    def _at_all_points(self, candidate: Candidate, goal: Goal) -> Array:
        points = list(range(len(self.scenarios)))
        zones = np.array([self.zone(candidate, role, points) for role in ROLES])
        return self._figures(zones, points, goal)

    def _figures(self, zones: Array, points: list[int], goal: Goal) -> Array:
        """Turn zones (roles, figures, points) into a row of `Verdict` fields for each point.

        The scatter of a simulation is modelled by taking each end's error as one complex Gaussian a
        burst, and the whole error as one a symbol.
        """
        head, _, tail = errors = zones[:, ERROR]
        error, peak = errors.sum(axis=0), zones.max(axis=0)
        scenarios = [self.scenarios[point] for point in points]
        bursts = np.array([scenario.bursts for scenario in scenarios])
        symbols = np.array([scenario.waveform.symbols for scenario in scenarios])
        scatter = np.hypot(np.hypot(head, tail), error * np.sqrt(2 / symbols)) / np.sqrt(bursts)
        shortfall = (error + _DEVIATIONS * scatter) / self.allowed[points]
        if goal.lookahead is not None:
            shortfall[peak[LOOKAHEAD] > goal.lookahead] = np.inf
        if goal.noise_gain_db is not None:
            shortfall[peak[GAIN] > to_power(goal.noise_gain_db) * _GAIN_SLACK] = np.inf
        multiplies = zones[:, MULTIPLIES].sum(axis=0)
        return np.transpose([shortfall, multiplies, peak[GAIN], peak[INTEGER_BITS]])

    def _build(self, point: int, candidate: Candidate) -> PathFilter:
        """Return the candidate's filter for the paths of one point."""
        scenario = self.scenarios[point]
        table = {"name": "candidate", "csi": scenario.canceller[0].csi} | candidate.table
        (canceller,) = scenario.replace(canceller=[table]).canceller
        (path_filter,) = (
            SimulatedSource(scenario).start(canceller).weights(scenario.waveform) or {}
        ).values()
        return path_filter

    def _split(self, point: int, kind: str, order: int, causal: bool) -> dict[str, range]:
        """Return the scored outputs that fall in each role's zone."""
        scenario = self.scenarios[point]
        scored = scenario.scored(scenario.waveform)
        head = body = len(scored)  # a recursion is weighed whole
        if kind != "thiran":
            plain = self._filter(point, Candidate(DesignSpec("lagrange", order), causal=causal))
            head, body = plain.regions(scored)
            if head == body:  # the ends meet, so neither can be weighed without the other
                head = body = len(scored) // 2
        return dict(zip(ROLES, (scored[:head], scored[head:body], scored[body:]), strict=True))

    def _analyse_zone(self, point: int, candidate: Candidate, outputs: range) -> tuple[float, ...]:
        """Return the five figures of these outputs. The error is relative to the burst's SI."""
        if not outputs:
            return (0.0,) * 5
        path_filter = self._filter(point, candidate)
        self.work += _work(candidate, len(outputs), len(path_filter.delays))
        (truth,) = truths(self.scenarios[point]).values()
        with np.errstate(over="ignore", invalid="ignore"):
            cost, expected = analyse(path_filter, outputs, truth, limit=False)
        assert expected
        error = expected.error.sum() / self._si(point)
        error = np.nan_to_num(error, nan=_OVERFLOW, posinf=_OVERFLOW)
        return cost.multiplies, error, cost.lookahead, cost.noise_gain, cost.integer_bits

    def _si_energy(self, point: int) -> float:
        """Return the expected SI energy in a burst's scored samples."""
        scenario = self.scenarios[point]
        path_filter = self._filter(point, _ONE_TAP)
        scored = scenario.scored(scenario.waveform)
        expected = analyse(path_filter, scored, *truths(scenario).values(), limit=False)[1]
        if not (expected and expected.si.sum() > 0):
            raise InputError("no echo reaches the scored samples, so there is nothing to cancel")
        return float(expected.si.sum())


def first_passing(passes: Callable[[int], bool], low: int, high: int) -> int:
    """Return the smallest number in (low, high] that passes, by bisection. `high` must pass."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def _work(candidate: Candidate, outputs: int, paths: int) -> int:
    """Return the units of work that analysing so many outputs takes."""
    blocks = min(math.ceil(outputs / _BLOCK_OUTPUTS), _MAX_BLOCKS)
    designs = candidate.filter, candidate.head, candidate.tail
    size = 1 + max(design.order for design in designs if design) // _ORDERS_PER_UNIT
    weight = _MATCHED_WORK if candidate.filter.kind == "matched" else 1
    return blocks * size * paths * weight
