"""The record of which cancellers simulation has confirmed or refuted."""

from ccfd_sim.core.toml import inline
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.trial import Check, confirm
from ccfd_sim.study.loading.key_paths import Table

ATTEMPTS = 3
"""How many cancellers one search may put to simulation, which bounds its time."""

_FIRST_DRAW = 2  # the searches use fresh seed 1, so it cannot also confirm what they chose
_MISS_DB = 0.01  # keeps the figure reported for a missed target below that target


class Confirmation:
    """Simulates proposed cancellers, and writes the outcome into `advice`.

    `points` are all the operating points, in the sweep's order. `csi_keys` are added to every
    canceller that does not set them itself.
    """

    def __init__(self, advice: Advice, points: list[OperatingPoint], csi_keys: Table) -> None:
        self.advice = advice
        self.points = points
        self.csi_keys = csi_keys
        self._checks: dict[str, list[Check]] = {}

    def passes(self, points: list[OperatingPoint], table: Table) -> bool:
        """Return whether the canceller meets the target at these points, and adopt it if so.

        A canceller is simulated only once, on a seed of its own, so it cannot pass by retrying.
        A point that misses is moved to the front of `points`, to be tried first next time.
        """
        advice, target_db = self.advice, self.advice.goal.target_db
        table = self._with_csi(table)
        key = inline(table)
        if key not in self._checks:
            self._checks[key] = confirm(points, table, target_db, _FIRST_DRAW + len(self._checks))
        advice.checks = self._checks[key]
        last = advice.checks[-1]
        if last.assured_db < target_db:
            points.insert(0, points.pop(points.index(last.point)))
            return False
        advice.met, advice.table = True, table
        advice.checks.sort(key=lambda check: self.points.index(check.point))
        return True

    def record_miss(self, table: Table, hardest: OperatingPoint, depth_db: float) -> None:
        """Adopt a canceller as the deepest found, although it misses the target."""
        self.advice.table = self._with_csi(table)
        self.advice.hardest = hardest.label
        self.advice.reachable_db = min(depth_db, self.advice.goal.target_db - _MISS_DB)

    def _with_csi(self, table: Table) -> Table:
        missing = {key: value for key, value in self.csi_keys.items() if key not in table}
        return table | missing
