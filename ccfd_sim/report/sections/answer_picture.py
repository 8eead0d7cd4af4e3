"""The figure that shows a study's answer."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Picture
from ccfd_sim.report.formatting import listed
from ccfd_sim.report.sections.answer import edge_label, rounded_edge
from ccfd_sim.report.sections.axis_labels import quantity
from ccfd_sim.report.sections.curves import CANCELLATION, LABELS, Entries
from ccfd_sim.report.sections.descriptions import at
from ccfd_sim.report.sections.headroom import value_at_headroom
from ccfd_sim.report.sections.plot_style import REQUIREMENT, bounded, dodge, series_style
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.scales import lay_out
from ccfd_sim.report.sections.sweeps import cancellation_picture
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.report.text_layout import told_apart
from ccfd_sim.study.results.grid import Axis

_HEIGHT = 2.25  # inches, which leaves the first page room for its other two figures
_MAX_CURVES = 8
_MAX_MARKERS = 40  # on one curve; more would overlap
_POINTS_PER_STEP = 12  # of an interpolated curve
_TITLES = {
    CANCELLATION: "The cancellation",
    "desense_db": "The desense (the rise of the noise in the signal's band)",
    "above_floor_db": "The noise rise (residual plus noise, over the noise alone)",
    "rate_gain": "The rate of full duplex over that of half duplex",
}
_RISE_TICKS = (0, 0.1, 0.3, 1, 3, 6, 10, 20, 40, 80, 160)


def _is_plain_cancellation(question: Question) -> bool:
    """Return whether the report's usual plot of the cancellation shows the answer."""
    asks_more = question.judged or question.grid.several_antennas
    return question.column == CANCELLATION and not asks_more


def shown_by_answer(question: Question) -> list[tuple[str, Axis | None]]:
    """Return the column and the axis of any later plot that the answer's figure stands in for."""
    grid = question.grid
    is_whole = len(question.cancellers) == grid.count <= _MAX_CURVES and not question.other_axes
    # A later plot of the cancellation adds the closed form, the limit and the noise floor.
    repeats = is_whole and question.column != CANCELLATION and not grid.several_antennas
    return [(question.column, question.axis)] if repeats or _is_plain_cancellation(question) else []


def answer_picture(question: Question) -> Picture:
    """Plot the result in question, with the requirement and the places at which it is crossed."""
    grid, axis = question.grid, question.axis
    if _is_plain_cancellation(question):
        return cancellation_picture(grid, axis, _HEIGHT)
    shown = sorted(question.cancellers[:_MAX_CURVES])
    if axis is None:
        shown = sorted([*shown, *(k for k in range(grid.count) if k not in shown)][:_MAX_CURVES])
    figure, axes = new_figure(height=_HEIGHT if axis else 0.75 + 0.25 * len(shown))
    entries = _along(axes, question, axis, shown) if axis else _rows(axes, question, shown)
    _scale(axes, question, upright=axis is not None)
    legend(figure, list(entries), list(entries.values()))
    return Picture("answer", figure, _caption(question, shown))


def _bounds(question: Question, canceller: int) -> Array:
    """Return the bound on the plotted result at each step, or NaN."""
    points = question.points[:, canceller]
    bounds = [question.bounds(point, canceller).get(question.column) for point in points]
    return np.array(bounds, float)


def _figures(question: Question, canceller: int) -> Array:
    """Return a canceller's results, and the two ends of their intervals, as three rows."""
    grid, column, values = question.grid, question.column, question.values[:, canceller]
    if column == "rate_gain":
        return np.array([values] * 3)
    better, worse = (width[:, canceller] for width in question.interval_db)
    ends = [value_at_headroom(grid, column, values, shift) for shift in (better, -worse)]
    return bounded(np.array([values, *ends]))


def _rows(axes: Axes, question: Question, shown: list[int]) -> Entries:
    """Draw a study without a sweep as a row for each canceller."""
    entries = {}
    for row, canceller in enumerate(shown):
        value, low, high = _figures(question, canceller)
        look = series_style(canceller, 1.3, linestyle="")
        axes.hlines([row], low, high, color=look["color"], linewidth=1.1)
        axes.plot(value, [row], **look)
        if np.isfinite(bound := _bounds(question, canceller)).all():
            axes.vlines(bound, row - 0.5, row + 0.5, **REQUIREMENT)
            entries = {Line2D([], [], **REQUIREMENT): "requirement"}
    axes.set_yticks(range(len(shown)), told_apart([question.grid.names[k] for k in shown], 26, 1))
    axes.set_ylim(len(shown) - 0.5, -0.5)
    return entries


def _along(axes: Axes, question: Question, axis: Axis, shown: list[int]) -> Entries:
    places, entries = lay_out(axes, axis, 72), {}
    for rank, canceller in enumerate(shown):
        values, low, high = _figures(question, canceller)
        look = series_style(canceller, linestyle="")
        x = places if axis.numbers is not None else places + dodge(rank, len(shown), 0.16)
        marks = slice(None, None, -(-len(x) // _MAX_MARKERS))
        axes.vlines(x[marks], low[marks], high[marks], color=look["color"], linewidth=1.1)
        axes.plot(x[marks], values[marks], **look)
        if question.is_ordered:
            _curve(axes, question, canceller)
            _crossings(axes, question, canceller, rank)
            look = series_style(canceller)
        entries[Line2D([], [], **look)] = question.grid.names[canceller]
    distinct = {bounds.tobytes(): bounds for bounds in (_bounds(question, k) for k in shown)}
    for bounds in distinct.values():
        if np.ptp(bounds) == 0:
            axes.axhline(bounds[0], **REQUIREMENT)
        else:
            axes.plot(places, bounds, **REQUIREMENT)
    if question.judged:
        entries[Line2D([], [], **REQUIREMENT)] = "requirement"
    return entries


def _curve(axes: Axes, question: Question, canceller: int) -> None:
    """Join a canceller's results as the answer interpolates them."""
    curve, bounds = question.curve(canceller), _bounds(question, canceller)
    values, line = _figures(question, canceller)[0], series_style(canceller, marker="")
    smooth = np.ptp(bounds) == 0 and len(question.bounds(0, canceller)) == 1
    if smooth and np.isfinite(curve.headroom_db).all():
        x, headroom = curve.between(_POINTS_PER_STEP)
        y = value_at_headroom(question.grid, question.column, bounds[:1], headroom)
        axes.plot(x, bounded(y), **line)
    else:
        axes.plot(curve.x, values, **line)


def _crossings(axes: Axes, question: Question, canceller: int, rank: int) -> None:
    """Mark where a canceller crosses the requirement, and dot the way to one past the sweep."""
    curve, bounds = question.curve(canceller), _bounds(question, canceller)
    values, line = _figures(question, canceller)[0], series_style(canceller, marker="")
    for side, edge in enumerate(curve.passing_range() or ()):
        if edge.how not in ("interpolated", "extrapolated"):
            continue
        x = rounded_edge(question, side, edge)
        if question.binding(int(np.argmin(abs(curve.x - x))), canceller) != question.column:
            continue  # Another of the requirement's bounds is crossed there.
        y = float(np.interp(x, curve.x, bounds))
        if edge.how == "extrapolated":
            end = 0 if side else -1
            dotted = series_style(canceller, marker="", linestyle=(0, (1, 3)), linewidth=1.0)
            axes.plot([curve.x[end], x], [values[end], y], **dotted)
            if question.is_burst_length and axes.get_xscale() != "log":
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}"))
                axes.xaxis.set_minor_formatter("")
        _mark_crossing(axes, (x, y), edge_label(question, side, edge), line["color"], rank)


def _mark_crossing(
    axes: Axes, spot: tuple[float, float], text: str, colour: Any, rank: int
) -> None:
    """Labels go above and below the requirement by turns, so that near ones stay apart."""
    axes.plot(*spot, "|", color=colour, markersize=13, markeredgewidth=2)
    offset = (0, 10 + 10 * (rank // 2)) if rank % 2 else (0, -16 - 10 * (rank // 2))
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.8}
    look = {"color": colour, "fontsize": 9, "fontweight": "bold", "ha": "center", "bbox": backing}
    axes.annotate(text, spot, offset, textcoords="offset points", **look)


def _scale(axes: Axes, question: Question, upright: bool) -> None:
    """Label the result's axis. A rise of the floor gets a scale that magnifies its first dB."""
    name, column = "y" if upright else "x", question.column
    scale = axes.yaxis if upright else axes.xaxis
    scale.set_label_text(LABELS[column])
    if column in (CANCELLATION, "rate_gain") or question.grid.recorded:
        axes.set(**{f"{name}margin": 0.25})
        return
    bound = np.nanmax([_bounds(question, canceller) for canceller in question.cancellers])
    top = 1.3 * max(scale.get_data_interval()[1], bound)
    if top > 4 * bound:
        getattr(axes, f"set_{name}scale")("asinh", linear_width=bound / 2)
        ticks = [tick for tick in _RISE_TICKS if not 0 < tick < bound / 4]
        scale.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
        scale.set_minor_locator(NullLocator())
    axes.set(**{f"{name}lim": (-0.08 * bound, top)})


def _caption(question: Question, shown: list[int]) -> str:
    grid, axis = question.grid, question.axis
    text = _TITLES[question.column]
    if grid.several_antennas and question.column != "rate_gain":
        text += " at the worst receive antenna"
    if axis:
        text += f" against the {quantity(axis.keys[0])}"
    if axis and question.judged and question.other_axes:
        text += f", at the worst {listed(quantity(own.keys[0]) for own in question.other_axes)}"
    elif axis:
        text += at(grid, grid.focus, axis)
    ranges = [question.curve(k).passing_range() for k in shown] if question.is_ordered else []
    kinds = {edge.how for edges in ranges for edge in edges or ()}
    pooled = ", taken from all antennas pooled" if grid.several_antennas else ""
    notes = {
        f"Whiskers are 95% intervals{pooled}.": grid.has("ci_low_db")
        and question.column != "rate_gain",
        "A tick marks where the requirement is crossed.": "interpolated" in kinds,
        "A dotted line leads to a crossing that is extrapolated.": "extrapolated" in kinds,
        f"The best {len(shown)} cancellers are shown.": len(shown) < len(question.cancellers),
    }
    return " ".join([f"{text}.", *(note for note, applies in notes.items() if applies)])
