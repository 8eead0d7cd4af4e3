"""The comparison of FIR designs: its five-sample table and magnitude responses."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ccfd_sim.papers.fir_designs import computation as paper
from ccfd_sim.papers.section import Claim, Section, draw
from ccfd_sim.report.document import Picture, Table
from ccfd_sim.report.response_plots import FREQUENCY
from ccfd_sim.report.style import legend, line_style, new_figure

_PRINTED = 0.0006  # Just over half a unit in the third decimal, to which the paper prints.
_BY_EYE = 0.05  # The paper's passband edges are read off its plots.
_PANELS = {
    "Figure 2: plain sinc": ("Sinc",),
    "Figure 3: windows": ("Chebyshev", "Hamming", "Blackman", "Hann"),
    "Figures 4 and 6": ("Spline", "Lagrange"),
    "Figure 5": ("Least squares", "Trapezoid rule"),
}


def section() -> Section:
    entries = paper.entries()
    worst = max(entry.difference for entry in entries.values())
    count = sum(len(entry.published) for entry in entries.values())
    edges = {name: e for name, e in entries.items() if e.published_passband}
    edges = dict(sorted(edges.items(), key=lambda item: item[1].published_passband or 0))
    published = [entry.published_passband or 0 for entry in edges.values()]
    ours = [entry.passband for entry in edges.values()]
    claims = [
        Claim(
            f"The {count} printed outputs", "see the table", f"within {worst:.4f}", worst < _PRINTED
        ),
        Claim(
            "Designs by rising passband",
            ", ".join(edges),
            ", ".join(sorted(edges, key=lambda name: round(edges[name].passband, 2))),
            bool(np.all(np.diff(np.round(ours, 2)) >= 0)),
        ),
        Claim(
            "Those passbands' edges",
            "about " + ", ".join(map(str, published)),
            ", ".join(f"{edge:.2f}" for edge in ours),
            bool(np.abs(np.subtract(ours, published)).max() < _BY_EYE),
        ),
    ]
    return Section(
        "FIR designs compared",
        "A paper that delays the samples 1, 2, 3, 4, 5 by a quarter of a sample with sinc, "
        "windowed, spline, least-squares and Lagrange filters of order 21.",
        [
            "The paper omits its designs' settings. These were found by search: a symmetric "
            "Chebyshev window of 40 dB; periodic Hamming, Blackman and Hann windows; a spline of "
            "degree 1 from 0.8 to 1; least squares up to 0.8. None of these windows is centred "
            "on the delay, though the paper's equation 9 says so.",
            "The trapezoid rule has 1000 segments. The paper's grid was not recovered: its y[0] "
            "differs from exact least squares by 0.0003, and ours by less than is printed.",
            "The paper does not define a passband's edge. Ours is where the magnitude has "
            f"fallen by {paper.DROOP:.0%}, and agrees if within {_BY_EYE}.",
        ],
        claims,
        [
            _table(entries),
            Picture("fir outputs", _outputs(entries), "Figures 1 and 4 to 6. The five outputs."),
            Picture("fir magnitudes", _magnitudes(entries), "Figures 2 to 6. Magnitude responses."),
        ],
    )


def _table(entries: Mapping[str, paper.Entry]) -> Table:
    rows = []
    for name, entry in entries.items():
        missing = len(paper.SAMPLES) - len(entry.published)
        printed = [str(value) for value in entry.published] + ["–"] * missing
        rows += [[name, "published", *printed], ["", "ours", *(f"{y:.4f}" for y in entry.outputs)]]
    return Table(["Design", "Source", *(f"y[{n}]" for n in range(len(paper.SAMPLES)))], rows)


def _outputs(entries: Mapping[str, paper.Entry]) -> Figure:
    figure, axes = new_figure(height=2.6)
    index = np.arange(len(paper.SAMPLES))
    axes.bar(index, paper.SAMPLES, color="#e2e5e9", label="input")
    for k, (name, entry) in enumerate(entries.items()):
        beside = index + 0.08 * (k - len(entries) // 2)
        axes.plot(beside, entry.outputs, label=name, **line_style(k) | {"linestyle": "none"})
    axes.set(xlabel="Sample", ylabel="Output")
    legend(figure)
    return figure


def _magnitudes(entries: Mapping[str, paper.Entry]) -> Figure:
    figure, grid = new_figure(2, 2, height=4.6, sharex=True, sharey=True)
    frequency = np.linspace(0, 1, 501)
    for axes, (title, names) in zip(grid.flat, _PANELS.items(), strict=True):
        curves = {name: np.abs(entries[name].response.at(frequency)) for name in names}
        draw(axes, frequency, curves, title=title, xlabel=FREQUENCY, ylabel="Magnitude")
        axes.set(xlim=(0, 1), ylim=(0.65, 1.13))
        axes.legend(frameon=False, fontsize=9, loc="lower left")
        axes.label_outer()
    return figure
