"""Why a target is out of reach: what the deepest canceller would gain without each obstacle."""

from dataclasses import replace

from ccfd_sim.cancellers.csi import Perfect
from ccfd_sim.metrics.causes import build_up, shares
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.radio.reference import Reference
from ccfd_sim.recommend.candidate import Candidate, Goal
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.order_search import MATCHED, PORTABLE, OrderSearch
from ccfd_sim.recommend.trial import SAMPLES, shortened
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.scenario import Scenario

_WORTH_DB = 0.5
_CAUSES = {
    "filter": "the canceller's own filter and ends",
    "reference": "noise on the reference",
    "estimate": "the channel estimate (csi)",
    "staleness": "a stale estimate of a moving channel",
}


def linear_obstacles(scenario: Scenario, goal: Goal, deepest: Candidate) -> list[str]:
    """For a scenario with a closed form. The obstacle that costs the most comes first."""
    (stand_in,) = scenario.canceller
    told = scenario.replace(canceller=(stand_in.replace(csi=Perfect()),))
    cases = {
        "the cap on look-ahead": (scenario, replace(goal, lookahead=None)),
        "the cap on noise gain": (scenario, replace(goal, noise_gain_db=None)),
        "the restriction to portable designs": (scenario, replace(goal, portable=False)),
        "noise on the reference": (scenario.replace(reference=Reference()), goal),
        "the known error in the csi": (told, goal),
    }
    depth_db, depths = Evaluator([scenario], goal).depth_db(deepest), {}
    for name, (eased, wish) in cases.items():
        if (eased, wish) != (scenario, goal):
            evaluator = Evaluator([eased], wish)
            kinds = PORTABLE if wish.portable else MATCHED
            depths[name] = evaluator.depth_db(OrderSearch(evaluator).deepest(kinds, 1.0))
    lines = [
        f"{name}: without it, "
        + ("the target is in reach" if db >= goal.target_db else f"{db:.1f} dB is in reach")
        for name, db in sorted(depths.items(), key=lambda item: -item[1])
        if db > depth_db + _WORTH_DB
    ]
    if max(depths.values(), default=0) < goal.target_db:
        with_cancellers = scenario.replace(canceller=[{"name": "deepest"} | deepest.table])
        limit_db = -closed_form(with_cancellers, with_cancellers.canceller[0]).limit_db
        if limit_db < depth_db + 6:
            lines.append(
                "the limit for the samples available: no linear canceller that reads them passes "
                f"{limit_db:.1f} dB on average"
            )
    return lines or ["the longest designs searched, of order 127, and double precision"]


def simulated_obstacles(site: OperatingPoint, table: Table) -> list[str]:
    """The causes of what this canceller leaves on the real chain, by their shares."""
    scenario = shortened(site.with_cancellers(table), SAMPLES // 16, 1, pilots=1)
    stages = build_up(scenario, scenario.canceller[0])
    causes = shares(stages) if stages else {"filter": 1.0}
    causes["filter"] += causes.pop("head", 0.0) + causes.pop("tail", 0.0)
    ranked = sorted(causes.items(), key=lambda item: -item[1])
    return [
        f"{_CAUSES.get(cause, cause)}: {min(share, 1):.0%} of what is left"
        for index, (cause, share) in enumerate(ranked)
        if share >= 0.1 or not index
    ]
