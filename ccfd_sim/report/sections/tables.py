"""The results as tables."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Paragraph, Part, Table
from ccfd_sim.report.formatting import number, signed, span
from ccfd_sim.report.sections.axis_labels import key_label
from ccfd_sim.report.sections.descriptions import depth
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.study.results.grid import Grid

MAX_ROWS = 120


def _whole(value: float) -> str:
    return number(value, 0)


def _depth_of(level: float) -> str:
    return depth(-level)


_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "depth": ("Cancellation (dB)", depth),
    "half_width": ("95% (dB)", lambda x: "–" if np.isnan(x) else f"±{number(x, 1 + bool(x < 1))}"),
    "exact_db": ("Exact (dB)", _depth_of),
    "limit_db": ("Limit (dB)", _depth_of),
    "above_floor_db": ("Above floor (dB)", lambda x: number(x, 1 + bool(x < 3))),
    "margin_db": ("Margin (dB)", signed),
    "multiplies": ("Multiplies per burst", _whole),
    "lookahead": ("Look-ahead (samples)", _whole),
    "noise_gain_db": ("Noise gain (dB)", number),
    "residual_db": ("Scored", depth),
    "head_db": ("Head", depth),
    "steady_db": ("Steady", depth),
    "tail_db": ("Tail", depth),
    "with_tail_db": ("With the whole tail", depth),
    "untruncated_db": ("Untruncated", depth),
    "rate_gain": ("Rate gain (×)", lambda x: number(x, 2)),
    "sinr_db": ("SINR (dB)", number),
    "ber": ("Bit error rate", lambda x: "–" if np.isnan(x) else f"{x:.2g}".replace("-", "−")),
    "pilot_share": ("Pilot airtime (%)", lambda x: number(100 * x)),
}
_FAR_END = ("rate_gain", "sinr_db", "ber", "pilot_share")


def _cells(grid: Grid, keys: Sequence[str]) -> list[tuple[str, Callable[[float], str], Array]]:
    """The heading, format and values of each of these columns that the run has."""
    derived = {"depth": grid.cancellation_db, "half_width": grid.half_width}
    found = [(*_COLUMNS[key], derived[key] if key in derived else grid[key]) for key in keys]
    return [column for column in found if not np.isnan(column[2]).all()]


def overview(grid: Grid) -> Table:
    """A row for each canceller."""
    keys = ["depth", "above_floor_db", "multiplies", "lookahead", "noise_gain_db"]
    columns = _cells(grid, keys)
    rows = [
        [name, *(span(values[:, each], form) for _, form, values in columns)]
        for each, name in enumerate(grid.names)
    ]
    caption = f"Ranges are over the {len(grid.points):,} sweep points." * bool(grid.axes)
    return Table(["Canceller", *(heading for heading, *_ in columns)], rows, caption)


def regions(grid: Grid) -> Iterator[Table]:
    keys = ["residual_db", "head_db", "steady_db", "tail_db", "with_tail_db", "untruncated_db"]
    columns = [each for each in _cells(grid, keys) if not np.isnan(each[2][grid.focus]).all()]
    if len(columns) > 1:
        rows = [
            [name, *(form(values[grid.focus, each]) for _, form, values in columns)]
            for each, name in enumerate(grid.names)
        ]
        caption = (
            "Error power by region of the burst, in dB relative to the mean SI. Untruncated is "
            "the filter alone, given the true samples outside the burst."
        )
        yield Table(["Canceller", *(heading for heading, *_ in columns)], rows, caption)


def every_row(grid: Grid) -> Iterator[Part]:
    if len(grid.table) > MAX_ROWS:
        yield Paragraph(f"The {len(grid.table):,} rows are too many to print; see results.csv.")
        return
    keys = ["depth", "half_width", *["exact_db"] * grid.has("residual_db"), "limit_db"]
    columns = _cells(grid, [*keys, "above_floor_db", "margin_db", *_FAR_END])
    rows = [
        [
            *(step_labels(axis)[axis.codes[point]] for axis in grid.axes),
            *[name] * (grid.count > 1 or not grid.axes),
            *(form(values[point, each]) for _, form, values in columns),
        ]
        for point in grid.through(0, *grid.axes)
        for each, name in enumerate(grid.names)
    ]
    header = [key_label(axis.keys[0]) for axis in grid.axes]
    header += ["Canceller"] * (grid.count > 1 or not grid.axes)
    caption = "results.csv holds these and every other column."
    yield Table([*header, *(heading for heading, *_ in columns)], rows, caption)
