"""Block diagrams of a simulated radio and of a recorded one, drawn without axes."""

import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import PurePath
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.patches import FancyArrow, Rectangle
from matplotlib.transforms import Bbox

from ccfd_sim.report.document import Picture
from ccfd_sim.report.sections.radio_blocks import Box, canceller_lines, radio_boxes
from ccfd_sim.report.sections.typed import amount, typed_scenario
from ccfd_sim.report.style import WIDTH, blank_figure
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import Grid

# Lengths are in inches.
_FONT_POINTS = 7.0
_LINE, _LETTER = 0.117, 0.055  # the height of a line of that font, and a letter's usual width
_PADDING, _GAP, _EDGE = 0.045, 0.15, 0.02
_MAX_LINES = 9  # in one block; the settings at the report's end give the rest
_INK, _FAINT, _FILL = "#1c2128", "#6e7781", "#eaf1f8"


class Cell(NamedTuple):
    """The rows and the columns of the grid that a block covers."""

    rows: range
    columns: range


class Layout(NamedTuple):
    """Where each block lies, and the arrows: from a block, to a block, with a label."""

    widths: tuple[float, ...]
    """The columns' shares of the page."""
    cells: dict[str, Cell]
    arrows: tuple[tuple[str, str, str], ...]


def _cell(row: int, column: int, rows: int = 1, columns: int = 1) -> Cell:
    return Cell(range(row, row + rows), range(column, column + columns))


def _chain(*names: str) -> tuple[tuple[str, str, str], ...]:
    return tuple((start, end, "") for start, end in pairwise(names))


_TRANSMIT = ("waveform", "dac", "modulator", "amplifier")
_RECEIVE = ("residual", "adc", "demodulator", "front end")
_RADIO = Layout(
    (1.1, 1.0, 1.0, 1.1, 1.15),
    {
        **{name: _cell(0, column) for column, name in enumerate(_TRANSMIT)},
        **{name: _cell(2, column) for column, name in enumerate(_RECEIVE)},
        "digital": _cell(1, 0, columns=2),
        "oscillator": _cell(1, 2),
        "analog": _cell(1, 3),
        "channel": _cell(0, 4, rows=3),
    },
    (
        *_chain(*_TRANSMIT, "channel", *reversed(_RECEIVE)),
        *_chain("waveform", "digital"),
        *_chain("amplifier", "analog"),
        ("digital", "residual", "−"),
        ("analog", "front end", "−"),
        ("oscillator", "modulator", ""),
        ("oscillator", "demodulator", ""),
    ),
)
_RECORDING = Layout(
    (1.0, 1.0, 1.0),
    {
        "sent": _cell(0, 0),
        "radio": _cell(0, 1),
        "received": _cell(0, 2),
        "digital": _cell(1, 0, columns=2),
        "residual": _cell(1, 2),
    },
    (
        *_chain("sent", "radio", "received", "residual"),
        *_chain("sent", "digital"),
        ("digital", "residual", "−"),
    ),
)


def radio_picture(grid: Grid) -> Picture:
    """Draw the radio of a study, whether it was simulated or recorded."""
    if grid.recorded:
        typed = typed_scenario(grid).get("recording")
        table = {
            **grid.points[grid.focus]["recording"],
            **(typed if isinstance(typed, dict) else {}),
        }
        return recording_picture(table, canceller_lines(grid))
    boxes, caption = radio_boxes(grid), "The radio."
    if any(box.ideal for box in boxes.values()):
        caption += " Dashed blocks are ideal or absent."
    if grid.axes:
        caption += " A swept setting shows its range."
    return Picture("radio", _drawn(_RADIO, boxes), caption)


def recording_picture(recording: Mapping[str, Any], cancellers: list[str]) -> Picture:
    """Draw a recorded radio from its `[recording]` table, and a line for each canceller."""

    def file(role: str, opening: str = "") -> list[str]:
        name = recording.get(role)
        return [opening + PurePath(amount("", name)).name] if name else []

    scored = ["scored on held-out samples"]
    if recording.get("train"):
        scored.append(f"share trained on: {amount('', recording['train'])}")
    if recording.get("burst"):
        scored.append(f"bursts of {amount('burst', recording['burst'])}")
    boxes = {
        "sent": Box("Sent", file("tx")),
        "radio": Box("The radio, as measured", file("noise", "noise: ")),
        "received": Box("Received", file("rx")),
        "digital": Box("Digital canceller", cancellers),
        "residual": Box("Residual", scored),
    }
    return Picture("radio", _drawn(_RECORDING, boxes), "The recordings, and what is done to them.")


def _drawn(layout: Layout, boxes: dict[str, Box]) -> Figure:
    """Size the rows to their text, and draw the blocks and the arrows."""
    usable = WIDTH - 2 * _EDGE - _GAP * (len(layout.widths) - 1)
    across = _spans([usable * share / sum(layout.widths) for share in layout.widths])
    texts, heights = {}, [0.0] * max(cell.rows.stop for cell in layout.cells.values())
    # Blocks that cover several rows come last, and add only the height that they still lack.
    for name, (rows, columns) in sorted(layout.cells.items(), key=lambda item: len(item[1].rows)):
        width = across[columns[-1]][1] - across[columns[0]][0]
        texts[name] = _fitted(boxes[name].lines, width, _MAX_LINES * len(rows))
        needed = _LINE * (len(texts[name]) + 1) + 2 * _PADDING - _GAP * (len(rows) - 1)
        heights[rows[-1]] += max(needed - sum(heights[row] for row in rows), 0)
    down = _spans(heights)
    height = down[-1][1] + _EDGE
    figure, places = blank_figure(height), {}
    for name, (rows, columns) in layout.cells.items():
        left, right = across[columns[0]][0], across[columns[-1]][1]
        bottom, top = height - down[rows[-1]][1], height - down[rows[0]][0]
        places[name] = Bbox.from_extents(left, bottom, right, top)
        _block(figure, places[name], boxes[name], texts[name])
    for start, end, label in layout.arrows:
        _arrow(figure, places[start], places[end], label)
    return figure


def _spans(sizes: list[float]) -> list[tuple[float, float]]:
    """Return where each row or column starts and ends, with gaps between them."""
    spans, start = [], _EDGE
    for size in sizes:
        spans.append((start, start + size))
        start += size + _GAP
    return spans


def _fitted(lines: list[str], width: float, most: int) -> list[str]:
    """Wrap lines to a block's width. A number stays on the same line as its unit."""
    letters = int((width - 2 * _PADDING) / _LETTER)
    bound = (re.sub(r"(?<=\d) (?!to |and |or )", "\N{NO-BREAK SPACE}", line) for line in lines)
    pieces = [piece for line in bound for piece in shortened(line, letters, 4).splitlines()]
    return pieces if len(pieces) <= most else [*pieces[: most - 1], "…"]


def _block(figure: Figure, place: Bbox, box: Box, lines: list[str]) -> None:
    inches, ink = figure.dpi_scale_trans, _FAINT if box.ideal else _INK
    look = {"facecolor": "white", "linestyle": (0, (3, 2))} if box.ideal else {"facecolor": _FILL}
    corner = place.x0, place.y0
    figure.add_artist(
        Rectangle(corner, *place.size, transform=inches, edgecolor=ink, linewidth=0.7, **look)
    )
    font: dict[str, Any] = {
        "fontsize": _FONT_POINTS,
        "color": ink,
        "ha": "center",
        "va": "top",
        "transform": inches,
    }
    x, y = place.x0 + place.width / 2, place.y0 + (place.height + _LINE * (len(lines) + 1)) / 2
    figure.text(x, y, box.title, fontweight="bold", **font)
    figure.text(x, y - _LINE, "\n".join(lines), linespacing=1.15, **font)


def _arrow(figure: Figure, start: Bbox, end: Bbox, label: str) -> None:
    """Join two neighbouring blocks across the middle of the stretch in which they face."""
    x = (max(start.x0, end.x0) + min(start.x1, end.x1)) / 2
    y = (max(start.y0, end.y0) + min(start.y1, end.y1)) / 2
    dx = _GAP * ((end.x0 > start.x1) * 1 - (end.x1 < start.x0) * 1)
    dy = _GAP * ((end.y0 > start.y1) * 1 - (end.y1 < start.y0) * 1)
    inches = figure.dpi_scale_trans
    shape: dict[str, Any] = {
        "width": 0.01,
        "head_width": 0.06,
        "head_length": 0.06,
        "length_includes_head": True,
    }
    look: dict[str, Any] = {"color": _INK, "linewidth": 0, "transform": inches}
    figure.add_artist(FancyArrow(x - dx / 2, y - dy / 2, dx, dy, **shape, **look))
    if label:
        spot = (x + 0.1, y) if dy else (x, y + 0.09)
        figure.text(*spot, label, fontsize=9, ha="center", va="center", transform=inches)
