"""From a scenario and a goal to a confirmed canceller, or to the reason why there is none."""

import numpy as np

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.core.toml import inline
from ccfd_sim.metrics.closed_form import closed_form
from ccfd_sim.metrics.measured_channel import trusted_db
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.confirmation import Confirmation
from ccfd_sim.recommend.curves import curves
from ccfd_sim.recommend.filter_advice import FilterAdviser
from ccfd_sim.recommend.model_advice import advise_model
from ccfd_sim.recommend.operating_points import (
    STAND_IN,
    OperatingPoint,
    ScenarioInput,
    csi_keys_of,
    operating_points,
    own_tables,
    read,
)
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.loading.sweep import Study

_MAX_ORDER_AFTER_MISS = 15  # the deepest filter can be very long, and its curves slow to draw


def recommend(
    scenario: ScenarioInput, goal: Goal, like: str | None = None, plot: bool = False
) -> Advice:
    """Find the cheapest canceller that meets the goal at every point of the scenario's sweep.

    Filters on the paths are tried first, and fitted models only if no filter will do. `like` names
    the canceller whose CSI the new one gets. `plot` asks for the curves of cost against depth too.
    """
    study = read(scenario)
    points, overwriting = operating_points(study)
    advice = Advice(study.title, goal, len(points), overwriting)
    csi_keys = _inherit_csi(study, like, advice)
    confirmation = Confirmation(advice, points, csi_keys)
    own_models = [table for table in own_tables(study) if "model" in table]
    try:
        is_exact = [point.is_exact(csi_keys) for point in points]
    except ValueError:  # only a model can have this CSI
        advise_model(confirmation, list(points), csi_keys, own_models)
    else:
        exact = all(is_exact)
        filters = FilterAdviser(confirmation, exact)
        candidate = filters.search_exact() if exact else filters.search_simulated()
        if filters.model_points:
            model_keys = _with_pilots(filters.model_points[0], csi_keys, own_models)
            advise_model(confirmation, filters.model_points, model_keys, own_models)
        if plot:
            order = candidate.filter.order
            if not advice.met:
                order = min(order, _MAX_ORDER_AFTER_MISS)
            advice.curves = curves(filters.order_search, order, exact)
    if advice.table:
        advice.table = {"name": _unused_name(study)} | advice.table
        _add_closed_form(advice, points)
        _note_trusted_depth(advice)
    return advice


def _note_trusted_depth(advice: Advice) -> None:
    """Say so if the canceller was confirmed deeper than its channel was measured."""
    depths = [(trusted_db(check.point.scenario), check.assured_db) for check in advice.checks]
    if beyond := [trusted for trusted, reached in depths if reached > trusted]:
        advice.notes.append(
            f"The measured channel supports only {min(beyond):.1f} dB of cancellation. A deeper "
            "figure holds for its smooth fit, and may not hold for the hardware."
        )


def _inherit_csi(study: Study, like: str | None, advice: Advice) -> Table:
    """Return the CSI keys for the new canceller, and note whose they are if that matters."""
    name, csi_keys = csi_keys_of(study, like)
    variants = {inline(csi_keys_of(study, table["name"])[1]) for table in own_tables(study)}
    if csi_keys or len(variants) > 1:
        hint = "; --like NAME takes another's" if len(variants) > 1 else ""
        advice.notes.append(f'It knows the channel as "{name}" does{hint}.')
    return csi_keys


def _with_pilots(point: OperatingPoint, csi_keys: Table, own_models: list[Table]) -> Table:
    """Return CSI keys that a model can be fitted with.

    If the inherited CSI has no pilots, take that of the user's first model, or else the default.
    """
    if point.with_cancellers(STAND_IN | csi_keys).canceller[0].csi.kind == "estimated":
        return csi_keys
    csi = own_models[0].get("csi") if own_models else None
    return csi_keys | {"csi": csi or {"kind": "estimated"}}


def _unused_name(study: Study) -> str:
    taken = {table["name"] for table in own_tables(study)}
    name, number = "recommended", 1
    while name in taken:
        number += 1
        name = f"recommended {number}"
    return name


def _add_closed_form(advice: Advice, points: list[OperatingPoint]) -> None:
    """Fill in the chosen canceller's cost, and its expected cancellation at each check."""
    scenarios = [point.with_cancellers(advice.table) for point in points]
    forms = [closed_form(scenario, scenario.canceller[0], brief=True) for scenario in scenarios]
    advice.cost = Cost(*np.max([form.cost for form in forms], axis=0).tolist())
    if not advice.met:
        advice.checks = []
    advice.exact_db = [-forms[points.index(check.point)].exact_db for check in advice.checks]
