"""Results over many draws of a random channel: the median, and what 95% of the draws reach."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Heading, Part, Picture, Table
from ccfd_sim.report.sections.axis_labels import key_label
from ccfd_sim.report.sections.descriptions import at, level_text
from ccfd_sim.report.sections.labels import step_labels
from ccfd_sim.report.sections.plot_style import series_style
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.study.results.grid import Axis, Grid

_ENOUGH_DRAWS = 20  # with fewer, the 5th percentile is little more than the worst draw


def draws_table(grid: Grid) -> Table | None:
    """Tabulate percentiles over the seeds at each other sweep point, if seeds draw the channel."""
    if (seeds := _seed_axis(grid)) is None:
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
            figures = (_percentile(x[draws, canceller], percent) for _, x, percent in columns)
            rows.append([*swept, name, *map(level_text, figures)])
    header = [*(key_label(axis.keys[0]) for axis in others), "Canceller"]
    caption = f"Cancellation over {len(seeds.levels):,} draws of the channel"
    if len(seeds.levels) < _ENOUGH_DRAWS:
        caption += f"; a 5th percentile needs at least {_ENOUGH_DRAWS}"
    return Table([*header, *(heading for heading, *_ in columns)], rows, f"{caption}.")


def over_draws(grid: Grid) -> Iterator[Part]:
    """Yield the percentiles, and a plot of the cancellation's distribution."""
    seeds, table = _seed_axis(grid), draws_table(grid)
    if seeds is None or table is None:
        return
    yield Heading("Over the draws of the channel")
    yield table
    figure, axes = new_figure(height=2.9)
    lines = []
    for canceller in range(grid.count):
        levels = grid.cancellation_db[grid.through(grid.focus, seeds), canceller]
        levels = np.sort(levels[np.isfinite(levels)])
        share = 100 * np.arange(1, len(levels) + 1) / max(len(levels), 1)
        style = series_style(canceller, 0.8, markevery=max(len(levels) // 8, 1))
        lines += axes.plot(levels, share, drawstyle="steps-post", **style)
    for percent in (5, 50):
        axes.axhline(percent, color="grey", linewidth=0.7, linestyle=":")
    axes.set(xlabel="Cancellation (dB)", ylabel="Draws at or below (%)", ylim=(0, 102))
    legend(figure, lines, grid.names)
    caption = (
        f"The distribution of the cancellation{at(grid, grid.focus, seeds)}. The dotted lines "
        "mark the 5th percentile, which 95% of the draws exceed, and the median."
    )
    yield Picture("draws", figure, caption)


def _seed_axis(grid: Grid) -> Axis | None:
    if not any(grid.values("channel.profiles")):
        return None
    seeds = (axis for axis in grid.axes if all(key.split(".")[-1] == "seed" for key in axis.keys))
    return next(seeds, None)


def _percentile(values: Array, percent: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.percentile(known, percent)) if known.size else np.nan
