"""Runs that end before their pilot's period does, and so cannot show what that period costs."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.sections.descriptions import named, where
from ccfd_sim.report.sections.foreknowledge import drifts
from ccfd_sim.study.results.grid import Grid


def within_one_period(grid: Grid) -> Array:
    """Return a mask of the rows with periodic pilots in which no second pilot fell due."""
    rows = np.zeros(grid["pilots"].shape, bool)
    for point, canceller in np.argwhere(grid["pilots"] > 0):
        csi = grid.canceller(point, canceller).get("csi") or {}
        timelines = grid.points[point].get("timelines") or 1
        is_periodic = bool(csi.get("period") or csi.get("period_s"))
        rows[point, canceller] = is_periodic and grid["pilots"][point, canceller] <= timelines
    return rows


def short_run_warnings(grid: Grid) -> Iterator[str]:
    """Warn where a short run flatters the cancellation, or understates the rate gain."""
    if not (short := within_one_period(grid)).any():
        return
    flattered = short & np.array([drifts(point) for point in grid.points])[:, None]
    overcharged = short & (grid["rate_gain"] > 0)
    if not (rows := flattered | overcharged).any():
        return
    text = (
        f"The run ends within one pilot period for {named(grid, *np.flatnonzero(rows.any(axis=0)))}"
        f"{where(grid, rows)}."
    )
    if flattered.any():
        text += " The estimate has aged less than it would, which flatters the cancellation."
    if overcharged.any():
        text += " The rate gain pays for a whole pilot with too few bursts."
    yield f"{text} Raise bursts until the run spans several periods."
