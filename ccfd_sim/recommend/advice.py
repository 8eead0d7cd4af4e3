"""What a recommendation found."""

import math
from dataclasses import dataclass, field

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.curves import Curve
from ccfd_sim.recommend.models import Fit
from ccfd_sim.recommend.trial import Check
from ccfd_sim.study.loading.key_paths import Table


@dataclass
class Advice:
    """The recommended canceller and its evidence, or the reasons why the goal is out of reach."""

    title: str
    goal: Goal
    points: int
    overwriting: list[str]
    """Swept keys that must leave the sweep, since they would change the pasted design."""
    met: bool = False
    """True only once simulation has confirmed `table`."""
    table: Table = field(default_factory=dict)
    """The `[[canceller]]` table: the cheapest that meets the goal, or else the deepest found."""
    cost: Cost | None = None
    """The largest value of each cost over the sweep."""
    checks: list[Check] = field(default_factory=list)
    exact_db: list[float] = field(default_factory=list)
    """The expected cancellation for each check; NaN where there is no closed form."""
    reachable_db: float = -math.inf
    """When the goal is missed: the deepest table's cancellation, less a margin."""
    hardest: str = ""
    """The label of the sweep point that limits `reachable_db`."""
    obstacles: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    """Cost against cancellation, in closed form on the linear part of the chain."""
    fits: list[Fit] = field(default_factory=list)
