"""The error and the cost of candidates, in closed form.

A burst's scored outputs fall into three zones: the head, the steady part and the tail. Each zone's
figures are cached separately, so trying another head analyses only the head's outputs.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.cancellers.analysis import analyse
from ccfd_sim.cancellers.cost import Cost, total_cost
from ccfd_sim.cancellers.path_filter import PathFilter
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db, to_power
from ccfd_sim.core.errors import InputError
from ccfd_sim.metrics.closed_form import truths
from ccfd_sim.radio.paths import AntennaPair
from ccfd_sim.recommend.candidate import ENDS, GAIN_SLACK, Candidate, DesignSpec, Goal
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.study.scenario import Scenario

ROLES = ("head", "filter", "tail")
# The rows of the array that `Evaluator.zone` returns.
MULTIPLIES, ERROR, LOOKAHEAD, GAIN, INTEGER_BITS, TAPS = range(6)

# The margin on the error, in standard deviations of a simulated figure, so that the confirming
# simulation seldom misses by chance.
_DEVIATIONS = 3
# A point that costs under 1% more than the active ones is not worth slowing the search for.
_COST_SLACK = 1.01
_TAP_PRICE = 2.0**32  # more than the multiplications of any burst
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
    price: float
    """The multiplications a burst. In a circuit, the taps of the widest row count before them."""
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
    would change the outcome. `depths_db` is the cancellation wanted at each point, by default the
    goal's.
    """

    def __init__(
        self, scenarios: list[Scenario], goal: Goal, depths_db: ArrayLike | None = None
    ) -> None:
        self.scenarios, self.goal = scenarios, goal
        wanted_db = np.asarray(goal.target_db if depths_db is None else depths_db, float)
        self.allowed = np.full(len(scenarios), 10 ** (-wanted_db / 10))
        self.work = 0
        """The analysis done so far: a measure of time that is the same on every machine."""
        self._filters = cache(self._build)
        self._zone_figures = cache(self._analyse_zone)
        self._zones = cache(self._split)
        self._si = cache(self._si_energy)
        self.active = [0]
        if len(scenarios) > 1:
            shortfall, price = self._at_all_points(_PROBE, Goal())[:, :2].T
            self.active = sorted({int(shortfall.argmax()), int(price.argmax())})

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
        return any(self._zones(point, kind, order, causal)[end] for point in self.active)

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
        return float(np.sum([self.zone(candidate, role)[MULTIPLIES] for role in ROLES], 0).max())

    def price(self, candidate: Candidate) -> float:
        """Return the figure that the search minimises."""
        return self.evaluate(candidate).price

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

    def depths_db(self, candidate: Candidate) -> Array:
        """Return each point's cancellation, less its margin; −inf beyond a cap."""
        return -to_db(self.shortfalls(candidate) * self.allowed)

    def depth_db(self, candidate: Candidate) -> float:
        """Return the same at the worst point."""
        return float(self.depths_db(candidate).min())

    def activate_worst(self, candidate: Candidate) -> bool:
        """Activate a point where the candidate misses, or costs more, beyond the active ones.

        Return whether there was one, in which case the search must be repeated.
        """
        shortfall, price = self._at_all_points(candidate, self.goal)[:, :2].T
        for figure, slack in ((np.maximum(shortfall, 1), 1.0), (price, _COST_SLACK)):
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
        delay = min(scenario.earliest + scenario.filter_delay for scenario in self.scenarios)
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
            shortfall[peak[GAIN] > to_power(goal.noise_gain_db) * GAIN_SLACK] = np.inf
        price = zones[:, MULTIPLIES].sum(axis=0) + (
            _TAP_PRICE * peak[TAPS] if self.goal.bits else 0
        )
        return np.transpose([shortfall, price, peak[GAIN], peak[INTEGER_BITS]])

    def _build(self, point: int, candidate: Candidate) -> dict[AntennaPair, PathFilter]:
        """Return the candidate's filter for each pair of antennas at one point."""
        scenario = self.scenarios[point]
        table = {"name": "candidate", "csi": scenario.canceller[0].csi} | candidate.table
        (canceller,) = scenario.replace(canceller=[table]).canceller
        return SimulatedSource(scenario).start(canceller).weights(scenario.waveform) or {}

    def _split(self, point: int, kind: str, order: int, causal: bool) -> dict[str, range]:
        """Return the scored outputs that fall in each role's zone."""
        scenario = self.scenarios[point]
        scored = scenario.scored(scenario.waveform)
        plain = self._filters(point, Candidate(DesignSpec("lagrange", order), causal=causal))
        heads, bodies = zip(*(filter.regions(scored) for filter in plain.values()), strict=True)
        head, body = max(heads), min(bodies)
        if head >= body:  # the ends meet, so neither can be weighed without the other
            head = body = len(scored) // 2
        return dict(zip(ROLES, (scored[:head], scored[head:body], scored[body:]), strict=True))

    def _analyse_zone(self, point: int, candidate: Candidate, outputs: range) -> tuple[float, ...]:
        """Return the six figures of these outputs.

        The error is relative to the burst's SI, at the receive antenna where that is worst.
        """
        if not outputs:
            return (0.0,) * 6
        cost, _, errors = self._analyse(point, candidate, outputs)
        si = self._si(point)
        error = np.nan_to_num(np.max(errors[si > 0] / si[si > 0]), nan=_OVERFLOW, posinf=_OVERFLOW)
        end_taps = [end.order + 1 for end in (candidate.head, candidate.tail) if end]
        taps = max([math.ceil(cost.multiplies / len(outputs)), *end_taps])
        return cost.multiplies, error, cost.lookahead, cost.noise_gain, cost.integer_bits, taps

    def _si_energy(self, point: int) -> Array:
        """Return each receive antenna's expected SI energy in a burst's scored samples."""
        scenario = self.scenarios[point]
        _, si, _ = self._analyse(point, _ONE_TAP, scenario.scored(scenario.waveform))
        if not si.sum() > 0:
            raise InputError("no echo reaches the scored samples, so there is nothing to cancel")
        return si

    def _analyse(
        self, point: int, candidate: Candidate, outputs: range
    ) -> tuple[Cost, Array, Array]:
        """Return the cost, and the SI energy and the error energy at each receive antenna."""
        true = truths(self.scenarios[point])
        costs = []
        si, error = np.zeros((2, self.scenarios[point].rx_antennas))
        for pair, path_filter in self._filters(point, candidate).items():
            self.work += _work(candidate, len(outputs), len(path_filter.delays))
            with np.errstate(over="ignore", invalid="ignore"):
                cost, expected = analyse(path_filter, outputs, true[pair], limit=False)
            assert expected is not None
            costs.append(cost)
            si_energy, error_energy, _ = expected.sum(axis=1)
            si[pair.rx] += si_energy
            error[pair.rx] += error_energy
        return total_cost(costs), si, error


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
