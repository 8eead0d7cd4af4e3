"""The choice of the one sweep point that a report shows in detail."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ccfd_sim.study.results.settings import setting

if TYPE_CHECKING:
    from ccfd_sim.study.results.grid import Axis, Grid

# Each penalty outweighs everything after it, so the criteria apply in strict order.
_NO_RESULT_PENALTY = 1e9
_NO_DETAILS_PENALTY = 1e6


def choose_focus(grid: Grid) -> int:
    """Return the index of the sweep point to show in detail.

    Points that have a result come first, and among them those whose detail tables were kept.
    Of these, the point with the highest rate gain is chosen. Without a rate gain, it is the point
    that lies the fewest steps from the scenario file's own values.
    """
    penalty = np.where(np.isnan(grid.cancellation_db).all(axis=1), _NO_RESULT_PENALTY, 0)
    if "profile" in grid.results.details:
        detailed = grid.results.details["profile"]["row"].unique() // grid.count
        penalty[~np.isin(np.arange(len(penalty)), detailed)] += _NO_DETAILS_PENALTY
    if grid.has("rate_gain"):
        return int(np.argmin(penalty - np.nan_to_num(grid["rate_gain"]).max(axis=1)))
    for axis in grid.axes:
        penalty += abs(axis.codes - _preferred_step(grid, axis))
    return int(np.argmin(penalty))


def _preferred_step(grid: Grid, axis: Axis) -> int:
    """Return the step with the file's own value, else the middle number, else the first step."""
    values = [level[0] for level in axis.levels]
    stated = setting(grid.results.scenario, axis.keys[0])
    if stated in values:
        return values.index(stated)
    return 0 if axis.numbers is None else (len(values) - 1) // 2
