"""Results over many draws of a random channel: the median, and what 95% of the draws reach."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Table
from ccfd_sim.report.sections.axis_labels import axis_label
from ccfd_sim.report.sections.descriptions import level_text
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.study.results.grid import ROUNDING_DB, Axis, Grid

_ENOUGH_DRAWS = 20  # with fewer, the 5th percentile is little more than the worst draw


def draws_table(grid: Grid) -> Table | None:
    """Tabulate percentiles over the seeds at each other sweep point, if seeds draw the channel."""
    if (seeds := seed_axis(grid)) is None:
        return None
    others = [axis for axis in grid.axes if axis is not seeds]
    columns = [
        ("Median (dB)", grid.cancellation_db, 50),
        ("5th percentile (dB)", grid.cancellation_db, 5),
    ]
    if grid.has("desense_db"):
        columns.append(("Desense, 95th percentile (dB)", grid["desense_db"], 95))
    rows = []
    for point in grid.through(0, *others):
        draws = grid.through(point, seeds)
        swept = [step_labels(axis)[axis.codes[point]] for axis in others]
        for canceller, name in enumerate(grid.names):
            figures = (percentile(x[draws, canceller], percent) for _, x, percent in columns)
            rows.append([*swept, name, *map(level_text, figures)])
    header = [*(axis_label(axis.keys[0]) for axis in others), "Canceller"]
    caption = f"Cancellation over {len(seeds.levels):,} draws of the channel"
    if len(seeds.levels) < _ENOUGH_DRAWS:
        caption += f"; a 5th percentile needs at least {_ENOUGH_DRAWS}"
    return Table([*header, *(heading for heading, *_ in columns)], rows, f"{caption}.")


def seed_axis(grid: Grid) -> Axis | None:
    """Return the sweep's axis of seeds, if they draw the channel."""
    if not any(grid.values("channel.profiles")):
        return None
    seeds = (axis for axis in grid.axes if all(key.split(".")[-1] == "seed" for key in axis.keys))
    return next(seeds, None)


def percentile(values: Array, percent: float) -> float:
    """Return a percentile of levels in dB. A draw that overflowed counts, as the worst of all."""
    known = np.clip(values[~np.isnan(values)], -ROUNDING_DB, ROUNDING_DB)
    return float(np.percentile(known, percent)) if known.size else np.nan
