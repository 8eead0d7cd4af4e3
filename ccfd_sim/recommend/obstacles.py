"""Why a target is out of reach: what the deepest canceller would gain without each obstacle."""

from dataclasses import replace

from ccfd_sim.cancellers.csi import Perfect
from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.causes import build_up, shares
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.radio.amplifiers import Amplifier
from ccfd_sim.radio.impairments.intermodulation import SecondOrderIntercept, ThirdOrderIntercept
from ccfd_sim.radio.impairments.modulator import IqImage
from ccfd_sim.radio.quantiser import rounding_noise
from ccfd_sim.radio.reference import Reference
from ccfd_sim.recommend.candidate import Candidate, Goal
from ccfd_sim.recommend.evaluator import Evaluator
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.recommend.order_search import MAX_SEARCHED_ORDER, OrderSearch
from ccfd_sim.recommend.trial import SAMPLES, SEARCH_DRAW, shortened
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.scenario import Scenario

_WORTH_DB = 0.5  # an obstacle that costs less is not listed
_NEAR_LIMIT_DB = 6  # within this of the linear limit, the limit counts as an obstacle
_MIN_SHARE = 0.1  # of the residual: a smaller cause is listed only if it is the largest
_CAUSE_SAMPLES = SAMPLES // 16  # the causes take one simulation each
_MODELLED = (Amplifier, IqImage, SecondOrderIntercept, ThirdOrderIntercept)  # by nonlinear models
_CAUSES = {
    "filter": "the canceller's own filter and ends",
    "reference": "noise on the reference",
    "estimate": "noise in the channel estimate, which a longer csi.pilot lowers",
    "staleness": "a stale estimate of a moving channel",
    "word lengths": "the word length",
}


def linear_obstacles(
    point: OperatingPoint, scenario: Scenario, goal: Goal, deepest: Candidate
) -> list[str]:
    """List what limits `scenario`, the point's linear part, the costliest obstacle first.

    Each is found by lifting one restriction and searching again.
    """
    wanted_db, (stand_in,) = point.depth_db, scenario.canceller
    unrounded = scenario.replace(reference=Reference(noise_db=point.noise_db(None)))
    rounding_db = float(to_db(rounding_noise(goal.bits))) if goal.bits else None
    perfect_csi = scenario.replace(canceller=(stand_in.replace(csi=Perfect()),))
    cases = {
        "the cap on look-ahead": (scenario, replace(goal, lookahead=None)),
        "the cap on noise gain": (scenario, replace(goal, noise_gain_db=None)),
        "the restriction to portable designs": (scenario, replace(goal, portable=False)),
        "noise on the reference": (
            scenario.replace(reference=Reference(noise_db=rounding_db)),
            goal,
        ),
        "the cap on word length": (unrounded, replace(goal, bits=None)),
        "the known error in the csi": (perfect_csi, goal),
    }
    depth_db, depths = Evaluator([scenario], goal, wanted_db).depth_db(deepest), {}
    for name, (eased, eased_goal) in cases.items():
        if (eased, eased_goal) != (scenario, goal):
            search = OrderSearch(Evaluator([eased], eased_goal, wanted_db))
            depths[name] = search.evaluator.depth_db(search.deepest(search.kinds, 1.0))
    lines = [
        f"{name}: without it, "
        + (
            "the target is in reach"
            if db >= wanted_db
            else f"{db:.1f} dB of cancellation is in reach"
        )
        for name, db in sorted(depths.items(), key=lambda item: -item[1])
        if db > depth_db + _WORTH_DB
    ]
    if max(depths.values(), default=0) < wanted_db:
        with_deepest = scenario.replace(canceller=[{"name": "deepest"} | deepest.table])
        limit_db = -closed_form(with_deepest, with_deepest.canceller[0]).limit_db
        if limit_db < depth_db + _NEAR_LIMIT_DB:
            lines.append(
                "the limit for the samples available: no linear canceller that reads them passes "
                f"{limit_db:.1f} dB on average"
            )
    return lines or [
        f"the longest designs searched, of order {MAX_SEARCHED_ORDER}, and double precision"
    ]


def simulated_obstacles(point: OperatingPoint, table: Table, goal: Goal) -> list[str]:
    """List the causes of this canceller's simulated residual, the largest first."""
    scenario = shortened(point.with_cancellers(table), _CAUSE_SAMPLES, SEARCH_DRAW)
    (stages,) = build_up(scenario, scenario.canceller[:1])
    causes = shares(stages) if stages else {"filter": 1.0}
    causes["filter"] += causes.pop("head", 0.0) + causes.pop("tail", 0.0)
    ranked = sorted(causes.items(), key=lambda item: -item[1])
    lines = [
        f"{_CAUSES.get(cause, cause)}: {min(share, 1):.0%} of what is left"
        for index, (cause, share) in enumerate(ranked)
        if share >= _MIN_SHARE or not index
    ]
    if goal.lookahead is not None and "model" in table:
        lines.append("the cap on look-ahead, which rules out long and oversampled models")
    if goal.bits and any(isinstance(stage, _MODELLED) for stage in scenario.stages):
        lines.append("--bits, since only a linear canceller has a fixed-point circuit")
    return lines
