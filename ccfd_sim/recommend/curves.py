"""Cost against depth for the usual designs, at the sweep points that decided a search."""

from typing import NamedTuple

import numpy as np

from ccfd_sim.core.decibels import to_db
from ccfd_sim.recommend.candidate import Candidate
from ccfd_sim.recommend.evaluator import ERROR, ROLES
from ccfd_sim.recommend.order_search import OrderSearch

_ORDERS = (1, 3, 5, 7, 11, 15, 23, 31, 47, 63, 127)
_MIN_TOP_ORDER = 11  # so that a curve has five points even when a short filter is recommended
_DESIGNS = {
    "Lagrange, no ends": ("lagrange", False),
    "Lagrange with ends": ("lagrange", True),
    "least squares with ends": ("least-squares", True),
    "matched with ends": ("matched", True),
}


class Curve(NamedTuple):
    """One design at rising orders: multiplications a burst, and worst-point cancellation."""

    name: str
    multiplies: list[float]
    cancellation_db: list[float]


def curves(order_search: OrderSearch, order: int, exact: bool) -> list[Curve]:
    """Return a curve for each usual design, at odd orders up to about twice `order`.

    Heads and tails are as long as the filter, and the goal's caps are ignored. `exact` says
    whether the closed form holds for the real chain.
    """
    evaluator = order_search.evaluator
    orders = [n for n in _ORDERS if n <= max(2 * order + 1, _MIN_TOP_ORDER)]
    drawn = []
    for name, (kind, corrected) in _DESIGNS.items():
        if kind == "matched" and evaluator.goal.portable:
            continue
        multiplies, depths_db = [], []
        for n in orders:
            design = order_search.design(kind, n)
            candidate = Candidate(design, design, design) if corrected else Candidate(design)
            errors = np.sum([evaluator.zone(candidate, role)[ERROR] for role in ROLES], axis=0)
            multiplies.append(evaluator.cost(candidate))
            depths_db.append(float(-to_db(errors.max())))
        label = name if exact else f"{name}, on an ideal chain"
        drawn.append(Curve(label, multiplies, depths_db))
    return drawn
