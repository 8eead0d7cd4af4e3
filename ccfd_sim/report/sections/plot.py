"""Drawing results on the user's own Matplotlib axis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ccfd_sim.core.errors import InputError, suggest
from ccfd_sim.core.toml import inline
from ccfd_sim.report.sections.curves import draw
from ccfd_sim.report.style import in_users_colours, keep_text, named_legend
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot(
    results: Results, ax: Axes | None, x: str | None, y: str, at: Mapping[str, Any] | None
) -> Axes:
    """Do the work of `Results.plot`."""
    # Of keys that move together, the first is the one that is drawn.
    axes = [tuple(sorted(keys, key=lambda key: key != x)) for keys in results.axes]
    grid = Grid(replace(results, axes=axes))
    numeric = list(results.table.select_dtypes("number"))
    if y not in numeric:
        raise InputError(f'y: no column of numbers is called "{y}"; {suggest(y, numeric)}')
    axis = _axis(grid, x, "x") if x is not None else next(iter(grid.axes), None)
    point = _point(grid, at or {})
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    with in_users_colours():
        entries = draw(ax, grid, axis, point, y)
    if entries:
        named_legend(ax, list(entries), [shortened(name, 40) for name in entries.values()])
    for own in (ax.xaxis, ax.yaxis):
        keep_text(own)
    return ax


def _axis(grid: Grid, key: str, argument: str) -> Any:
    axes = {swept: axis for axis in grid.axes for swept in axis.keys}
    if key not in axes:
        cure = suggest(key, axes) if axes else "leave it out"
        raise InputError(f'{argument}: "{key}" is not swept; {cure}')
    return axes[key]


def _point(grid: Grid, values: Mapping[str, Any]) -> int:
    point = grid.focus
    for key, value in values.items():
        axis = _axis(grid, key, "at")
        swept = [level[axis.keys.index(key)] for level in axis.levels]
        value = inline(value) if isinstance(value, dict | list) else value
        if value not in swept:
            raise InputError(f"at: {key} was not {value}; {suggest(str(value), map(str, swept))}")
        point = int(grid.through(point, axis)[swept.index(value)])
    return point
