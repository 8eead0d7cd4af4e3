"""One column against one swept key, on any Matplotlib axis."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.sections.axis_labels import axis_label
from ccfd_sim.report.sections.plot_style import FLOOR, REQUIREMENT, bounded, dodge, series_style
from ccfd_sim.report.sections.scales import lay_out
from ccfd_sim.report.text_layout import told_apart
from ccfd_sim.study.results.grid import ROUNDING_DB, Axis, Grid

CANCELLATION = "cancellation_db"
SHORTFALL = "shortfall_db"
LABELS = {
    CANCELLATION: "Cancellation (dB)",
    SHORTFALL: "Distance from the limit (dB)",
    "desense_db": "Desense (dB)",
    "above_floor_db": "Noise rise (dB)",
    "rate_gain": "Rate gain (×)",
    "sinr_db": "Far-end SINR (dB)",
    "evm_percent": "Far-end EVM (%)",
    "ber": "Bit error rate",
}

_FROM_ZERO = (SHORTFALL, "above_floor_db", "desense_db")
_GUIDE_RANGE_DB = 60.0  # A guide line further above the results would flatten them.
_MAX_MARKERS = 40  # on one curve; more would overlap
_GUIDES: dict[str, dict[str, Any]] = {
    "limit": {"color": "black", "linestyle": (0, (1, 1.5)), "linewidth": 1.5},
    "residual = noise floor": FLOOR,
    "requirement": REQUIREMENT,
}

Entries = dict[Any, str]
"""A legend: each handle and its name."""


def draw(
    axes: Axes,
    grid: Grid,
    axis: Axis | None,
    point: int,
    column: str,
    room: int = 72,
    deepest_db: float = ROUNDING_DB,
) -> Entries:
    """Draw `column` along `axis` through `point`; with no axis, a row for each canceller.

    `room` is how many letters fit across the axes. A limit beyond `deepest_db` is not drawn.
    """
    line = grid.through(point, axis) if axis else np.array([point])
    figures = np.full((4, len(line), grid.count), np.nan)
    figures[0] = _values(grid, column)[line]
    if column == CANCELLATION:
        figures[1:] = [bounded(-grid[key][line]) for key in ("exact_db", "ci_high_db", "ci_low_db")]
    label, found = LABELS.get(column) or axis_label(column), guides(grid, line, column, deepest_db)
    if axis is None:
        for index in range(grid.count):
            _marks(axes, grid, index, np.array([index]), figures[..., index], upright=False)
        axes.set_yticks(range(grid.count), told_apart(grid.names, 26, 2))
        axes.set(xlabel=label, ylim=(grid.count - 0.5, -0.5))
        return _bars(axes.vlines, np.arange(grid.count), found)
    places, entries = lay_out(axes, axis, room)[axis.codes[line]], {}
    for index, name in enumerate(grid.names):
        if axis.numbers is None:
            x = places + dodge(index, grid.count, 0.16)
            entries[_marks(axes, grid, index, x, figures[..., index], upright=True)] = name
        else:
            entries[_curve(axes, index, places, figures[..., index])] = name
    stepped = axis.numbers is None
    entries |= _bars(axes.hlines, places, found) if stepped else _lines(axes, places, found)
    axes.set_ylabel(label)
    _scale(axes, column, figures[0])
    return entries


def _curve(axes: Axes, canceller: int, x: Array, figures: Array) -> Line2D:
    """Draw one canceller against a numeric key. `figures` holds value, exact, low and high."""
    values, exact, low, high = figures
    axes.plot(x, np.where(np.isnan(exact), values, exact), **series_style(canceller, marker=""))
    every, look = math.ceil(len(x) / _MAX_MARKERS), series_style(canceller, linestyle="")
    shown = slice(canceller % every, None, every)
    axes.vlines(x[shown], low[shown], high[shown], color=look["color"], linewidth=1.1)
    axes.plot(x[shown], values[shown], **look)
    return Line2D([], [], **series_style(canceller))


def _marks(
    axes: Axes, grid: Grid, canceller: int, spots: Array, figures: Array, upright: bool
) -> Line2D:
    """Draw one canceller as separate markers, for swept values that have no order."""
    values, exact, low, high = figures
    look, order = series_style(canceller, linestyle=""), 1 if upright else -1
    if grid.has("residual_db"):
        size = 7 if upright and grid.count > 6 else 14
        bar = series_style(canceller, linestyle="", marker="_" if upright else "|", markersize=size)
        axes.plot(*(spots, exact)[::order], **bar)
    (axes.vlines if upright else axes.hlines)(spots, low, high, color=look["color"], linewidth=1.1)
    return axes.plot(*(spots, values)[::order], **look)[0]


def _lines(axes: Axes, x: Array, found: dict[str, Array]) -> Entries:
    """Draw the guide levels as lines along a numeric key."""
    entries = {}
    for name, level in found.items():
        known = np.pad(np.isfinite(level), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line cannot show these
        axes.plot(x[alone], level[alone], "_", color=_GUIDES[name]["color"])
        entries[axes.plot(x, level, zorder=1.8, **_GUIDES[name])[0]] = name
    return entries


def _bars(lines: Any, spots: Array, found: dict[str, Array]) -> Entries:
    """Draw the guide levels as a short bar at each position."""
    for name, level in found.items():
        lines(level, spots - 0.45, spots + 0.45, zorder=1.8, **_GUIDES[name])
    return {Line2D([], [], **_GUIDES[name]): name for name in found}


def _scale(axes: Axes, column: str, values: Array) -> None:
    if column == "ber" and np.isfinite(values).any():
        axes.set_yscale("log")
    elif column == "ber":
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no bit errors", ha="center", transform=axes.transAxes)
    elif column in _FROM_ZERO:
        top = max(axes.get_ylim()[1], 1)
        axes.set_ylim(-0.04 * top, 1.03 * top)
    elif column == CANCELLATION and (height := np.ptp(axes.get_ylim())) < 1:
        # Hundredths of a decibel must not look like a trend.
        bottom = axes.get_ylim()[0] - (1 - height) / 2
        axes.set_ylim(bottom, bottom + 1)


def _values(grid: Grid, column: str) -> Array:
    if column == CANCELLATION:
        return bounded(grid.cancellation_db)
    values = grid.shortfall if column == SHORTFALL else grid[column]
    if column in _FROM_ZERO:
        return np.minimum(values, ROUNDING_DB)
    return np.where(np.isfinite(values) & ((values > 0) | (column != "ber")), values, np.nan)


def guides(grid: Grid, line: Array, column: str, deepest_db: float) -> dict[str, Array]:
    """Return the requirement, the limit and the noise floor as levels to draw beside results.

    There is a level for each point of `line`, or for each canceller if `line` is a single point.

    One that lies far above the results is left out, since it would flatten them. So is a limit
    beyond `deepest_db`.
    """

    def highest(levels: Array) -> Array:
        return np.fmax.reduce(levels, axis=1) if len(line) > 1 else levels[0]

    rows = [
        [grid.required_bounds(point, index).get(column) for index in range(grid.count)]
        for point in line
    ]
    bounds = np.array(rows, float)
    # One line cannot stand for cancellers that are held to different bounds.
    found = {"requirement": np.where(highest(bounds) == -highest(-bounds), highest(bounds), np.nan)}
    if grid.several_antennas:  # These results are pooled, but the worst antenna is judged.
        found = {}
    if column == CANCELLATION:
        ceiling = np.fmax.reduce(grid.cancellation_db[line], axis=None) + _GUIDE_RANGE_DB
        floor = grid["si_dbm"] - grid["noise_floor_dbm"]
        for name, levels in (("limit", -grid["limit_db"]), ("residual = noise floor", floor)):
            top = highest(levels[line])
            real = abs(top) < (deepest_db if name == "limit" else ROUNDING_DB)
            if real.any() and np.median(top[real]) < ceiling:
                found[name] = np.where(real, top, np.nan)
    return {name: levels for name, levels in found.items() if np.isfinite(levels).any()}
