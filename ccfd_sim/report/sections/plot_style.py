"""The styles and level limits that all of a study's figures share."""

from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import number
from ccfd_sim.report.style import line_style
from ccfd_sim.study.results.grid import ROUNDING_DB, Grid

FLOOR: dict[str, Any] = {"color": "#777777", "linestyle": (0, (7, 3)), "linewidth": 1.1}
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
