"""Cost against depth for the usual designs, at the sweep points that decided a search."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.decibels import to_db
from ccfd_sim.recommend.candidate import Candidate
from ccfd_sim.recommend.evaluator import ERROR, ROLES
from ccfd_sim.recommend.order_search import OrderSearch

_ORDERS = (1, 3, 5, 7, 11, 15, 23, 31, 47, 63, 127)
_DESIGNS = {
    "Lagrange, no ends": ("lagrange", False),
    "Lagrange with ends": ("lagrange", True),
    "least squares with ends": ("least-squares", True),
    "matched with ends": ("matched", True),
}


class Curve(NamedTuple):
    name: str
    multiplies: list[float]
    cancellation_db: list[float]


def curves(order_search: OrderSearch, order: int, exact: bool) -> list[Curve]:
    """Odd orders up to about twice `order`, with ends as long as the filter, whatever the caps."""
    evaluator, drawn = order_search.evaluator, []
    for name, (kind, corrected) in _DESIGNS.items():
        if kind == "matched" and (evaluator.goal.portable or not exact):
            continue
        pieces = [
            order_search.piece(kind, each) for each in _ORDERS if each <= max(2 * order + 1, 11)
        ]
        choices = [Candidate(each, each, each) if corrected else Candidate(each) for each in pieces]
        errors = [
            np.sum([evaluator.zone(each, role)[ERROR] for role in ROLES], 0) for each in choices
        ]
        depths = -to_db(np.max(errors, axis=1))
        label = name if exact else f"{name}, on an ideal chain"
        drawn.append(Curve(label, list(map(evaluator.cost, choices)), depths.tolist()))
    return drawn
