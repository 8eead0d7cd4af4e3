"""The results of each receive antenna, and of the worst. The usual columns pool all of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.metrics.result_row import Columns


def antenna_table(
    si: Array, error: Array, floor: float | None, desense: Array | None
) -> dict[str, Array]:
    """Return a row for each antenna, from the mean powers of its SI and of its error.

    `floor` is the noise floor on the same scale. `desense` is the error's density in the signal's
    band, over the noise's. An antenna that hears no SI has no cancellation.
    """
    table = {
        "antenna": np.arange(len(si)),
        "si_db": to_db(si),
        "cancellation_db": np.where(si > 0, -to_db(error / si), np.nan),
    }
    if floor is not None:
        table["above_floor_db"] = to_db(1 + error / floor)
        table["desense_db"] = np.full(len(si), np.nan) if desense is None else to_db(1 + desense)
    return table


def worst_columns(table: dict[str, Array]) -> Columns:
    """Return each figure at the antenna where it is worst, and the antenna that cancels least."""
    cancellation = np.nan_to_num(table["cancellation_db"], nan=np.inf, neginf=-np.inf)
    worst = int(np.argmin(cancellation))
    columns = {"worst_antenna": worst, "worst_cancellation_db": table["cancellation_db"][worst]}
    for name in ("above_floor_db", "desense_db"):
        if name in table:
            columns[f"worst_{name}"] = table[name].max()
    return columns


def at_worst_antenna(row: Mapping[str, Any], column: str) -> float:
    """Return a row's figure at its worst antenna, or the figure itself if it has one antenna."""
    return float(row.get(f"worst_{column}", row[column]))
