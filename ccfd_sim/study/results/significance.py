"""Tests of whether two cancellations differ by more than Monte Carlo noise."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.metrics.interval import difference_margin

if TYPE_CHECKING:
    from ccfd_sim.study.results.grid import Grid

RESOLUTION_DB = 0.05
"""The smallest difference that counts, however narrow its interval. Less would print as 0.0."""

LUCK_DB = 16.0
"""The difference that the luck of single estimates exceeds one time in twenty.

The least that is estimated is one complex gain, whose squared error is exponential. The ratio of
two such errors has the distribution F(2, 2), whose 97.5% point is 39.
"""

ADVISED_TIMELINES = 16
"""So many estimates of a few paths place their mean error to within about 2 dB."""

Row = tuple[int, int]
"""The indices of a sweep point and of a canceller."""


class Significance:
    """Comparisons between the rows of one run, at the 95% level."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def margin_db(self, row: Row, other_run: Significance, other_row: Row) -> float:
        """Return half the 95% interval on the difference between two rows' cancellations.

        `other_run` may be this run. The margin is 0 between closed-form results, and NaN if a
        row has no interval. Without stored group energies, it is the sum of the rows' half-widths.
        """
        grid, other_grid = self._grid, other_run._grid
        if grid.few_estimates[row] or other_grid.few_estimates[other_row]:
            return np.nan
        groups, other_groups = self._groups.get(row), other_run._groups.get(other_row)
        if groups is None or other_groups is None:
            return float(np.nansum([grid.half_width[row], other_grid.half_width[other_row]]))
        if not np.isfinite(groups[0].sum() + other_groups[0].sum()):
            return 0.0
        paired = grid.bursts[row] == other_grid.bursts[other_row]
        return difference_margin(groups, other_groups, paired=paired)

    def gain(self, one: int, other: int) -> tuple[Array, Array]:
        """Return how many dB more canceller `one` cancels than `other`, and the sign of that.

        Both arrays have a value per sweep point. The sign is 0 where the gain is not significant.
        """
        cancellation = self._grid.cancellation_db
        with np.errstate(invalid="ignore"):
            gain = cancellation[:, one] - cancellation[:, other]
        differs = [self._differs(point, one, other, abs(size)) for point, size in enumerate(gain)]
        return gain, np.where(differs, np.sign(gain), 0)

    @cached_property
    def leaders(self) -> Array:
        """A mask, shaped (points, cancellers), of the best canceller and those that tie with it."""
        leads = np.zeros(self._grid.cancellation_db.shape, bool)
        for point, levels in enumerate(self._grid.cancellation_db.tolist()):
            known = [canceller for canceller, level in enumerate(levels) if level > -np.inf]
            if not known:
                continue
            best = max(known, key=levels.__getitem__)
            for canceller in known:
                behind_db = levels[best] - levels[canceller]
                leads[point, canceller] = not self._differs(point, best, canceller, behind_db)
        return leads

    def _differs(self, point: int, one: int, other: int, size_db: float) -> bool:
        """Return whether a difference of `size_db` between two cancellers is significant."""
        grid = self._grid
        if not size_db > RESOLUTION_DB:
            return False
        if grid.few_estimates[point, [one, other]].any():
            return size_db > LUCK_DB
        if size_db == np.inf or "groups" not in grid.results.details:
            return True
        margin_db = self.margin_db((point, one), self, (point, other))
        if np.isnan(margin_db):  # A single burst has no interval, so the closed form decides.
            exact = grid["exact_db"][point]
            order = grid.cancellation_db[point, one] - grid.cancellation_db[point, other]
            return bool((exact[other] - exact[one]) * np.sign(order) > RESOLUTION_DB)
        return size_db > margin_db

    @cached_property
    def _groups(self) -> dict[Row, tuple[Array, Array]]:
        """For each row, the error energy and the SI energy of every group of bursts."""
        table = self._grid.results.details.get("groups")
        if table is None:
            return {}
        error, si = table["error"].to_numpy(float), table["si"].to_numpy(float)
        return {
            divmod(int(row), self._grid.count): (error[lines], si[lines])
            for row, lines in table.groupby("row").indices.items()
        }
