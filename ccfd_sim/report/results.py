"""Results that show themselves: as a table in a notebook, and on a Matplotlib axis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccfd_sim.core.errors import InputError, suggest
from ccfd_sim.study.record import naming_old_reports, replacing_results
from ccfd_sim.study.results.stored import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ccfd_sim.study.results.grid import Grid


class Results(Stored):
    """What `ccfd_sim.run` returns."""

    def plot(
        self,
        ax: Axes | None = None,
        x: str | None = None,
        y: str = "cancellation_db",
        at: Mapping[str, Any] | None = None,
    ) -> Axes:
        """Draw the column `y` against the swept key `x`, a curve for each canceller.

        `x` is the first swept key if left out. `at` gives values for the other swept keys, which
        otherwise stay where the report holds them. Without `ax`, pyplot makes a new figure.
        """
        from ccfd_sim.report.sections.curves import draw
        from ccfd_sim.report.style import keep_text, named_legend
        from ccfd_sim.report.text_layout import shortened
        from ccfd_sim.study.results.grid import Grid

        # Of keys that move together, the first is the one that is drawn.
        axes = [tuple(sorted(keys, key=lambda key: key != x)) for keys in self.axes]
        grid = Grid(replace(self, axes=axes))
        numeric = list(self.table.select_dtypes("number"))
        if y not in numeric:
            raise InputError(f'y: no column of numbers is called "{y}"; {suggest(y, numeric)}')
        axis = _axis(grid, x, "x") if x is not None else next(iter(grid.axes), None)
        point = _point(grid, at or {})
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(layout="constrained")
        if entries := draw(ax, grid, axis, point, y):
            named_legend(ax, list(entries), [shortened(name, 40) for name in entries.values()])
        for own in (ax.xaxis, ax.yaxis):
            keep_text(own)
        return ax

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Store the results in `folder`, and remove the reports of any that they replace."""
        with naming_old_reports(Path(folder)), replacing_results(Path(folder)):
            return super().save(folder)

    def report(self, folder: str | PathLike[str], forms: Iterable[str] = ("html",)) -> list[Path]:
        """Write the report into `folder`, in any of html, pdf, md, svg, png and mat."""
        from ccfd_sim.report.sections.outline import write_report

        return write_report(self, folder, forms)

    def _repr_html_(self) -> str:
        shown = self.table.dropna(axis="columns", how="all")
        table = shown.to_html(index=False, max_rows=60, na_rep="", float_format="{:.4g}".format)
        # These classes keep a notebook from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'
            f"<strong>{escape(self.title)}</strong>{table}</div>"
        )


def _axis(grid: Grid, key: str, argument: str) -> Any:
    axes = {each: axis for axis in grid.axes for each in axis.keys}
    if key not in axes:
        cure = suggest(key, axes) if axes else "leave it out"
        raise InputError(f'{argument}: "{key}" is not swept; {cure}')
    return axes[key]


def _point(grid: Grid, values: Mapping[str, Any]) -> int:
    from ccfd_sim.core.toml import inline

    point = grid.focus
    for key, value in values.items():
        axis = _axis(grid, key, "at")
        swept = [level[axis.keys.index(key)] for level in axis.levels]
        value = inline(value) if isinstance(value, dict | list) else value
        if value not in swept:
            raise InputError(f"at: {key} was not {value}; {suggest(str(value), map(str, swept))}")
        point = int(grid.through(point, axis)[swept.index(value)])
    return point
