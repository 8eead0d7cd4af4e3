"""The error along the burst."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ccfd_sim.report.document import Picture
from ccfd_sim.report.sections.descriptions import place
from ccfd_sim.report.sections.plot_style import (
    FLOOR,
    HIGHEST_DB,
    LOWEST_DB,
    SHADE,
    band,
    floor_db,
    levels,
    series_style,
)
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import Grid

_EDGE = 24  # samples magnified at the start of a burst, and half as many at its end
_MAX_KINDS = 4  # rows of panels that fit on a page
_BAND_BINS = 30  # across the middle panel, where a finer curve would be a solid block
_COLUMNS = ("error_db", "exact_db")


def burst_pictures(grid: Grid) -> Iterator[Picture]:
    """Plot the error power against the sample index, with both ends of the burst magnified."""
    # A few kinds of burst differ in shape, not just in level, so each gets a row.
    kinds = [axis for axis in grid.axes if axis.numbers is None and len(axis.levels) <= _MAX_KINDS]
    found = {
        point: grid.details("profile", point) for point in grid.through(grid.focus, *kinds[:1])
    }
    if not (found := {point: tables for point, tables in found.items() if tables}):
        return
    every = [table for tables in found.values() for table in tables.values()]
    split = min(len(_scored(table)) for table in every) > 3 * _EDGE
    widths = [3, 2, 3] if split else [1]
    height = 3.3 if len(found) == 1 else 0.6 + 1.6 * len(found)
    figure, panels = new_figure(
        len(found), len(widths), height=height, squeeze=False, sharey="row", width_ratios=widths
    )
    entries: dict[Any, tuple[Any, str]] = {}
    for row, (point, tables) in zip(panels, found.items(), strict=True):
        entries |= _row(row, grid, point, tables)
        row[0].set_ylabel("Error relative to the SI (dB)" if len(found) == 1 else "Error (dB)")
        if kinds:
            title = place(grid, point, *(axis for axis in grid.axes if axis is not kinds[0]))
            row[0].set_title(shortened(title, 36 if split else 70, 2), loc="left", fontsize=9)
    panels[-1][len(panels[-1]) // 2].set_xlabel("Sample of the burst")
    legend(figure, *zip(*entries.values(), strict=True))
    yield Picture("burst", figure, _caption(grid, every, split))


def _scored(table: Any) -> Any:
    return table["sample"][table["scored"]] if "scored" in table else table["sample"]


def _row(row: list[Axes], grid: Grid, point: int, tables: dict[int, Any]) -> dict[Any, Any]:
    """Draw one sweep point's row of panels, and return its legend entries."""
    first = next(iter(tables.values()))
    start, last, stop = first["sample"].min(), _scored(first).max(), first["sample"].max() + 1
    inner = [start + _EDGE, last + 1 - _EDGE // 2] if len(row) > 1 else []
    cuts, entries = np.array([start, *inner, stop]) - 0.5, dict[Any, Any]()
    for column, axes in enumerate(row):
        low, high = cuts[column : column + 2]
        for canceller, table in tables.items():
            _trace(axes, canceller, table[table["sample"].between(low, high)], dense=column == 1)
            entries[canceller] = (
                Line2D([], [], **series_style(canceller, 0.7)),
                grid.names[canceller],
            )
        if np.isfinite(floor := floor_db(grid, point)):
            entries["floor"] = axes.axhline(floor, **FLOOR), "noise floor"
        # The middle panel's ticks keep clear of its neighbours'.
        clear = 0.15 * (high - low) if column == 1 else 0
        if len(row) == 1:
            bins = 8
        elif column == 1 or high > 1e4:  # The panel is narrow, or its labels are long.
            bins = 2
        else:
            bins = 4
        ticks = MaxNLocator(bins, integer=True).tick_values(low + clear, high - clear)
        ticks = [tick for tick in ticks if low + clear <= tick <= high - clear]
        axes.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
        axes.set_xlim(low, high)
    if last + 1 < stop:
        row[-1].axvspan(last + 0.5, stop - 0.5, **SHADE)
        entries["unscored"] = Patch(**SHADE), "not scored"
    return entries


def _trace(axes: Axes, canceller: int, table: Any, dense: bool) -> None:
    """Draw one canceller's error: a line for the closed form, and markers for the simulation."""
    x, simulated, exact = table["sample"].to_numpy(), *(levels(table, k) for k in _COLUMNS)
    if dense and len(x) > 2 * _BAND_BINS:
        look = series_style(canceller, 0.7, markevery=(canceller % 4 * 2, 8))
        band(axes, x, np.where(np.isnan(exact), simulated, exact), _BAND_BINS, **look)
        return
    line = series_style(canceller, marker="", linewidth=0.7 if dense else 1.3)
    axes.plot(x, np.where(np.isnan(exact), simulated, exact), **line)
    every = max(math.ceil(len(x) / (4 if dense else 48)), 1)
    marks = slice(canceller * max(every // 4, 1) % every, None, every)
    y = np.where(np.isnan(simulated), exact, simulated)
    axes.plot(x[marks], y[marks], **series_style(canceller, 0.7, linestyle=""))


def _caption(grid: Grid, tables: list[Any], split: bool) -> str:
    drawn = np.concatenate([table[key] for table in tables for key in _COLUMNS if key in table])
    notes = {
        "Error power along the burst, relative to the mean SI.": True,
        "Both ends are magnified.": split,
        "In between, a line is the mean and its band the range.": split
        and max(len(_scored(table)) for table in tables) > 2 * _BAND_BINS + 1.5 * _EDGE,
        "Markers are simulated and lines are exact.": grid.has("residual_db")
        and grid.has("exact_db"),
        "A gap is an error of exactly zero.": (drawn < LOWEST_DB).any(),
        f"Anything over {HIGHEST_DB:.0f} dB is drawn there.": (drawn > HIGHEST_DB).any(),
    }
    return " ".join(note for note, applies in notes.items() if applies)
