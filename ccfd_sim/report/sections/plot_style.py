"""What all of a study's figures share: each canceller's style, and the levels that can be shown."""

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
    """Every other marker is hollow and larger, so that equal results can both be seen."""
    look, hollow = line_style(canceller), canceller % 2
    look["markersize"] = size * (look["markersize"] + 1.5 * hollow)
    return look | {"markerfacecolor": "none" if hollow else look["color"], **changes}


def dodge(rank: int, count: int, step: float) -> float:
    """How far to move one of `count` marks that share a row or column of unit width."""
    return (rank - (count - 1) / 2) * min(step, 0.78 / count)


def bounded(depths: Array) -> Array:
    """Cancellations to draw."""
    return np.clip(depths, _WORST_DB, ROUNDING_DB)


def off_scale(depths: Array) -> str:
    """What a caption must add about cancellations that `bounded` moves."""
    notes = {
        f" Rounding error is drawn at {ROUNDING_DB:.0f} dB.": depths >= ROUNDING_DB,
        f" Anything worse than {number(_WORST_DB, 0)} dB is drawn there.": depths < _WORST_DB,
    }
    return "".join(note for note, moved in notes.items() if moved.any())


def levels(table: Any, column: str) -> Array:
    """Error levels to draw. An error of exactly zero has none."""
    given = table[column].to_numpy(float) if column in table else np.full(len(table), np.nan)
    return np.where(given < LOWEST_DB, np.nan, np.minimum(given, HIGHEST_DB))


def floor_db(grid: Grid, point: int) -> float:
    """The noise floor relative to the SI, or NaN."""
    return float(np.fmax.reduce(grid["noise_floor_dbm"][point] - grid["si_dbm"][point]))
