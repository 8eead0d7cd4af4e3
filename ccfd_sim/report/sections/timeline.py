"""The residual against time, with the events that moved it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Picture
from ccfd_sim.report.sections.plot_style import FLOOR, levels, series_style
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.results.grid import Grid

_MAX_PANELS = 6
_BINS = 600  # across the figure: finer detail would not print
_EVENTS = {
    "pilot": ("|", "pilot sent"),
    "estimate": ("2", "estimate ready"),
    "trigger": ("x", "pilot triggered"),
}


def timeline_pictures(grid: Grid) -> Iterator[Picture]:
    tables, events = (grid.details(name, grid.focus) for name in ("bursts", "events"))
    if not (shown := list(tables)[:_MAX_PANELS]):
        return
    height = 1.3 + 1.5 * len(shown) ** 0.8
    figure, panels = new_figure(len(shown), height=height, squeeze=False, sharex=True, sharey=True)
    first, entries = tables[shown[0]].dropna(axis="columns", how="all"), dict[str, Any]()
    (suffix, scale, unit), absolute = _clock(first), "residual_dbm" in first
    for axes, each in zip(panels.flat, shown, strict=True):
        time = tables[each][f"start{suffix}"].to_numpy() / scale
        level = levels(tables[each], "residual_dbm" if absolute else "residual_db")
        look = series_style(each, 0.5, linestyle="-", linewidth=0.8)
        look["marker"] = look["marker"] if len(time) <= 200 else ""
        axes.plot(*_extremes(time, level), **look)
        axes.set_title(shortened(grid.names[each], 70, 1), loc="left", fontsize=9)
        if absolute and np.isfinite(floor := grid["noise_floor_dbm"][grid.focus, each]):
            entries["noise floor"] = axes.axhline(floor, **FLOOR)
        if each in events:
            times = events[each][f"time{suffix}"].to_numpy() / scale
            entries |= _mark(axes, events[each]["event"].to_numpy(), times)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.4 * (high - low) * bool(events))
    axes.set_xlabel(f"Time ({unit})")
    figure.supylabel(f"Residual ({'dBm' if absolute else 'dB relative to the SI'})", fontsize=10)
    legend(figure, list(entries.values()), list(entries))
    caption = f"Each burst's residual against time{', with the events above it' * bool(events)}."
    caption += f" The first {len(shown)} cancellers are shown." * (len(shown) < len(tables))
    yield Picture("timeline", figure, caption)


def _clock(bursts: Any) -> tuple[str, float, str]:
    """The suffix of the columns of time, what to divide them by, and the unit that gives."""
    if "start_s" not in bursts:
        return "", 1.0, "samples"
    end = bursts["start_s"].max()
    return ("_s", 1.0, "s") if end > 1 else ("_s", 1e-3, "ms") if end > 1e-3 else ("_s", 1e-6, "µs")


def _extremes(time: Array, level: Array) -> tuple[Array, Array]:
    """A long curve cut down to its lowest and highest in each of a few hundred stretches."""
    if len(time) <= 2 * _BINS:
        return time, level
    starts = np.linspace(0, len(time), _BINS, endpoint=False).astype(int)
    ends = [np.fmin.reduceat(level, starts), np.fmax.reduceat(level, starts)]
    return np.repeat(time[starts], 2), np.ravel(ends, "F")


def _mark(axes: Axes, events: Array, times: Array) -> dict[str, Any]:
    """Jumps as upright lines, and each other kind of event as a row of marks along the top."""
    entries, along_top = {}, axes.get_xaxis_transform()
    for time in times[events == "jump"]:
        entries["channel jumps"] = axes.axvline(time, color="black", linestyle=":", linewidth=1.2)
    for row, (event, (marker, name)) in enumerate(_EVENTS.items()):
        if (own := times[events == event]).size:
            bins = np.rint(own / (np.ptp(times) or 1) * _BINS)
            own = own[np.unique(bins, return_index=True)[1]]
            height = np.full(len(own), 0.95 - 0.09 * row)
            (entries[name],) = axes.plot(
                own, height, marker, color="#333333", markeredgewidth=0.7, transform=along_top
            )
    return entries
