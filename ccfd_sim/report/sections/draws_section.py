"""The report's section on many draws of a random channel."""

from collections.abc import Iterator

import numpy as np

from ccfd_sim.report.document import Heading, Part, Picture
from ccfd_sim.report.sections.descriptions import at
from ccfd_sim.report.sections.draws import draws_table, seed_axis
from ccfd_sim.report.sections.plot_style import bounded, series_style
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.study.results.grid import Grid


def over_draws(grid: Grid) -> Iterator[Part]:
    """Yield the percentiles, and a plot of the cancellation's distribution."""
    seeds, table = seed_axis(grid), draws_table(grid)
    if seeds is None or table is None:
        return
    yield Heading("Over the draws of the channel")
    yield table
    figure, axes = new_figure(height=2.9)
    lines = []
    for canceller in range(grid.count):
        levels = grid.cancellation_db[grid.through(grid.focus, seeds), canceller]
        levels = np.sort(bounded(levels[~np.isnan(levels)]))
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
