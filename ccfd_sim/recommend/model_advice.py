"""Recommending a fitted model: searched at the hardest point, then confirmed at all of them."""

from ccfd_sim.recommend.confirmation import ATTEMPTS, Confirmation
from ccfd_sim.recommend.models import ModelSearch
from ccfd_sim.recommend.obstacles import simulated_obstacles
from ccfd_sim.recommend.operating_points import OperatingPoint
from ccfd_sim.study.loading.key_paths import Table

_WORTH_DB = 0.5  # a model that misses replaces a filter that misses only if this much deeper
_RETRY_MARGIN_DB = 0.5  # after a miss, the next choice aims this much beyond making it up


def advise_model(
    confirmation: Confirmation,
    points: list[OperatingPoint],
    csi_keys: Table,
    own_models: list[Table],
) -> None:
    """Write into the advice the cheapest confirmed model, or else the obstacles.

    `points` come hardest first. `own_models` are the user's model cancellers, which compete too.
    """
    advice = confirmation.advice
    if advice.goal.noise_gain_db is None:
        _search(confirmation, points, csi_keys, own_models)
    else:
        advice.notes.append("Fitted models were not tried: their noise gain is not known.")
    if advice.met:
        advice.notes.append("No filter on the paths would do, so it fits a model.")
    elif advice.table:
        advice.obstacles = simulated_obstacles(points[0], advice.table)


def _search(
    confirmation: Confirmation,
    points: list[OperatingPoint],
    csi_keys: Table,
    own_models: list[Table],
) -> None:
    advice, goal = confirmation.advice, confirmation.advice.goal
    search, wanted_db = None, 0.0
    for _ in range(ATTEMPTS):
        # A failed confirmation may have put another point first.
        if not search or search.point is not points[0]:
            search = ModelSearch(points[0], csi_keys, goal)
            wanted_db = search.prune(own_models)
        advice.fits = search.tried
        fit = search.cheapest(wanted_db)
        if not fit:
            return
        if fit.reading.db < goal.target_db:
            if fit.reading.low_db > advice.reachable_db + _WORTH_DB or advice.checks:
                confirmation.record_miss(fit.table, points[0], fit.reading.low_db)
            return
        if confirmation.passes(points, fit.table):
            return
        achieved_db = advice.checks[-1].assured_db
        wanted_db = fit.reading.low_db + goal.target_db - achieved_db + _RETRY_MARGIN_DB
        if achieved_db > advice.reachable_db:
            confirmation.record_miss(fit.table, points[0], achieved_db)
