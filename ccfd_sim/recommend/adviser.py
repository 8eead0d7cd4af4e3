"""From a scenario and a goal to a confirmed canceller, or to the reason why there is none."""

from collections.abc import Callable

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.toml import inline
from ccfd_sim.hardware.limits import obstacle
from ccfd_sim.metrics.measured_channel import trusted_db
from ccfd_sim.recommend.advice import Advice
from ccfd_sim.recommend.candidate import Candidate, Goal
from ccfd_sim.recommend.confirmation import Confirmation
from ccfd_sim.recommend.curves import curves
from ccfd_sim.recommend.design_command import design_command
from ccfd_sim.recommend.export_check import check_export
from ccfd_sim.recommend.filter_advice import FilterAdviser
from ccfd_sim.recommend.model_advice import advise_model
from ccfd_sim.recommend.obstacles import linear_obstacles, simulated_obstacles
from ccfd_sim.recommend.operating_points import (
    STAND_IN,
    OperatingPoint,
    ScenarioInput,
    csi_keys_of,
    operating_points,
    own_tables,
    read,
)
from ccfd_sim.recommend.own_cancellers import advise_own
from ccfd_sim.recommend.words import datapath_keys
from ccfd_sim.sources.simulated.planning import context_of
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.loading.sweep import Study

_MAX_ORDER_AFTER_MISS = 15  # the deepest filter can be very long, and its curves slow to draw


def recommend(
    scenario: ScenarioInput,
    goal: Goal,
    like: str | None = None,
    plot: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Advice:
    """Find the cheapest canceller that meets the goal at every point of the scenario's sweep.

    Filters on the paths are tried first, fitted models if no filter will do, and the scenario's
    own cancellers always. `like` names the canceller whose CSI the new one gets. `plot` asks for
    the curves of cost against depth too. `progress` is given a sentence before each simulation.
    """
    study = read(scenario)
    points, overwriting = operating_points(study, goal.target_db, like)
    advice = Advice(study.title, goal, [point.target for point in points], overwriting)
    csi_keys = _inherit_csi(study, like or _required_of(study, goal), advice)
    if goal.bits:
        _check_buildable(points, csi_keys)
        csi_keys |= datapath_keys(goal.bits)
    confirmation = Confirmation(advice, points, progress)
    filters = _filter_adviser(confirmation, csi_keys)
    candidate = filters.search() if filters else None
    # With the true paths and a linear chain, no model can do what a matched filter cannot.
    if not advice.met and not (filters and filters.exact):
        advise_model(confirmation, _for_models(points[0], csi_keys, study))
    advise_own(confirmation, study)
    if advice.met:
        check_export(confirmation)
    else:
        confirmation.settle_miss()
        advice.obstacles = _obstacles(advice, filters, candidate)
    if plot and filters and candidate:
        order = candidate.filter.order
        order = order if advice.met else min(order, _MAX_ORDER_AFTER_MISS)
        advice.curves = curves(filters.order_search, order, filters.exact)
    _complete(confirmation, study)
    return advice


def _check_buildable(points: list[OperatingPoint], csi_keys: Table) -> None:
    """Refuse a radio, or a way of knowing its channel, for which no circuit can be built."""
    for point in points:
        try:
            scenario = point.with_cancellers(STAND_IN | csi_keys)
        except ValueError:  # only a model can have this CSI
            scenario = point.with_cancellers({"model": {"kind": "linear", "taps": 1}} | csi_keys)
        (settings,) = scenario.canceller
        if reason := obstacle(settings, context_of(scenario, settings)):
            raise InputError(f"--bits: no fixed-point circuit can be built, since {reason}")


def _filter_adviser(confirmation: Confirmation, csi_keys: Table) -> FilterAdviser | None:
    """Return the search among filters, or None if only a model can have this CSI."""
    try:
        is_exact = [point.is_exact(csi_keys) for point in confirmation.points]
    except ValueError:
        return None
    return FilterAdviser(confirmation, csi_keys, all(is_exact))


def _obstacles(
    advice: Advice, filters: FilterAdviser | None, deepest: Candidate | None
) -> list[str]:
    """List what limits the deepest canceller found."""
    if not advice.checks:
        return []
    point = advice.tightest.point
    if filters and deepest and filters.limits_itself(deepest, point):
        return linear_obstacles(point, filters.linear_part_at(point), advice.goal, deepest)
    return simulated_obstacles(point, advice.table, advice.goal)


def _required_of(study: Study, goal: Goal) -> str | None:
    """Return the first canceller that `[require]` names, if the target comes from there."""
    requirements = study.points[0].scenario.require if goal.target_db is None else ()
    return next((demand.cancellers[0] for demand in requirements if demand.cancellers), None)


def _inherit_csi(study: Study, like: str | None, advice: Advice) -> Table:
    """Return the CSI keys for the new canceller, and note whose they are if that matters."""
    name, csi_keys = csi_keys_of(study, like)
    variants = {inline(csi_keys_of(study, table["name"])[1]) for table in own_tables(study)}
    if csi_keys or len(variants) > 1:
        hint = "; --like NAME takes another's" if len(variants) > 1 else ""
        advice.notes.append(f'It knows the channel as "{name}" does{hint}.')
    return csi_keys


def _for_models(point: OperatingPoint, csi_keys: Table, study: Study) -> Table:
    """Return the CSI keys for a model, which cannot be told the channel.

    In place of such CSI it takes that of the user's first model. Without one, `csi` is left out
    for the search to choose.
    """
    try:
        told = point.with_cancellers(STAND_IN | csi_keys).canceller[0].knows_channel
    except ValueError:
        told = False
    if not told:
        return csi_keys
    of_models = [table["csi"] for table in own_tables(study) if {"model", "csi"} <= set(table)]
    others = {key: value for key, value in csi_keys.items() if key != "csi"}
    return others | ({"csi": of_models[0]} if of_models else {})


def _unused_name(study: Study) -> str:
    taken = {table["name"] for table in own_tables(study)}
    name, number = "recommended", 1
    while name in taken:
        number += 1
        name = f"recommended {number}"
    return name


def _complete(confirmation: Confirmation, study: Study) -> None:
    """Name the chosen canceller, and add its costs and its exact cancellation at each check."""
    advice = confirmation.advice
    if advice.table:
        figures = confirmation.figures(advice.table)
        advice.cost, advice.real_multipliers = figures.cost, figures.real_multipliers
        advice.exact_db = [
            -check.point.figures(advice.table).worst_exact_db for check in advice.checks
        ]
        is_single = advice.met and advice.points == 1
        if is_single and (command := design_command(confirmation.points[0], advice.table)):
            advice.notes.append(f"To plot its responses: {command}")
        advice.table = {"name": _unused_name(study)} | advice.table
        _note_channel(advice)


def _note_channel(advice: Advice) -> None:
    """Say so if the answer rests on one drawn room, or lies deeper than a channel was measured."""
    scenarios = [check.point.scenario for check in advice.checks]
    channels = {scenario.channel_states for scenario in scenarios}
    if scenarios[0].channel.profiles and len(channels) == 1:
        advice.notes.append("Every seed had the scenario's own room. Sweep seed to cover others.")
    reached_db = [check.fresh[0].db for check in advice.checks]
    depths = zip(map(trusted_db, scenarios), reached_db, strict=True)
    if beyond := [trusted for trusted, reached in depths if reached > trusted]:
        advice.notes.append(
            f"The measured channel supports only {min(beyond):.1f} dB of cancellation. A deeper "
            "figure holds for its smooth fit, and may not hold for the hardware."
        )
