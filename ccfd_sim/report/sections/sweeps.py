"""The figures of results against the swept keys."""

import math
from collections.abc import Container, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Picture
from ccfd_sim.report.formatting import number
from ccfd_sim.report.sections.axis_labels import axis_label, quantity
from ccfd_sim.report.sections.curves import CANCELLATION, LABELS, SHORTFALL, draw, guides
from ccfd_sim.report.sections.descriptions import at, level_text
from ccfd_sim.report.sections.plot_style import bounded, off_scale
from ccfd_sim.report.sections.scales import name_steps
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.report.text_layout import told_apart, wrapped
from ccfd_sim.study.results.grid import REACHABLE_DB, ROUNDING_DB, Axis, Grid

_MAX_MAPS = 12  # Four rows of three fill a page.
_CELL_LETTERS, _CELL_INCHES = 3.2, 0.16  # The width and height that a number in a map needs.


def sweep_pictures(grid: Grid, shown: Container[tuple[str, Axis | None]] = ()) -> Iterator[Picture]:
    """Plot the cancellation against each swept key, then the other results that exist.

    `shown` holds the column and the axis of each plot that the report has already.
    """
    if np.isnan(grid.cancellation_db).all():
        return
    axes: Sequence[Axis | None] = grid.axes or [None]
    for axis in axes:
        if (CANCELLATION, axis) not in shown:
            yield cancellation_picture(grid, axis)
    if len(grid.axes) > 1:
        yield _maps(grid)
    for axis in grid.axes if grid.has("rate_gain") else ():
        columns = ["rate_gain", "sinr_db", "evm_percent", "ber"]
        caption = (
            f"The far end's signal{at(grid, grid.focus, axis)}. The rate is Shannon's, both ways, "
            "less the time for pilots and estimates. A point with no bit errors is left out."
        )
        yield _curves(grid, axis, "far end", columns, caption)
    if grid.axes:
        yield from _distances(grid, max(grid.axes, key=lambda axis: len(axis.levels)), shown)


def cancellation_picture(grid: Grid, axis: Axis | None, height: float = 3.6) -> Picture:
    """Plot the cancellation along one axis, so many inches tall; or a row for each canceller."""
    return _curves(grid, axis, "cancellation", [CANCELLATION], _caption(grid, axis), height)


def _distances(
    grid: Grid, main: Axis, shown: Container[tuple[str, Axis | None]]
) -> Iterator[Picture]:
    """Plot how far the results lie from the noise floor, and from their limits."""
    line, held = grid.through(grid.focus, main), at(grid, grid.focus, main)
    rise = grid[grid.floor_column][line]
    if np.isfinite(rise).any() and (grid.floor_column, main) not in shown:
        band = " in the signal's band" if grid.floor_column == "desense_db" else ""
        caption = (
            f"Residual plus noise{band}, over the noise alone{held}. At 3 dB the two are equal."
        )
        if grid.several_antennas:
            caption += " All antennas are pooled here."
        yield _curves(grid, main, "floor", [grid.floor_column], caption + _capped(rise))
    if np.isfinite(grid.shortfall[line]).any():
        caption = f"What the best coefficients on the same samples would add to each result{held}."
        if (grid["limit_db"][line] < -REACHABLE_DB).any():
            caption += f" Limits past {REACHABLE_DB:.0f} dB, which no hardware nears, are left out."
        yield _curves(grid, main, "limit", [SHORTFALL], caption + _capped(grid.shortfall[line]))


def _capped(levels: Array) -> str:
    """Return a note for the caption if any of the levels is too high to draw."""
    if (levels > ROUNDING_DB).any():
        return f" Anything over {ROUNDING_DB:.0f} dB is drawn there."
    return ""


def _curves(
    grid: Grid, axis: Axis | None, name: str, columns: list[str], caption: str, height: float = 2.7
) -> Picture:
    if axis is None:
        figure, panels = new_figure(height=1.0 + 0.38 * grid.count, squeeze=False)
    elif len(columns) > 1:
        figure, panels = new_figure(2, 2, height=4.6, squeeze=False, sharex=True)
    else:
        figure, panels = new_figure(height=height, squeeze=False)
    for panel, column in zip(panels.flat, columns, strict=True):
        entries = draw(panel, grid, axis, grid.focus, column, 72 // len(panels), REACHABLE_DB)
    for panel in panels[:-1].flat:
        panel.set_xlabel("")
    legend(figure, list(entries), list(entries.values()))
    return Picture(f"{name} {axis.keys[0]}" if axis else name, figure, caption)


def _caption(grid: Grid, axis: Axis | None) -> str:
    line = grid.through(grid.focus, axis) if axis else np.array([grid.focus])
    text = "Each canceller's cancellation. "
    if axis:
        text = f"Cancellation against the {quantity(axis.keys[0])}{at(grid, grid.focus, axis)}. "
    if grid.several_antennas:
        text += "All antennas are pooled. "
    if not grid.has("residual_db"):
        text += "The figures are exact; nothing was simulated."
    else:
        exact = "lines" if axis and axis.numbers is not None else "cross-bars"
        made = "measured" if grid.recorded else "simulated"
        text += f"Markers are {made}"
        text += f" and {exact} are exact." if grid.has("exact_db") else "."
        if grid.has("ci_low_db"):
            text += " Whiskers, where they outgrow a marker, are 95% intervals."
    drawn = guides(grid, line, CANCELLATION, REACHABLE_DB).get("limit")
    if drawn is not None:
        text += " The limit is the most that any coefficients could cancel on the samples that a"
        text += " canceller reads"
        text += "; the highest is drawn." if axis and grid.count > 1 else "."
    if grid.has("limit_db") and (drawn is None or np.isnan(drawn).any()):
        text += " Where no limit is drawn, it lies far above the results, or beyond any hardware."
    return text + off_scale(grid.cancellation_db[line])


def _maps(grid: Grid) -> Picture:
    """Draw each canceller's cancellation as a heat map over the two longest axes."""
    across, up = sorted(grid.axes, key=lambda axis: -len(axis.levels))[:2]
    if across.numbers is None and up.numbers is not None:
        across, up = up, across
    plane = grid.through(grid.focus, up, across)
    cells = np.full((len(up.levels), len(across.levels), grid.count), np.nan)
    cells[up.codes[plane], across.codes[plane]] = grid.cancellation_db[plane]
    count = min(grid.count, _MAX_MAPS)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    tall = min(max(0.3 * len(up.levels), 1.0), 2.4, 6.0 / rows)
    figure, panels = new_figure(rows, columns, height=0.9 + rows * (tall + 0.4), squeeze=False)
    known = bounded(cells[~np.isnan(cells)])
    low, high = (known.min(), max(known.max(), known.min() + 1)) if known.size else (0, 1)
    room = 60 // columns
    for canceller, panel in enumerate(panels.flat):
        if canceller >= count:
            panel.remove()
            continue
        look = {"vmin": low, "vmax": high, "cmap": "viridis", "interpolation": "none"}
        image = panel.imshow(bounded(cells[..., canceller]), origin="lower", aspect="auto", **look)
        panel.grid(False)
        panel.set_title(told_apart(grid.names, room + 2, 4)[canceller], fontsize=9)
        name_steps(panel.xaxis, across, room)
        name_steps(panel.yaxis, up, max(int(tall / 0.2), 2))
        panel.tick_params(
            labelleft=canceller % columns == 0, labelbottom=canceller + columns >= count
        )
        if _CELL_LETTERS * len(across.levels) <= room and _CELL_INCHES * len(up.levels) <= tall:
            _write_cells(panel, cells[..., canceller], (low + high) / 2)
    figure.supxlabel(wrapped(axis_label(across.keys[0]), 80), fontsize=10)
    figure.supylabel(wrapped(axis_label(up.keys[0]), int(12 * figure.get_figheight())), fontsize=10)
    figure.colorbar(image, ax=list(panels.flat)[:count], label=LABELS[CANCELLATION], aspect=30)
    caption = (
        f"Cancellation against two swept settings{at(grid, grid.focus, across, up)}, on one scale."
    )
    if count < grid.count:
        caption += f" The first {count} cancellers are shown."
    return Picture("map", figure, caption + off_scale(cells))


def _write_cells(panel: Axes, cells: Array, middle: float) -> None:
    for (y, x), value in np.ndenumerate(cells):
        text = number(value, 0) if abs(value) < ROUNDING_DB else level_text(value)
        ink = "white" if value <= middle else "black"
        panel.text(x, y, text, color=ink, fontsize=7.5, ha="center", va="center", in_layout=False)
