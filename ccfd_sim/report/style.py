"""The look of every figure, made without pyplot and without changing Matplotlib's settings.

Give labels, titles and names as they are: a figure from `new_figure` never reads them as
mathematics. On any other figure, call `keep_text` once it is drawn up.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter

from ccfd_sim.report.text_layout import font_families, printable, told_apart

WIDTH = 6.8  # inches: the text width of an A4 page

# Okabe and Ito's colours without yellow, then Paul Tol's muted ones: both suit colour-blind eyes.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#332288"),
    *("#56b4e9", "#882255", "#999933", "#117733", "#aa4499", "#555555"),
)
# Thirteen markers against twelve colours and dashes, so that no style recurs for 156 series.
_MARKERS = "os^DvPX*<>phd"
_DASHES = (
    *((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (8, 2), (4, 1.2, 1, 1.2, 1, 1.2)),
    *((2, 2), (8, 1.5, 3, 1.5), (1, 2.8), (4, 4), (1, 1, 1, 3.5), (3, 1, 3, 4)),
)


class _PlainFigure(Figure):
    def draw(self, renderer: RendererBase) -> None:
        keep_text(self)
        with missing_glyphs_allowed():
            super().draw(renderer)


def blank_figure(height: float) -> Figure:
    """A page-wide figure with no axes and no automatic layout, which is quick to draw."""
    figure = _PlainFigure((WIDTH, height), dpi=100, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    return figure


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **subplots: Any
) -> tuple[Figure, Any]:
    """A page-wide figure, `height` inches tall without its legend, and its gridded axes.

    Other keywords (`sharex`, `squeeze`, `height_ratios`...) go to `Figure.subplots`.
    """
    height = height or min(1.2 + 2.2 * rows, 8.0)
    figure = _PlainFigure((WIDTH, height), dpi=100, facecolor="white", layout="constrained")
    FigureCanvasAgg(figure)
    grid = figure.subplots(rows, columns, **subplots)
    for axes in figure.axes:
        axes.grid(color="#e2e5e9", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(which="both", labelsize=9)
    return figure, grid


_USERS_COLOURS: ContextVar[tuple[Any, ...]] = ContextVar("users_colours", default=())


@contextmanager
def in_users_colours() -> Iterator[None]:
    """Have `line_style` follow the colour cycle of the user's Matplotlib style, if one is set."""
    from matplotlib import rcParams, rcParamsDefault

    cycle = rcParams["axes.prop_cycle"]
    chosen = cycle != rcParamsDefault["axes.prop_cycle"]
    token = _USERS_COLOURS.set(tuple(cycle.by_key().get("color", ())) if chosen else ())
    try:
        yield
    finally:
        _USERS_COLOURS.reset(token)


def line_style(index: int) -> dict[str, Any]:
    """Return the `plot` keywords of a series. Twelve series differ in colour, marker and dash.

    For a dense curve add `markevery=0.1`.
    """
    colours = _USERS_COLOURS.get() or _COLOURS
    dashes = _DASHES[index % len(_DASHES)]
    marker = _MARKERS[index % len(_MARKERS)]
    return {
        "color": colours[index % len(colours)],
        "marker": marker,
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 1.3,
        "markersize": 7 if marker == "*" else 5,
    }


def legend(
    figure: Figure, handles: Sequence[Any] | None = None, names: Sequence[str] | None = None
) -> Legend | None:
    """Put one legend under the axes, in as many columns as fit, and grow the figure to hold it.

    Without `handles` it lists each label once, but Matplotlib then takes a leading `_` to mean
    "hide": so pass `handles` and `names` wherever the names are the user's.
    """
    if handles is None:
        found: dict[str, Any] = {}
        for axes in figure.axes:
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
                found.setdefault(name, handle)
        handles, names = list(found.values()), list(found)
    if not handles:
        return None
    names = [handle.get_label() for handle in handles] if names is None else names
    widest = (5,) if len(handles) == 5 else ()  # Five fit on one line, if their names are short.
    attempts = [(columns, 40) for columns in (*widest, 4, 3, 2) if columns <= len(handles)]
    for columns, letters in [*attempts, (2, 34), (1, 80), (1, 40)]:
        labels = told_apart(names, letters, 3)
        box = named_legend(figure, handles, labels, loc="outside lower center", ncols=columns)
        with missing_glyphs_allowed():
            extent = box.get_window_extent()
        if extent.width < 0.98 * figure.bbox.width or (columns, letters) == (1, 40):
            break
        box.remove()
    figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)
    return box


def named_legend(
    parent: Figure | Axes, handles: Sequence[Any], names: Sequence[str], **placing: Any
) -> Legend:
    """A legend on any figure or axes that shows every name as it is, even one like `_first`."""
    placing = {"frameon": False, "fontsize": 9, "handlelength": 3.4, "columnspacing": 1.4} | placing
    box = parent.legend(handles, ["name"] * len(handles), **placing)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)
    keep_text(box)
    return box


def keep_text(artist: Artist) -> None:
    """Make all text in a figure, axes or legend literal, in a font that has its characters."""
    powers = set()
    for axis in artist.findobj(Axis):
        # Asking for the labels makes them, which Matplotlib otherwise leaves until it draws.
        labels = axis.get_majorticklabels()
        if isinstance(axis.get_major_formatter(), LogFormatter):
            powers.update(labels)
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            powers.update(axis.get_minorticklabels())
    for text in artist.findobj(Text):
        text.set_usetex(False)
        # Only the powers of ten that Matplotlib itself puts on a logarithmic axis are mathematics.
        text.set_parse_math(text in powers)
        text.set_text(printable(text.get_text()))
        text.set_fontfamily(font_families())


@contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """Silence the warning a character that no installed font has would give at every draw."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield
