"""The results as tables."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Paragraph, Part, Table
from ccfd_sim.report.formatting import number, signed, span
from ccfd_sim.report.sections.axis_labels import axis_label
from ccfd_sim.report.sections.descriptions import level_text
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.sections.measured_channel import MARK, beyond_trusted
from ccfd_sim.study.results.grid import Grid

MAX_ROWS = 120  # About three printed pages.


def _whole(value: float) -> str:
    return number(value, 0)


def _negated(level: float) -> str:
    return level_text(-level)


_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "cancellation_db": ("Cancellation (dB)", level_text),
    "half_width": (
        "95% (dB)",
        lambda x: "–" if np.isnan(x) else f"±{number(x, 2 if x < 1 else 1)}",
    ),
    "exact_db": ("Exact (dB)", _negated),
    "limit_db": ("Limit (dB)", _negated),
    "desense_db": ("Desense (dB)", lambda x: number(x, 2 if x < 3 else 1)),
    "above_floor_db": ("Above floor (dB)", lambda x: number(x, 2 if x < 3 else 1)),
    "worst_antenna": ("Antenna that cancels least", _whole),
    "worst_cancellation_db": ("Its cancellation (dB)", level_text),
    "worst_desense_db": ("Worst desense (dB)", lambda x: number(x, 2 if x < 3 else 1)),
    "worst_above_floor_db": ("Worst above floor (dB)", lambda x: number(x, 2 if x < 3 else 1)),
    "analog_db": ("Analog (dB)", level_text),
    "margin_db": ("Margin (dB)", signed),
    "multiplies": ("Multiplies per burst", _whole),
    "lookahead": ("Look-ahead (samples)", _whole),
    "noise_gain_db": ("Noise gain (dB)", number),
    "residual_db": ("Scored", level_text),
    "head_db": ("Head", level_text),
    "steady_db": ("Steady", level_text),
    "tail_db": ("Tail", level_text),
    "with_tail_db": ("With the whole tail", level_text),
    "untruncated_db": ("Untruncated", level_text),
    "rate_gain": ("Rate gain (×)", lambda x: number(x, 2)),
    "sinr_db": ("SINR (dB)", number),
    "ber": ("Bit error rate", lambda x: "–" if np.isnan(x) else f"{x:.2g}".replace("-", "−")),
    "pilot_share": ("Pilot airtime (%)", lambda x: number(100 * x)),
}
_FAR_END = ("rate_gain", "sinr_db", "ber", "pilot_share")


def _cells(grid: Grid, keys: Sequence[str]) -> list[tuple[str, Callable[[float], str], Array]]:
    """Return the heading, the formatter and the values of each column that has any values."""
    derived = {"cancellation_db": grid.cancellation_db, "half_width": grid.half_width}
    found = [(*_COLUMNS[key], derived[key] if key in derived else grid[key]) for key in keys]
    return [column for column in found if not np.isnan(column[2]).all()]


def _floor_keys(grid: Grid) -> list[str]:
    """Return the best measure of the floor's rise, and the other too if a verdict rests on it.

    With several antennas they are the worst antenna's, and its cancellation comes first.
    """
    judged = any("above_floor_db" in grid.required_bounds(0, index) for index in range(grid.count))
    keys = list(dict.fromkeys([grid.floor_column, *(["above_floor_db"] if judged else [])]))
    if grid.several_antennas:
        return [f"worst_{key}" for key in ("antenna", "cancellation_db", *keys)]
    return keys


def overview(grid: Grid) -> Table:
    """Tabulate each canceller's cancellation and cost, as ranges over the sweep."""
    keys = ["analog_db", "cancellation_db", *_floor_keys(grid)]
    columns = _cells(grid, [*keys, "multiplies", "lookahead", "noise_gain_db"])
    rows = [
        [name, *(span(values[:, canceller], as_text) for _, as_text, values in columns)]
        for canceller, name in enumerate(grid.names)
    ]
    for canceller in np.flatnonzero(beyond_trusted(grid).any(axis=0)):
        rows[canceller][1 + grid.has("analog_db")] += f" {MARK}"
    caption = "What each canceller reaches and costs."
    if grid.axes:
        caption += f" Ranges are over the {len(grid.points):,} sweep points."
    return Table(["Canceller", *(heading for heading, *_ in columns)], rows, caption)


def regions(grid: Grid) -> Iterator[Table]:
    """Tabulate the error in the head, the steady part and the tail of the burst."""
    keys = ["residual_db", "head_db", "steady_db", "tail_db", "with_tail_db", "untruncated_db"]
    columns = [
        (heading, as_text, values)
        for heading, as_text, values in _cells(grid, keys)
        if not np.isnan(values[grid.focus]).all()
    ]
    if len(columns) > 1:
        rows = [
            [name, *(as_text(values[grid.focus, canceller]) for _, as_text, values in columns)]
            for canceller, name in enumerate(grid.names)
        ]
        caption = (
            "Error power by region of the burst, in dB relative to the mean SI. Untruncated is "
            "the filter alone, given the true samples outside the burst."
        )
        yield Table(["Canceller", *(heading for heading, *_ in columns)], rows, caption)


def every_row(grid: Grid) -> Iterator[Part]:
    """Tabulate every sweep point and canceller, unless there are too many to print."""
    if len(grid.table) > MAX_ROWS:
        yield Paragraph(f"The {len(grid.table):,} rows are too many to print; see results.csv.")
        return
    keys = ["analog_db", "cancellation_db", "half_width"]
    if grid.has("residual_db"):  # Otherwise the cancellation is itself the exact figure.
        keys.append("exact_db")
    columns = _cells(grid, [*keys, "limit_db", *_floor_keys(grid), "margin_db", *_FAR_END])
    show_names = grid.count > 1 or not grid.axes
    rows, beyond = [], beyond_trusted(grid)
    for point in grid.through(0, *grid.axes):
        swept = [step_labels(axis)[axis.codes[point]] for axis in grid.axes]
        for canceller, name in enumerate(grid.names):
            figures = [as_text(values[point, canceller]) for _, as_text, values in columns]
            if beyond[point, canceller]:
                figures[int(grid.has("analog_db"))] += f" {MARK}"
            rows.append([*swept, name, *figures] if show_names else [*swept, *figures])
    header = [axis_label(axis.keys[0]) for axis in grid.axes]
    if show_names:
        header.append("Canceller")
    caption = "Every result; results.csv has further columns."
    if beyond.any():
        caption += f" {MARK} marks a result deeper than the measured channel supports."
    yield Table([*header, *(heading for heading, *_ in columns)], rows, caption)
