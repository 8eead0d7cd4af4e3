"""The figures of a measurement. Matplotlib is imported only as one is drawn."""

from typing import Any

import numpy as np

from ccfd_sim.report.document import Picture
from ccfd_sim.report.measure_findings import Record

# Each curve's line style. A figure shows either the rows on the stream or those on bursts.
_STYLES = {
    **{"linear": 0, "polynomial": 1, "auto": 2, "tracking": 3, "cascade": 4},
    **{"conventional": 0, "head-corrected": 1, "conventional-tuned": 2},
    **{"auto-conventional": 3, "auto-head-corrected": 4},
}


def diagram(record: Record) -> Picture:
    """Draw how the recordings were split and given to the cancellers."""
    from ccfd_sim.report.sections.block_diagram import recording_picture

    recording = {role: file["name"] for role, file in record["recordings"].items()}
    recording |= {"train": record["train"], "burst": (record["bursts"] or {}).get("samples")}
    return recording_picture(recording, [f"the {len(record['rows'])} cancellers of Table 1"])


def _curves(curves: dict[str, tuple[Any, Any]], x_label: str, y_label: str) -> Any:
    from ccfd_sim.report import style

    figure, axes = style.new_figure(height=2.9)
    for name, (x, y) in curves.items():
        if name in _STYLES:
            look = style.line_style(_STYLES[name])
            axes.plot(x, y, label=name, markevery=max(len(x) // 16, 1), **look)
        else:
            colour = "black" if name == "received" else "#8c959f"
            axes.plot(x, y, label=name, color=colour, linewidth=1.1, zorder=1.5)
    axes.set(xlabel=x_label, ylabel=y_label)
    style.legend(figure)
    return figure


def spectra_picture(record: Record) -> Picture:
    """Plot the spectra of the received signal, the noise and each residual."""
    rate = record["sample_rate_hz"]
    unit, scale = ("MHz", 1e6) if rate and rate >= 1e6 else ("kHz", 1e3)
    curves = {
        name: (np.fft.fftshift(np.fft.fftfreq(len(levels))) * (rate / scale if rate else 2), levels)
        for name, levels in record["spectra_db"].items()
    }
    label = f"Frequency ({unit if rate else 'fraction of Nyquist'})"
    caption = (
        "Spectra of the test part before and after each canceller. White noise as strong as the "
        "received signal would lie at 0 dB."
    )
    return Picture("spectra", _curves(curves, label, "Power density (dB)"), caption)


def burst_picture(record: Record) -> Picture:
    """Plot the residual against the position in a burst."""
    bursts = record["bursts"]
    curves = {name: (np.arange(len(y)), y) for name, y in bursts["profile_db"].items()}
    last = len(bursts["profile_db"]["conventional"]) - 1
    curves["linear, whole reference"] = (
        np.array([0, last]),
        [record["rows"][0]["residual_db"]] * 2,
    )
    caption = (
        f"The cancellers on {bursts['count']:,} bursts of {bursts['samples']:,} samples, "
        f"with the reference hidden outside each. The first {bursts['scored']:,} outputs from the "
        f"echo's arrival are scored. The head is of order {bursts['head_order']}."
    )
    figure = _curves(curves, "Samples since the echo arrived", "Residual (dB)")
    return Picture("burst", figure, caption)
