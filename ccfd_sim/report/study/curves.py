"""One column against one swept key, on any Matplotlib axis."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from ccfd_sim.arrays import Array
from ccfd_sim.report.lettering import wrapped
from ccfd_sim.report.study.wording import key_label, number, setting_text, step_labels
from ccfd_sim.report.style import line_style, shortened
from ccfd_sim.study.grid import ROUNDING_DB, Axis, Grid

CANCELLATION = "cancellation_db"
LABELS = {
    CANCELLATION: "Cancellation (dB)",
    "shortfall_db": "Distance from the limit (dB)",
    "above_floor_db": "Rise of the noise floor (dB)",
    "rate_gain": "Rate over half duplex (×)",
    "sinr_db": "Far-end SINR (dB)",
    "evm_percent": "Far-end EVM (%)",
    "ber": "Bit error rate",
}

_WORST_DB = -40.0  # a head that runs away would otherwise flatten every other curve
_REACH_DB = 60.0
_GUIDES: dict[str, dict[str, Any]] = {
    "limit": {"color": "black", "linestyle": (0, (1, 1.5)), "linewidth": 1.5},
    "residual = noise floor": {"color": "#777777", "linestyle": (0, (7, 3)), "linewidth": 1.1},
    "requirement": {"color": "#b3261e", "linestyle": "-", "linewidth": 2.5, "alpha": 0.4},
}

Entries = dict[Any, str]
"""A legend: each handle and its name."""


def series_style(canceller: int, size: float = 1.0) -> dict[str, Any]:
    """Every other marker is hollow and larger, so that equal results can both be seen."""
    look, hollow = line_style(canceller), canceller % 2
    face = "none" if hollow else look["color"]
    return look | {
        "markersize": size * (look["markersize"] + 1.5 * hollow),
        "markerfacecolor": face,
    }


def draw(
    axes: Axes, grid: Grid, axis: Axis | None, point: int, column: str, room: int = 72
) -> Entries:
    """Draw `column` along `axis` through `point`; with no axis, a row for each canceller.

    `room` is how many letters fit across the axes.
    """
    line = grid.through(point, axis) if axis else np.array([point])
    values = _values(grid, column)[line]
    exact = low = high = np.full(values.shape, np.nan)
    if column == CANCELLATION:
        keys = ("exact_db", "ci_high_db", "ci_low_db")
        exact, low, high = (bounded(-grid[key][line]) for key in keys)
    joined = axis is not None and axis.numbers is not None
    places = _places(axes, axis, room)[axis.codes[line]] if axis else np.zeros(1)
    order = slice(None, None, 1 if axis else -1)  # a lone point lies on its side
    entries, every = {}, math.ceil(len(line) / 24)
    for each, name in enumerate(grid.names):
        look, y = series_style(each), values[:, each]
        offset = (each - (grid.count - 1) / 2) * min(0.16, 0.8 / grid.count) if axis else each
        x = places if joined else places + offset
        if joined:
            through = np.where(np.isnan(exact[:, each]), y, exact[:, each])
            axes.plot(x, through, **look | {"marker": ""})
        elif grid.has("residual_db"):
            bar = {"marker": "_" if axis else "|", "markersize": 13 if grid.count < 7 else 7}
            axes.plot(*(x, exact[:, each])[order], linestyle="", color=look["color"], **bar)
        shown = slice(each % every, None, every) if joined else slice(None)
        x, y = x[shown], y[shown]
        whiskers = axes.vlines if axis else axes.hlines
        whiskers(x, low[shown, each], high[shown, each], color=look["color"], linewidth=1.1)
        axes.plot(*(x, y)[order], **look | {"linestyle": ""})
        if axis:
            entries[Line2D([], [], **look | ({} if joined else {"linestyle": ""}))] = name
    for name, levels in guides(grid, line, column).items():
        look = _GUIDES[name] | {"zorder": 1.8}
        if joined:
            (handle,) = axes.plot(places, levels, **look)
        else:
            spots = places if axis else np.arange(grid.count)
            (axes.hlines if axis else axes.vlines)(levels, spots - 0.45, spots + 0.45, **look)
            handle = Line2D([], [], **look)
        entries[handle] = name
    label = LABELS.get(column) or key_label(column)
    if axis is None:
        axes.set_yticks(range(grid.count), [shortened(name, 26, 2) for name in grid.names])
        axes.set(xlabel=label, ylim=(grid.count - 0.5, -0.5))
        return entries
    axes.set_ylabel(label)
    if column == "ber" and np.isfinite(values).any():
        axes.set_yscale("log")
    elif column == "ber":
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no bit errors", ha="center", transform=axes.transAxes)
    elif column in (CANCELLATION, "shortfall_db", "above_floor_db"):
        if column != CANCELLATION:
            axes.update_datalim([(places[0], 0)])
            axes.autoscale_view()
        bottom, top = axes.get_ylim()
        spare = max(1 - (top - bottom), 0) / 2  # hundredths of a decibel are not a trend
        axes.set_ylim(bottom - spare * (column == CANCELLATION), top + spare)
    return entries


def _values(grid: Grid, column: str) -> Array:
    if column == CANCELLATION:
        return bounded(grid.depth)
    values = grid.shortfall if column == "shortfall_db" else grid[column]
    return np.where(np.isfinite(values) & ((values > 0) | (column != "ber")), values, np.nan)


def bounded(depths: Array) -> Array:
    return np.clip(depths, _WORST_DB, ROUNDING_DB)


def guides(grid: Grid, line: Array, column: str) -> dict[str, Array]:
    """Levels to judge by: for each point on a line, or for each canceller at a lone point.

    One that lies far above the results is left out, since it would flatten them.
    """

    def highest(levels: Array) -> Array:
        return np.fmax.reduce(levels, axis=1) if len(line) > 1 else levels[0]

    asked = [
        [grid.demands(point, each).get(column) for each in range(grid.count)] for point in line
    ]
    bounds = np.array(asked, float)
    # One line cannot stand for cancellers that are held to different bounds.
    found = {"requirement": np.where(highest(bounds) == -highest(-bounds), highest(bounds), np.nan)}
    if column == CANCELLATION:
        reach = min(np.fmax.reduce(grid.depth[line], axis=None) + _REACH_DB, ROUNDING_DB)
        floor = grid["si_dbm"] - grid["noise_floor_dbm"]
        for name, levels in (("limit", -grid["limit_db"]), ("residual = noise floor", floor)):
            found[name] = np.where(highest(levels[line]) < reach, highest(levels[line]), np.nan)
    return {name: levels for name, levels in found.items() if np.isfinite(levels).any()}


def _places(axes: Axes, axis: Axis, room: int) -> Array:
    """Label the horizontal axis, and return each step's place on it."""
    others = f", with {', '.join(axis.keys[1:])}" * (len(axis.keys) > 1)
    axes.set_xlabel(wrapped(key_label(axis.keys[0]) + others, room))
    if (numbers := axis.numbers) is None:
        name_steps(axes.xaxis, axis, room)
        axes.set_xlim(-0.5, len(axis.levels) - 0.5)
        axes.grid(False, axis="x")
        return np.arange(len(axis.levels))
    scaled = numbers
    if (
        numbers[0] > 0
        and numbers[-1] >= 8 * numbers[0]
        and np.ptp(np.diff(np.log(numbers))) / np.log(numbers[-1] / numbers[0])
        < np.ptp(np.diff(numbers)) / np.ptp(numbers)
    ):
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        scaled = np.log(numbers)
    labels, kept = step_labels(axis), [0]
    apart = (max(map(len, labels)) + 1.5) / room * np.ptp(scaled)
    for step in range(1, len(labels)):
        if scaled[step] - scaled[kept[-1]] >= apart:
            kept.append(step)
    if len(labels) <= 16 or (scaled is not numbers and numbers[-1] < 100 * numbers[0]):
        axes.set_xticks(numbers[kept], [labels[step] for step in kept])
    else:
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda x, _: setting_text(axis.keys[0], round(x, 15)))
        )
    return numbers


def name_steps(scale: Any, axis: Axis, room: int) -> None:
    """Ticks for evenly spaced steps: as many as fit, turned if they are words that do not."""
    labels, upright = step_labels(axis), scale.axis_name == "x"
    longest, look = max(map(len, labels)) + 1, {}
    if not upright:
        labels, every = [shortened(text, 22, 2) for text in labels], len(labels) / room
    elif axis.numbers is not None:
        every = len(labels) * longest / room
    elif (letters := room // len(labels) - 1) >= min(longest - 1, 11):
        labels, every = [shortened(text, letters, 4) for text in labels], 1
    else:
        labels, every = [shortened(text, 26, 1) for text in labels], 2 * len(labels) / room
        look = {"rotation": 90}
    steps = range(0, len(labels), math.ceil(every))
    scale.set_ticks(steps, [labels[step] for step in steps], **look)


def off_scale(depths: Array) -> str:
    text = f" Rounding error is drawn at {ROUNDING_DB:.0f} dB." * bool(
        (depths >= ROUNDING_DB).any()
    )
    worse = f" Anything worse than {number(_WORST_DB, 0)} dB is drawn there."
    return text + worse * bool((depths < _WORST_DB).any())
