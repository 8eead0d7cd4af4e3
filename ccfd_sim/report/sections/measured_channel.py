"""Which results go deeper than their channel was measured, and what is said of them."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.formatting import counted, span, verb
from ccfd_sim.report.sections.descriptions import level_text, named, where
from ccfd_sim.study.results.grid import Grid

MARK = "†"
"""Follows a cancellation that is deeper than the measurement supports."""


def beyond_trusted(grid: Grid) -> Array:
    """Return which rows cancel deeper than their channel was measured, as (points, cancellers)."""
    return grid["beyond_trusted"] == 1


def trust_line(grid: Grid) -> Iterator[str]:
    """Say in a terminal how deep the measurement can be trusted."""
    if grid.has("trusted_db"):
        rows, depth = beyond_trusted(grid), span(grid["trusted_db"].ravel(), level_text)
        beyond = (
            f"; {rows.sum():,} of {counted(rows.size, 'row')} beyond that" if rows.any() else ""
        )
        yield f"the measured channel supports {depth} dB of cancellation{beyond}"


def trust_warning(grid: Grid) -> Iterator[str]:
    if not (rows := beyond_trusted(grid)).any():
        return
    who = np.flatnonzero(rows.any(axis=0))
    after = " after the analog canceller" if grid.has("analog_db") else ""
    yield (
        f"The measured channel supports {span(grid['trusted_db'][rows], level_text)} dB of "
        f"cancellation{after}, and {named(grid, *who)} {verb(who, 'goes', 'go')} deeper"
        f"{where(grid, rows)}. Such a figure, marked {MARK}, holds for the smooth fit and says "
        "nothing of the real hardware. To go deeper, measure channel.measured.file again with "
        "more averaging or more points."
    )
