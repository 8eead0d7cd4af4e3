"""Frequency-domain figures at one sweep point: residual spectra and filter responses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from ccfd_sim.core.decibels import to_db
from ccfd_sim.report.document import Picture
from ccfd_sim.report.response_plots import FREQUENCY, level_db
from ccfd_sim.report.sections.descriptions import named
from ccfd_sim.report.sections.plot_style import (
    FLOOR,
    HIGHEST_DB,
    SHADE,
    floor_db,
    levels,
    series_style,
)
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.settings import setting
from ccfd_sim.study.results.stored_filters import bandwidth, responses


def _style(canceller: int, curve: Any) -> dict[str, Any]:
    """Markers are staggered, so that equal curves can both be seen."""
    if not np.isfinite(curve).any():  # Matplotlib cannot space markers along an empty curve
        return series_style(canceller, 0.8)
    return series_style(canceller, 0.8, markevery=(0.03 * (canceller % 7), 0.2))


def spectrum_pictures(grid: Grid) -> Iterator[Picture]:
    """Plot the power spectra of the SI and of each canceller's residual."""
    if not (tables := grid.details("spectra", grid.focus)):
        return
    figure, axes = new_figure(height=3.2)
    rate, first = grid.points[grid.focus].get("sample_rate_hz"), next(iter(tables.values()))
    scale, unit = (1e6, "MHz") if rate and rate >= 2e6 else (1e3, "kHz")
    x = first["frequency"].to_numpy() * (rate / 2 / scale if rate else 1)
    offset, floor, absolute = _density_scale(grid)
    si_db = levels(first, "si_db") + offset
    entries = {axes.plot(x, si_db, color="black", linewidth=1.2)[0]: "SI"}
    for canceller, table in tables.items():
        residual_db = levels(table, "residual_db") + offset
        (line,) = axes.plot(x, residual_db, **_style(canceller, residual_db))
        entries[line] = grid.names[canceller]
    if np.isfinite(floor):
        entries[axes.axhline(floor, **FLOOR)] = "noise floor"
    axes.set_xlabel(f"Frequency ({unit})" if rate else FREQUENCY)
    axes.set_ylabel(f"Power density ({'dBm/Hz' if absolute else 'dB'})")
    axes.margins(x=0)
    legend(figure, list(entries), list(entries.values()))
    zero = "" if absolute else "; white noise of the SI's power would lie at 0 dB"
    caption = (
        f"Spectra of the SI and of each residual{zero}. The SI is windowed, and shows nothing more "
        "than about 100 dB below its peak. The residuals are not, since a window would hide the "
        "head."
    )
    yield Picture("spectra", figure, caption)


def _density_scale(grid: Grid) -> tuple[float, float, bool]:
    """Return what to add to a stored spectrum, the noise's density, and whether it is in dBm/Hz.

    Stored spectra are relative to white noise of the SI's power. It takes a power and a sample
    rate to make them absolute.
    """
    point = grid.points[grid.focus]
    rate, si_dbm = point.get("sample_rate_hz"), np.fmax.reduce(grid["si_dbm"][grid.focus])
    floor, quoted_in = floor_db(grid, grid.focus), setting(point, "receiver.bandwidth_hz")
    if quoted_in:  # Without a sample rate, that band is the symbol rate.
        floor += to_db(rate / quoted_in if rate else setting(point, "waveform.oversampling"))
    if not rate or np.isnan(si_dbm):
        return 0.0, floor, False
    offset = float(si_dbm - to_db(rate))
    return offset, floor + offset, True


def response_pictures(grid: Grid) -> Iterator[Picture]:
    """Plot each filter's error against an ideal delay, over frequency."""
    point = grid.points[grid.focus]
    found = {
        canceller: responses(point, grid.canceller(grid.focus, canceller))
        for canceller in range(grid.count)
    }
    titles = {"steady": "In steady state", "first": "At the first scored output"}
    titles = {key: text for key, text in titles.items() if any(key in f for f in found.values())}
    if not titles:
        return
    figure, panels = new_figure(1, len(titles), height=2.9, squeeze=False, sharey=True)
    frequency, entries, least = np.linspace(0, 1, 301), {}, 0.0
    for axes, (key, title) in zip(panels.flat, titles.items(), strict=True):
        for canceller in (canceller for canceller in found if key in found[canceller]):
            error = np.minimum(level_db(found[canceller][key].error(frequency)), HIGHEST_DB)
            (entries[canceller],) = axes.plot(frequency, error, **_style(canceller, error))
            least = min(least, np.percentile(error, 8))
        axes.axvspan(0, bandwidth(point), **SHADE)
        axes.set(xlim=(0, 1), xlabel=FREQUENCY)
        axes.set_title(title, fontsize=9)
    panels[0, 0].set_ylabel("Error against a pure delay (dB)")
    panels[0, 0].set_ylim(bottom=least - 10)
    names = [*(grid.names[canceller] for canceller in entries), "signal band"]
    legend(figure, [*entries.values(), Patch(**SHADE)], names)
    caption = "How far each filter's frequency response is from the earliest path's pure delay."
    if absent := [canceller for canceller in found if len(found[canceller]) < len(titles)]:
        caption += (
            " A fitted model, a matched design or an absent plug-in has no fixed response, so "
            f"curves are missing for {named(grid, *absent)}."
        )
    yield Picture("responses", figure, caption)
