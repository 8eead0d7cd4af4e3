"""What the words of a fixed-point datapath cost, and whether they saturate."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.report.document import Paragraph, Part, Table
from ccfd_sim.report.formatting import number, verb
from ccfd_sim.report.sections.axis_labels import axis_label
from ccfd_sim.report.sections.descriptions import level_text, named, where
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.sections.tables import MAX_ROWS
from ccfd_sim.study.results.grid import ROUNDING_DB, Axis, Grid

WORD_CURES = {
    "input": "raise datapath.input_bits, or the noise_db of a head that amplifies its rounding",
    "coefficient": "raise datapath.coefficient_bits",
    "output": "raise datapath.output_bits",
}
"""For each word of a datapath, what to do if it costs too much."""


def word_lengths(grid: Grid) -> Iterator[Part]:
    """Tabulate each datapath against floating point, along any sweep of its words."""
    if not grid.has("floating_db"):
        return
    axes = [axis for axis in grid.axes if any("datapath" in key for key in axis.keys)]
    # The words have columns of their own. A sweep of anything else in a datapath needs one too.
    labelled = [axis for axis in axes if not axis.keys[0].endswith(("_bits", "datapath"))]
    rows = [
        [name, *_swept(labelled, point), *_figures(grid, point, canceller)]
        for canceller, name in enumerate(grid.names)
        for point in grid.through(grid.focus, *axes)
        if not np.isnan(grid["floating_db"][point, canceller])
    ]
    if len(rows) > MAX_ROWS:
        yield Paragraph(f"The {len(rows):,} word lengths are too many to print; see results.csv.")
    elif rows:
        header = ["Canceller", *(axis_label(axis.keys[0]) for axis in labelled), "Bits"]
        header += ["Floating point (dB)", "Bit-true (dB)"]
        header += [f"{word.capitalize()} loss (dB)" for word in WORD_CURES]
        caption = (
            "What the words cost. Bits are those of the input, the coefficients and the output. "
            "Each loss is against floating point on the same bursts, with that word alone rounded."
        )
        yield Table([*header, "Real multipliers"], rows, caption)


def saturation(grid: Grid) -> Iterator[str]:
    """Warn where a datapath's input or scored output passes its full scale."""
    share = grid["saturated_share"]
    if (rows := share > 0).any():
        who = np.flatnonzero(rows.any(axis=0))
        yield (
            f"{named(grid, *who)} {verb(who, 'saturates')}{where(grid, rows)}, on up to "
            f"{100 * share[rows].max():.2g}% of input or output words. Raise datapath.headroom_db."
        )


def _swept(axes: list[Axis], point: int) -> list[str]:
    return [step_labels(axis)[axis.codes[point]] for axis in axes]


def _figures(grid: Grid, point: int, canceller: int) -> list[str]:
    words, row = grid.canceller(point, canceller)["datapath"], (point, canceller)
    return [
        "/".join(str(words[f"{word}_bits"]) for word in WORD_CURES),
        level_text(min(grid["floating_db"][row], ROUNDING_DB)),
        level_text(grid.cancellation_db[row]),
        *(number(grid[f"{word}_loss_db"][row]) for word in WORD_CURES),
        number(grid["real_multipliers"][row], 0),
    ]
