"""How many dB a residual may rise before it misses a requirement, and the way back from that."""

from collections.abc import Mapping

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid


def headroom_db(grid: Grid, point: int, canceller: int, bounds: Mapping[str, float]) -> float:
    """Return a row's headroom under the tightest of the bounds, at its worst antenna.

    It has the sign of the row's `margin_db`. That margin levels off as the residual sinks under
    the noise, whereas the headroom follows the residual dB for dB, and so can be interpolated.
    It is NaN without a bound, or without a result.
    """
    rooms = [
        _residual_db(grid, column, np.array(bound))
        - _residual_db(grid, column, grid.worst(column)[point, canceller])
        for column, bound in bounds.items()
    ]
    return float(np.clip(np.min(rooms), -ROUNDING_DB, ROUNDING_DB)) if rooms else np.nan


def value_at_headroom(grid: Grid, column: str, bound: Array, headroom: Array) -> Array:
    """Return the values of a column that have so much headroom under its bound."""
    level_db = _residual_db(grid, column, bound) - headroom
    if column == "cancellation_db":
        return -level_db
    return level_db if grid.recorded else to_db(1 + 10 ** (level_db / 10))


def _residual_db(grid: Grid, column: str, values: Array) -> Array:
    """Return the residual's level that a column's values stand for, apart from a constant."""
    if column == "cancellation_db":
        return -values
    if grid.recorded:  # where the residual includes the noise
        return values
    with np.errstate(over="ignore"):
        return to_db(10 ** (values / 10) - 1)
