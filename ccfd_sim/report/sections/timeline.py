"""Each burst's residual against time, with pilots, estimates and channel jumps marked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ccfd_sim.core.arrays import Array
from ccfd_sim.report.document import Picture
from ccfd_sim.report.sections.plot_style import FLOOR, band, levels, series_style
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
_MAX_MARKERS = 200  # More would merge, so they are drawn as a band.
_EVENT_HEADROOM = 0.4  # The share of the vertical range that is added for the rows of events.


def timeline_pictures(grid: Grid) -> Iterator[Picture]:
    tables, events = (grid.details(name, grid.focus) for name in ("bursts", "events"))
    if not (shown := list(tables)[:_MAX_PANELS]):
        return
    height = 1.3 + 1.5 * len(shown) ** 0.8
    figure, panels = new_figure(len(shown), height=height, squeeze=False, sharex=True, sharey=True)
    first, entries = tables[shown[0]].dropna(axis="columns", how="all"), dict[str, Any]()
    (suffix, scale, unit), absolute = _clock(first), "residual_dbm" in first
    for axes, canceller in zip(panels.flat, shown, strict=True):
        time = tables[canceller][f"start{suffix}"].to_numpy() / scale
        level = levels(tables[canceller], "residual_dbm" if absolute else "residual_db")
        look = series_style(canceller, 0.5, linestyle="-", linewidth=0.8)
        if len(time) > _MAX_MARKERS:
            band(axes, time, level, _MAX_MARKERS, **look | {"marker": ""})
        else:
            axes.plot(time, level, **look)
        axes.set_title(shortened(grid.names[canceller], 70, 1), loc="left", fontsize=9)
        if absolute and np.isfinite(floor := grid["noise_floor_dbm"][grid.focus, canceller]):
            entries["noise floor"] = axes.axhline(floor, **FLOOR)
        if canceller in events:
            times = events[canceller][f"time{suffix}"].to_numpy() / scale
            entries |= _mark(axes, events[canceller]["event"].to_numpy(), times)
    low, high = axes.get_ylim()
    headroom = _EVENT_HEADROOM * (high - low) if events else 0
    axes.set_ylim(low, high + headroom)
    axes.set_xlabel(f"Time ({unit})")
    figure.supylabel(f"Residual ({'dBm' if absolute else 'dB relative to the SI'})", fontsize=10)
    legend(figure, list(entries.values()), list(entries))
    caption = "Each burst's residual against time"
    caption += ", with the events above it." if events else "."
    if len(first) > _MAX_MARKERS:
        caption += " The line is the mean of neighbouring bursts, and its band their range."
    if len(shown) < len(tables):
        caption += f" The first {len(shown)} cancellers are shown."
    yield Picture("timeline", figure, caption)


def _clock(bursts: Any) -> tuple[str, float, str]:
    """Choose a time unit. Return the time columns' suffix, the divisor and the unit's name."""
    if "start_s" not in bursts:
        return "", 1.0, "samples"
    end = bursts["start_s"].max()
    if end > 1:
        return "_s", 1.0, "s"
    if end > 1e-3:
        return "_s", 1e-3, "ms"
    return "_s", 1e-6, "µs"


def _mark(axes: Axes, events: Array, times: Array) -> dict[str, Any]:
    """Draw channel jumps as vertical lines, and other events as rows of markers along the top."""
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
