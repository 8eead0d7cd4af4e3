"""Frequency responses, drawn side by side."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.response import Response
from ccfd_sim.report.style import legend, line_style, new_figure

FREQUENCY = "Frequency / Nyquist"


def level_db(amplitude: ArrayLike) -> Array:
    """Return 20·log10 of a magnitude. Zero maps to −340 dB, just under rounding error."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), 1e-17))


_PANELS: dict[str, tuple[str, Callable[[Response, Array], Array]]] = {
    "magnitude": ("Magnitude", lambda r, f: np.abs(r.at(f))),
    "error": ("Error (dB)", lambda r, f: level_db(r.error(f))),
    "group delay": ("Group delay (samples)", Response.group_delay),
    "group delay error": ("Group delay error (samples)", lambda r, f: r.group_delay(f) - r.delay),
    "phase delay": ("Phase delay (samples)", Response.phase_delay),
}


def curve_style(index: int) -> dict[str, Any]:
    """A dense curve's style, with markers staggered so that equal curves can both be seen."""
    return line_style(index) | {"markevery": (0.03 * index, 0.2), "markersize": 4}


def draw_responses(
    responses: Mapping[str, Response],
    panels: Sequence[str],
    bandwidth: float | None = None,
    start: float = 0.0,
) -> Figure:
    """Plot a panel for each quantity in `panels`, with a curve for each response.

    Frequencies run from `start` to 1, as fractions of Nyquist. The band is shaded if it is given.
    """
    columns = min(len(panels), 2)
    rows = len(panels) // columns
    figure, grid = new_figure(rows, columns, height=0.5 + 2.2 * rows, squeeze=False, sharex=True)
    frequency = np.linspace(start, 1, 801)
    for axes, panel in zip(grid.flat, panels, strict=True):
        label, value = _PANELS[panel]
        curves = np.array([value(response, frequency) for response in responses.values()])
        for index, (name, curve) in enumerate(zip(responses, curves, strict=True)):
            axes.plot(frequency, curve, label=name, **curve_style(index))
        if "delay" in panel and np.isfinite(curves).any():
            # A delay has a pole wherever the response has a zero, which would flatten the rest.
            low, high = np.nanpercentile(curves, [3, 97])
            margin = max(0.15 * (high - low), 0.01)
            axes.set_ylim(low - margin, high + margin)
        if panel == "error":  # and an error may vanish at one frequency
            axes.set_ylim(bottom=np.percentile(curves, 2, axis=1).min() - 10)
        if bandwidth:
            axes.axvspan(0, bandwidth, color="#000000", alpha=0.05, linewidth=0)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.set(xlim=(start, 1), ylabel=label)
    for axes in grid[-1]:
        axes.set_xlabel(FREQUENCY)
    if len(responses) > 1:
        legend(figure)
    return figure
