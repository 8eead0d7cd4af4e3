"""The scenario's own cancellers as candidates, so that no listed design is overlooked."""

import math

from ccfd_sim.core.toml import inline
from ccfd_sim.filters.designs.base import BurstDesign
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.recommend.candidate import Goal
from ccfd_sim.recommend.confirmation import Confirmation
from ccfd_sim.recommend.operating_points import OperatingPoint, own_tables, with_swept
from ccfd_sim.recommend.words import capped_datapath
from ccfd_sim.study.loading import key_paths
from ccfd_sim.study.loading.key_paths import Table
from ccfd_sim.study.loading.sweep import Study


def advise_own(confirmation: Confirmation, study: Study) -> None:
    """Adopt the cheapest of the scenario's cancellers that meets the goal, if it is the best.

    It displaces a confirmed answer only if it costs less, knows the channel in the same way, and
    has taps to export.
    """
    advice, points = confirmation.advice, confirmation.hardest_first
    goal = advice.goal
    limit = _price(confirmation.figures(advice.table), goal) if advice.met else (math.inf, 0.0)
    offers = []
    for name, listed in _variants(study, points[0]):
        table = capped_datapath(listed, goal.bits)
        if (goal.portable and _is_matched(table)) or not confirmation.admits(table):
            continue
        price = _price(confirmation.figures(table), goal)
        if price < limit and (not advice.met or _can_replace(points[0], table, advice.table)):
            offers.append((price, name, table))
    for _, name, table in sorted(offers, key=lambda offer: offer[0]):
        if confirmation.propose(table) >= 0:
            advice.notes = [f'This is the scenario\'s own "{name}", with its own csi.']
            return


def _variants(study: Study, point: OperatingPoint) -> list[tuple[str, Table]]:
    """Return each canceller by name, once for each design that the sweep makes of it."""
    tables = own_tables(study)
    variants: dict[str, tuple[str, Table]] = {}
    sweeps = {}
    for swept in study.points if tables else ():
        values = {key: value for key, value in swept.values.items() if key not in point.values}
        values = {key: values[key] for key in values if key_paths.steps(key)[0] == "canceller"}
        sweeps[inline(values)] = values
    for values in sweeps.values():
        for table in with_swept(tables, values):
            unnamed = {key: value for key, value in table.items() if key != "name"}
            variants.setdefault(inline(unnamed), (table["name"], unnamed))
    return list(variants.values())


def _price(figures: ClosedForm, goal: Goal) -> tuple[float, float]:
    """Sort by real multipliers if a circuit is wanted, and then by multiplications."""
    return (figures.real_multipliers or 0) if goal.bits else 0, figures.cost.multiplies


def _can_replace(point: OperatingPoint, table: Table, answer: Table) -> bool:
    own, found = point.with_cancellers(table, answer).canceller
    same_knowledge = (own.csi, own.delay_line) == (found.csi, found.delay_line)
    return same_knowledge and not isinstance(own.filter, BurstDesign)


def _is_matched(table: Table) -> bool:
    designs = (table.get(role) for role in ("filter", "head", "tail"))
    kinds = [design.get("kind") if isinstance(design, dict) else design for design in designs]
    return "matched" in kinds
