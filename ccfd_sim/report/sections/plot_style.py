"""The styles and level limits that all of a study's figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.report.formatting import number
from ccfd_sim.report.style import line_style
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid

FLOOR: dict[str, Any] = {"color": "#777777", "linestyle": (0, (7, 3)), "linewidth": 1.1}
REQUIREMENT: dict[str, Any] = {"color": "#b3261e", "linestyle": "-", "linewidth": 2.5, "alpha": 0.4}
SHADE: dict[str, Any] = {"color": "black", "alpha": 0.07, "linewidth": 0}

LOWEST_DB, HIGHEST_DB = -350.0, 120.0
"""Error levels: from under rounding error to well past useless."""
_WORST_DB = -40.0  # of cancellation: a head that runs away would flatten every other curve


def series_style(canceller: int, size: float = 1.0, **changes: Any) -> dict[str, Any]:
    """Return a canceller's plot style. Alternate markers are hollow, so overlaps show."""
    look, hollow = line_style(canceller), canceller % 2
    look["markersize"] = size * (look["markersize"] + 1.5 * hollow)
    return look | {"markerfacecolor": "none" if hollow else look["color"], **changes}


def dodge(rank: int, count: int, step: float) -> float:
    """Return the offset that keeps mark `rank` of `count` clear of the others in its slot."""
    return (rank - (count - 1) / 2) * min(step, 0.78 / count)


def band(axes: Axes, x: Array, levels_db: Array, bins: int, **look: Any) -> None:
    """Draw a dense curve as its mean power in each of `bins`, in a band that spans its range."""
    starts = np.unique(np.linspace(0, len(x), bins, endpoint=False).astype(int))
    counts = np.diff(starts, append=len(x))
    middles = np.add.reduceat(x, starts) / counts
    low, high = np.fmin.reduceat(levels_db, starts), np.fmax.reduceat(levels_db, starts)
    mean = np.add.reduceat(np.nan_to_num(10 ** (levels_db / 10)), starts) / counts
    axes.fill_between(middles, low, high, color=look["color"], alpha=0.2, linewidth=0)
    axes.plot(middles, np.where(mean > 0, to_db(mean), np.nan), **look)


def bounded(levels_db: Array) -> Array:
    """Clip cancellations, in dB, to the range that figures show."""
    return np.clip(levels_db, _WORST_DB, ROUNDING_DB)


def off_scale(levels_db: Array) -> str:
    """Return notes for the caption on any cancellations that `bounded` clips."""
    notes = {
        f" Rounding error is drawn at {ROUNDING_DB:.0f} dB.": levels_db >= ROUNDING_DB,
        f" Anything worse than {number(_WORST_DB, 0)} dB is drawn there.": levels_db < _WORST_DB,
    }
    return "".join(note for note, moved in notes.items() if moved.any())


def levels(table: Any, column: str) -> Array:
    """Return a column of error levels in dB, capped for plotting, with NaN for zero error."""
    given = table[column].to_numpy(float) if column in table else np.full(len(table), np.nan)
    return np.where(given < LOWEST_DB, np.nan, np.minimum(given, HIGHEST_DB))


def floor_db(grid: Grid, point: int) -> float:
    """The noise floor relative to the SI, or NaN."""
    return float(np.fmax.reduce(grid["noise_floor_dbm"][point] - grid["si_dbm"][point]))
