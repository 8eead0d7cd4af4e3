"""What a recommendation found."""

import math
from dataclasses import dataclass, field

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.curves import Curve
from ccfd_sim.recommend.models import Fit
from ccfd_sim.recommend.seeds import Check
from ccfd_sim.recommend.target import Target
from ccfd_sim.study.loading.key_paths import Table


@dataclass
class Advice:
    """The recommended canceller and its evidence, or the reasons why the goal is missed."""

    title: str
    goal: Goal
    targets: list[Target]
    """One for each operating point."""
    overwriting: list[str]
    """Swept keys that must leave the sweep, since they would change the pasted design."""
    met: bool = False
    """True only once simulation has confirmed `table`."""
    table: Table = field(default_factory=dict)
    """The `[[canceller]]` table: the cheapest that meets the goal, or else the deepest found."""
    cost: Cost | None = None
    """The largest value of each cost over the sweep."""
    real_multipliers: int | None = None
    """Those of its circuit, if it has a datapath."""
    checks: list[Check] = field(default_factory=list)
    """One for each simulated point or, when the goal is missed, that of the worst point alone."""
    exact_db: list[float] = field(default_factory=list)
    """The expected cancellation for each check; NaN where there is no closed form."""
    obstacles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    """Cost against cancellation, in closed form on the linear part of the chain."""
    fits: list[Fit] = field(default_factory=list)

    @property
    def points(self) -> int:
        return len(self.targets)

    @property
    def tightest(self) -> Check:
        """The check with the least margin."""
        return min(self.checks, key=lambda check: check.assured_db)

    @property
    def reachable_db(self) -> float:
        """What `table` is sure to reach at its worst point, on the column of the target."""
        return self.tightest.bound.value_db(self.tightest.assured_db) if self.checks else -math.inf

    @property
    def hardest(self) -> str:
        """The label of the sweep point that limits `reachable_db`."""
        return self.tightest.point.label if self.checks else ""
