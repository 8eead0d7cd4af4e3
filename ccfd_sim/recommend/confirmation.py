"""Putting proposed cancellers to simulation, and keeping the best in the advice."""

import math
from collections.abc import Callable

from ccfd_sim.cancellers.cost import worst_cost
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.toml import inline
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.seeds import SEEDS, Check, SeedRuns
from ccfd_sim.recommend.trial import SAMPLES, SEARCH_DRAW, Reading, readings, shortened
from ccfd_sim.study.loading.key_paths import Table

ATTEMPTS = 3
"""How many cheap cancellers one search may put to simulation before it offers its deepest."""
MAX_CONFIRMED = 16
"""Where the closed form ranks the points, only so many of the tightest are simulated."""
HOPELESS_DB = 6
"""A canceller that misses by this much in one run is not run on further seeds."""

_WORTH_DB = 0.5  # a later proposal that misses replaces an earlier one only if this much deeper


class Confirmation:
    """Simulates proposed cancellers, and writes the outcome into `advice`.

    `points` are all the operating points, in the sweep's order. `progress` is given a sentence
    before each new simulation.
    """

    def __init__(
        self,
        advice: Advice,
        points: list[OperatingPoint],
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self._progress = progress
        self.advice = advice
        self.points = points
        self.hardest_first = list(points)
        """The points that are simulated. One at which a canceller misses moves to the front."""
        self.samples = SAMPLES // (2 * SEEDS[0] * min(len(points), MAX_CONFIRMED))
        """The work of one run on one seed."""
        self._runs: dict[tuple[str, str], SeedRuns] = {}
        self._readings: dict[tuple[str, str], Reading] = {}
        self._figures: dict[str, ClosedForm] = {}
        self._missed: list[Table] = []

    def figures(self, table: Table) -> ClosedForm:
        """Return a canceller's costs, each at the point where it is largest."""
        if (key := inline(table)) not in self._figures:
            forms = [point.figures(table) for point in self.points]
            multipliers = max(form.real_multipliers or 0 for form in forms) or None
            cost = worst_cost(form.cost for form in forms)
            self._figures[key] = ClosedForm(cost, real_multipliers=multipliers)
        return self._figures[key]

    def admits(self, table: Table) -> bool:
        """Return whether a canceller can be built at every point, within the goal's caps."""
        try:
            return self.advice.goal.admits(self.figures(table).cost)
        except (ValueError, InputError):
            return False

    def reading(self, point: OperatingPoint, table: Table) -> Reading:
        """Return one short run, on the seed that the searches use."""
        key = point.label, inline(table)
        if key not in self._readings:
            self._announce("Trying", point, table)
            scenario = shortened(point.with_cancellers(table), self.samples, SEARCH_DRAW)
            (self._readings[key],) = readings(scenario, point.target)
        return self._readings[key]

    def check(self, point: OperatingPoint, table: Table, measure_miss: bool = False) -> Check:
        """Return the verdict of several fresh seeds at one point."""
        key = point.label, inline(table)
        if key not in self._runs:
            self._announce("Confirming", point, table)
            self._runs[key] = SeedRuns(point, table, self.samples)
        return self._runs[key].check(measure_miss)

    def propose(self, table: Table) -> float:
        """Adopt the canceller if it holds at every point, and return its least margin in dB.

        After a miss that is the margin at the point which missed, now first in `hardest_first`.
        """
        points, checks = self.hardest_first, []
        if self.advice.goal.capped and not self.admits(table):
            return -math.inf
        margin_db = self.reading(points[0], table).margin_db
        if margin_db > -HOPELESS_DB:
            for point in points:
                checks.append(self.check(point, table))
                if not checks[-1].passes:
                    points.insert(0, points.pop(points.index(point)))
                    break
            margin_db = min(check.assured_db for check in checks)
        if margin_db < 0:
            self._missed += [] if table in self._missed else [table]
            return margin_db
        checks.sort(key=lambda check: self.points.index(check.point))
        self.advice.met, self.advice.table, self.advice.checks = True, table, checks
        return margin_db

    def settle_miss(self) -> None:
        """Adopt the deepest of the cancellers that missed, with its check at its worst point."""
        first = self.hardest_first[0]
        best_db, best = -math.inf, None
        at_first = [self.reading(first, table).margin_db for table in self._missed]
        # Those near the deepest keep their order, so that a tie goes to the earlier proposal.
        leaders = [db >= max(at_first) - _WORTH_DB for db in at_first]
        for index in sorted(range(len(leaders)), key=lambda index: not leaders[index]):
            table = self._missed[index]
            worst = self._worst_point(table, best_db + _WORTH_DB)
            if worst:
                best_db, best = self.reading(worst, table).margin_db, (table, worst)
        if best:
            table, worst = best
            checks = [self.check(point, table, measure_miss=True) for point in (worst, first)]
            self.advice.table = table
            self.advice.checks = [min(checks, key=lambda check: check.assured_db)]

    def _announce(self, verb: str, point: OperatingPoint, table: Table) -> None:
        if self._progress:
            design = {role: table[role] for role in ("filter", "model") if table.get(role)}
            place = f" at {point.label}" if point.label else ""
            self._progress(f"{verb} {inline(design)}{place}.")

    def _worst_point(self, table: Table, to_beat_db: float) -> OperatingPoint | None:
        """Return where the canceller has the least margin, or None if that is under the bar."""
        if any(self.reading(point, table).margin_db < to_beat_db for point in self.hardest_first):
            return None
        return min(self.hardest_first, key=lambda point: self.reading(point, table).margin_db)
