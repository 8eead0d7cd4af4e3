"""One sweep point in detail: along the burst, in frequency, in time and by cause."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ccfd_sim.arrays import Array
from ccfd_sim.report.document import Part, Picture, Table
from ccfd_sim.report.responses import FREQUENCY, curve_style, level_db
from ccfd_sim.report.study.curves import series_style
from ccfd_sim.report.study.wording import named, number, place
from ccfd_sim.report.style import legend, line_style, new_figure, shortened
from ccfd_sim.study.grid import ROUNDING_DB, Grid
from ccfd_sim.study.responses import bandwidth, responses

_SHOWN_DB = (-330.0, 120.0)  # from under rounding error to well past useless
_EDGE = 24  # samples magnified at each end of a burst
_MOST_TIMELINES = 6
_TIME_BINS = 600
_FLOOR: dict[str, Any] = {"color": "#777777", "linestyle": (0, (7, 3)), "linewidth": 1.1}
_SHADE: dict[str, Any] = {"color": "black", "alpha": 0.07, "linewidth": 0}
_EVENTS = {
    "pilot": ("|", "pilot sent"),
    "estimate": ("2", "estimate ready"),
    "trigger": ("x", "pilot triggered"),
}


def closeups(grid: Grid) -> Iterator[Part]:
    for topic in (_causes, _profile, _timeline, _spectra, _responses):
        yield from topic(grid)


def _tables(grid: Grid, name: str, point: int) -> dict[int, Any]:
    found = {each: grid.detail(name, point, each) for each in range(grid.count)}
    return {each: table for each, table in found.items() if table is not None}


def _levels(table: Any, column: str) -> Array:
    """A level to draw. An error of exactly zero has none."""
    if column not in table:
        return np.full(len(table), np.nan)
    levels = table[column].to_numpy(float)
    return np.where(levels < _SHOWN_DB[0], np.nan, np.minimum(levels, _SHOWN_DB[1]))


def _floor_db(grid: Grid, point: int) -> float:
    """The noise floor relative to the SI, or NaN."""
    return float(np.fmax.reduce(grid["noise_floor_dbm"][point] - grid["si_dbm"][point]))


def _causes(grid: Grid) -> Iterator[Part]:
    found = {each: grid.causes(grid.focus, each) for each in range(grid.count)}
    tops = {
        each: max((x for _, x in own.values() if x == x), default=np.nan)
        for each, own in found.items()
    }
    found = {each: own for each, own in found.items() if -ROUNDING_DB < tops[each] < _SHOWN_DB[1]}
    if not found:
        return
    left, handles = min(tops[each] for each in found) - 40, []
    causes = list(dict.fromkeys(cause for own in found.values() for cause in own))
    causes.sort(key=lambda cause: cause == "noise")
    causes = [k for k in causes if any(own.get(k, (0,))[0] for own in found.values())]
    found = {each: {k: own[k] for k in causes if k in own} for each, own in found.items()}
    figure, axes = new_figure(height=0.9 + len(causes) * min(0.15 + 0.05 * len(found), 0.55))
    for rank, (each, own) in enumerate(found.items()):
        y = np.array([causes.index(cause) for cause in own], float)
        y += (rank - (len(found) - 1) / 2) * min(0.24, 0.75 / len(found))
        x = np.array([level if level > left else np.nan for _, level in own.values()])
        look = series_style(each) | {"linestyle": ""}
        axes.hlines(y, left, x, color=look["color"], linewidth=0.9)
        handles += axes.plot(x, y, **look)
    axes.set_yticks(range(len(causes)), causes)
    axes.set(xlabel="Power relative to the SI (dB)", ylim=(len(causes) - 0.5, -0.5))
    axes.set_xlim(left=left)
    axes.grid(False, axis="y")
    legend(figure, handles, [grid.names[each] for each in found])
    caption = "What is left, by cause. A cause that is absent, helps or is negligible has no mark."
    yield Picture("causes", figure, caption)
    shares = {each: {k: share for k, (share, _) in own.items()} for each, own in found.items()}
    causes = [k for k in causes if any(abs(own.get(k, 0)) >= 0.005 for own in shares.values())]
    rows = [
        [grid.names[each], *(_percent(own.get(cause, np.nan)) for cause in causes)]
        for each, own in shares.items()
    ]
    caption = (
        "Each cause's share. Causes do not simply add, so the radio is built up from an ideal one, "
        "a cause at a time in the order shown, on the same bursts; each is charged with the rise "
        "that it brings. A joint effect goes to the later cause. One that helps is negative, but "
        "a head or tail that helps is netted against the filter."
    )
    yield Table(["Canceller", *causes], rows, caption)


def _percent(share: float) -> str:
    return "–" if np.isnan(share) else f"{number(100 * share, 0)}%"


def _profile(grid: Grid) -> Iterator[Part]:
    # A few kinds of burst differ in shape, not just in level, so each gets a row.
    kinds = [axis for axis in grid.axes if axis.numbers is None and len(axis.levels) <= 4][:1]
    found = {point: _tables(grid, "profile", point) for point in grid.through(grid.focus, *kinds)}
    found = {point: tables for point, tables in found.items() if tables}
    if not found:
        return
    firsts = [next(iter(tables.values())) for tables in found.values()]
    split = min(int(table["scored"].sum()) for table in firsts) > 3 * _EDGE
    figure, panels = new_figure(
        len(found),
        3 if split else 1,
        height=3.3 if len(found) == 1 else 0.6 + 1.75 * len(found),
        squeeze=False,
        sharey="row",
        width_ratios=[3, 2, 3] if split else None,
    )
    entries: dict[Any, Any] = {}
    for row, first, (point, tables) in zip(panels, firsts, found.items(), strict=True):
        sample, scored = first["sample"].to_numpy(), int(first["scored"].sum())
        cuts = [0, _EDGE, scored - _EDGE // 2, len(sample)] if split else [0, len(sample)]
        for column, axes in enumerate(row):
            part = slice(cuts[column], cuts[column + 1])
            for each, table in tables.items():
                simulated, exact = (_levels(table, key)[part] for key in ("error_db", "exact_db"))
                x, look = table["sample"].to_numpy()[part], series_style(each, 0.7)
                through = np.where(np.isnan(exact), simulated, exact)
                axes.plot(
                    x, through, **look | {"marker": "", "linewidth": 0.7 if column == 1 else 1.3}
                )
                every = math.ceil(len(x) / (4 if column == 1 else 48))
                marks = slice(each % every, None, every)
                y = np.where(np.isnan(simulated), exact, simulated)
                axes.plot(x[marks], y[marks], **look | {"linestyle": ""})
                entries[each] = Line2D([], [], **look), grid.names[each]
            if np.isfinite(floor := _floor_db(grid, point)):
                entries["floor"] = axes.axhline(floor, **_FLOOR), "noise floor"
            axes.xaxis.set_major_locator(MaxNLocator(2 if column == 1 else 4, integer=True))
            axes.set_xlim(sample[part][0] - 0.5, sample[part][-1] + 0.5)
        if scored < len(sample):
            row[-1].axvspan(sample[scored] - 0.5, sample[-1] + 0.5, **_SHADE)
            entries["unscored"] = Patch(**_SHADE), "not scored"
        row[0].set_ylabel("Error relative to the SI (dB)" if len(found) == 1 else "Error (dB)")
        if kinds:
            title = place(grid, point, *(axis for axis in grid.axes if axis not in kinds))
            row[0].set_title(shortened(title, 70, 1), loc="left", fontsize=9).set_in_layout(True)
    panels[-1][len(panels[-1]) // 2].set_xlabel("Sample of the burst")
    legend(figure, *zip(*entries.values(), strict=True))
    caption = "Error power along the burst, relative to the mean SI"
    caption += ", with both ends magnified." if split else "."
    if grid.has("residual_db") and grid.has("exact_db"):
        caption += " Markers are simulated; lines are exact where there is a closed form."
    if any((t["error_db"] < _SHOWN_DB[0]).any() for ts in found.values() for t in ts.values()):
        caption += " A gap is an error of exactly zero."
    yield Picture("burst", figure, caption)


def _timeline(grid: Grid) -> Iterator[Part]:
    tables = _tables(grid, "bursts", grid.focus)
    shown = list(tables)[:_MOST_TIMELINES]
    if not shown:
        return
    figure, panels = new_figure(
        len(shown), height=1.3 + 1.5 * len(shown) ** 0.8, squeeze=False, sharex=True, sharey=True
    )
    first, entries = tables[shown[0]], {}
    clock, scale, unit = "", 1.0, "samples"
    if "start_s" in first and first["start_s"].notna().all():
        units = [(1e-6, "µs"), (1e-3, "ms"), (1.0, "s")]
        clock, (scale, unit) = (
            "_s",
            max([units[0], *(u for u in units if u[0] < first["start_s"].max())]),
        )
    absolute = "residual_dbm" in first and first["residual_dbm"].notna().any()
    for axes, each in zip(panels.flat, shown, strict=True):
        time = tables[each][f"start{clock}"].to_numpy() / scale
        level = _levels(tables[each], "residual_dbm" if absolute else "residual_db")
        look = line_style(each) | {"linestyle": "-", "linewidth": 0.8, "markersize": 2.5}
        axes.plot(*_extremes(time, level), **look | ({"marker": ""} if len(time) > 200 else {}))
        axes.set_title(shortened(grid.names[each], 70, 1), loc="left", fontsize=9)
        if absolute and np.isfinite(floor := grid["noise_floor_dbm"][grid.focus, each]):
            entries["noise floor"] = axes.axhline(floor, **_FLOOR)
        if (events := grid.detail("events", grid.focus, each)) is not None:
            entries |= _mark(
                axes, events["event"].to_numpy(), events[f"time{clock}"].to_numpy() / scale
            )
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.3 * (high - low))
    axes.set_xlabel(f"Time ({unit})")
    figure.supylabel(f"Residual ({'dBm' if absolute else 'dB relative to the SI'})", fontsize=10)
    legend(figure, list(entries.values()), list(entries))
    caption = (
        "Each burst's residual against time"
        + ", with the events above it" * ("events" in grid.stored.details)
        + "."
    )
    caption += f" The first {len(shown)} cancellers are shown." * (len(shown) < len(tables))
    yield Picture("timeline", figure, caption)


def _extremes(time: Array, level: Array) -> tuple[Array, Array]:
    """A long curve cut down to its lowest and highest in each of a few hundred stretches."""
    if len(time) <= 2 * _TIME_BINS:
        return time, level
    starts = np.linspace(0, len(time), _TIME_BINS, endpoint=False).astype(int)
    ends = [np.fmin.reduceat(level, starts), np.fmax.reduceat(level, starts)]
    return np.repeat(time[starts], 2), np.ravel(ends, "F")


def _mark(axes: Any, events: Array, times: Array) -> dict[str, Any]:
    """Jumps as upright lines, and each other kind of event as a row of marks along the top."""
    entries = {}
    for time in times[events == "jump"]:
        entries["channel jumps"] = axes.axvline(time, color="black", linestyle=":", linewidth=1.2)
    for row, (event, (marker, name)) in enumerate(_EVENTS.items()):
        if (own := times[events == event]).size:
            own = own[
                np.unique(np.rint(own / max(times.max(), 1e-300) * _TIME_BINS), return_index=True)[
                    1
                ]
            ]
            look = {"marker": marker, "linestyle": "", "color": "#333333", "markeredgewidth": 0.7}
            height = np.full(len(own), 0.96 - 0.075 * row)
            (entries[name],) = axes.plot(own, height, transform=axes.get_xaxis_transform(), **look)
    return entries


def _spectra(grid: Grid) -> Iterator[Part]:
    if not (tables := _tables(grid, "spectra", grid.focus)):
        return
    figure, axes = new_figure(height=3.2)
    rate, first = grid.points[grid.focus].get("sample_rate_hz"), next(iter(tables.values()))
    scale, unit = (1e6, "MHz") if rate and rate >= 2e6 else (1e3, "kHz")
    x = first["frequency"].to_numpy() * (rate / 2 / scale if rate else 1)
    entries = {axes.plot(x, _levels(first, "si_db"), color="black", linewidth=1.2)[0]: "SI"}
    for each, table in tables.items():
        (line,) = axes.plot(x, _levels(table, "residual_db"), **curve_style(each))
        entries[line] = grid.names[each]
    if np.isfinite(floor := _floor_db(grid, grid.focus)):
        entries[axes.axhline(floor, **_FLOOR)] = "noise floor"
    axes.set(xlabel=f"Frequency ({unit})" if rate else FREQUENCY, ylabel="Power density (dB)")
    axes.margins(x=0)
    legend(figure, list(entries), list(entries.values()))
    caption = (
        "Spectra of the SI and of each residual; white noise of the SI's power would lie at 0 dB. "
        "The SI is windowed, and shows nothing under about −100 dB. The residuals are not, since a "
        "window would hide the head."
    )
    yield Picture("spectra", figure, caption)


def _responses(grid: Grid) -> Iterator[Part]:
    point = grid.points[grid.focus]
    found = {each: responses(point, grid.canceller(grid.focus, each)) for each in range(grid.count)}
    titles = {"steady": "In steady state", "first": "At the first scored output"}
    titles = {key: text for key, text in titles.items() if any(key in f for f in found.values())}
    if not titles:
        return
    figure, panels = new_figure(1, len(titles), height=2.9, squeeze=False, sharey=True)
    frequency, entries, least = np.linspace(0, 1, 301), {}, 0.0
    for axes, (key, title) in zip(panels.flat, titles.items(), strict=True):
        for each in (each for each in found if key in found[each]):
            error = np.minimum(level_db(found[each][key].error(frequency)), _SHOWN_DB[1])
            (entries[each],) = axes.plot(frequency, error, **curve_style(each))
            least = min(least, np.percentile(error, 8))
        axes.axvspan(0, bandwidth(point), **_SHADE)
        axes.set(xlim=(0, 1), xlabel=FREQUENCY)
        axes.set_title(title, fontsize=9)
    panels[0, 0].set_ylabel("Error against a pure delay (dB)")
    panels[0, 0].set_ylim(bottom=least - 10)
    names = [*(grid.names[each] for each in entries), "signal band"]
    legend(figure, [*entries.values(), Patch(**_SHADE)], names)
    caption = "How far each filter's frequency response is from the earliest path's pure delay."
    if absent := [each for each in found if len(found[each]) < len(titles)]:
        caption += (
            " A fitted model, a matched design or an absent plug-in has no fixed response, so "
            f"curves are missing for {named(grid, *absent)}."
        )
    yield Picture("responses", figure, caption)
