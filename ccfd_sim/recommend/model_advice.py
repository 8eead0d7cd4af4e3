"""Recommending a fitted model: searched at the hardest point, then confirmed at all of them."""

from ccfd_sim.recommend.confirmation import ATTEMPTS, Confirmation
from ccfd_sim.recommend.models import ModelSearch
from ccfd_sim.study.loading.key_paths import Table


def advise_model(confirmation: Confirmation, csi_keys: Table) -> None:
    """Propose the cheapest models that promise to meet the target, and at last the deepest."""
    advice, points = confirmation.advice, confirmation.hardest_first
    if advice.goal.noise_gain_db is not None:
        advice.notes.append("Fitted models were not tried: their noise gain is not known.")
        return
    search = None
    for _ in range(ATTEMPTS):
        # A failed confirmation may have put another point first.
        if not search or search.point is not points[0]:
            search = ModelSearch(points[0], csi_keys, advice.goal)
            search.explore()
        advice.fits = search.tried
        fit = search.cheapest()
        if not fit:
            advice.notes.append("No fitted model suits both the pilot's length and the caps.")
            return
        margin_db = confirmation.propose(fit.table)
        if advice.met or fit.reading.margin_db < 0:
            break
        if search.point is points[0]:
            search.refute(fit, margin_db)
    if not advice.met and search and search.deepest:
        confirmation.propose(search.deepest.table)
    if advice.met:
        advice.notes.append("No filter on the paths would do, so it fits a model.")
