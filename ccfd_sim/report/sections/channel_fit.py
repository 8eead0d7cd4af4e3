"""A measured channel in the report: its fit, its error and its delay profile."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ccfd_sim.report.document import Paragraph, Part, Picture, Table
from ccfd_sim.report.formatting import counted, number
from ccfd_sim.report.sections.descriptions import at, level_text
from ccfd_sim.report.style import legend, new_figure
from ccfd_sim.study.results.grid import Grid

_MEASURED = {"color": "#0072b2", "linewidth": 2.4, "alpha": 0.55}
_FITTED = {"color": "black", "linewidth": 0.9}
_ERROR = {"color": "#d55e00", "linewidth": 0.7}
_PROFILE_RANGE_DB = 90


def measured_channel(grid: Grid) -> Iterator[Part]:
    """Describe the fit at the focus or, if its tables were not kept, at the nearest point."""
    if "couplings" not in grid.results.details:
        return
    kept = np.unique(grid.results.details["couplings"]["row"] // grid.count)
    point = int(kept[np.argmin(np.abs(kept - grid.focus))])
    couplings, response, profile = (
        next(iter(grid.details(name, point).values()))
        for name in ("couplings", "coupling_response", "coupling_profile")
    )
    rate, latency = grid.points[point]["sample_rate_hz"], int(couplings["latency"].iloc[0])
    added = "The fit adds no latency."
    if latency:
        added = (
            f"Taps ahead of the first arrival add a latency of {counted(latency, 'sample')} "
            f"({number(1e9 * latency / rate)} ns) to the whole channel."
        )
    yield Paragraph(
        f"The measurement can be trusted to {level_text(grid['trusted_db'][point, 0])} dB of "
        f"cancellation{at(grid, point)}. That is the SI over the fit's error at points that were "
        f"held out from it. {added} Least-squares and matched designs fit the whole response, "
        "and any other filter follows only its delay."
    )
    header = ["Parameter", "Points", "Level (dB)", "Held-out error (dB)", "Taps", "Arrival (ns)"]
    rows = [
        [
            row.parameter,
            f"{row.points:,}",
            number(row.level_db),
            level_text(row.held_out_db),
            str(row.taps),
            number(1e9 * row.arrival / rate),
        ]
        for row in couplings.itertuples()
    ]
    yield Table(header, rows, "Means over the sampled band. The error is relative to the level.")
    name = couplings["parameter"].iloc[couplings["level_db"].argmax()]
    yield _picture(name, response, profile, grid.points[point]["carrier_hz"], rate)


def _picture(name: str, response: Any, profile: Any, carrier_hz: float, rate: float) -> Picture:
    figure, panels = new_figure(1, 3, height=2.7)
    level, error, delay = panels
    megahertz = response["frequency"] * rate / 2e6
    lines = [
        *level.plot(megahertz, response["measured_db"], **_MEASURED),
        *level.plot(megahertz, response["fitted_db"], **_FITTED),
        *error.plot(megahertz, response["error_db"], **_ERROR),
    ]
    for axes, label in ((level, f"|{name}| (dB)"), (error, "Difference (dB)")):
        axes.set(xlabel=f"MHz from {carrier_hz / 1e9:g} GHz", ylabel=label)
        axes.ticklabel_format(useOffset=False)
    least = profile["measured_db"].max() - _PROFILE_RANGE_DB
    for column, style in (("measured_db", _MEASURED), ("fitted_db", _FITTED)):
        delay.plot(1e9 * profile["delay"] / rate, np.maximum(profile[column], least), **style)
    delay.set(xlabel="Delay (ns)", ylabel="Delay profile (dB)")
    legend(figure, lines, ["measured", "fitted", "measured less fitted"])
    caption = (
        f"{name} as measured and as simulated, their complex difference, and the delay profile "
        "under a Blackman window, which is a few samples wide. Delays are the file's own."
    )
    return Picture("measured-channel", figure, caption)
