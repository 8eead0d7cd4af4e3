"""The letter on head distortion: its figures 2 to 6."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters import Lagrange, Sinc
from ccfd_sim.papers.letter import computation as letter
from ccfd_sim.papers.section import Claim, Section, draw
from ccfd_sim.report.document import Paragraph, Part, Picture, Table
from ccfd_sim.report.response_plots import draw_responses
from ccfd_sim.report.style import legend, line_style, new_figure

_NEAR_DB = 1.0  # The letter omits its pulse, so closer agreement would be chance.


def section() -> Section:
    by_order, by_length = letter.against_order(), letter.against_length()
    spread = {lead: letter.gains(lead) for lead in (0, 2)}
    orders = {f"{name} filter": rows for name, rows in by_order.items()}
    lengths = {f"R = {ratio}": rows for ratio, rows in by_length.items()}
    parts = [
        Picture("letter 2", _time_domain(), "Figure 2. A sinc filter of order 11, delay 5.4."),
        *_responses(),
        Picture(
            "letter 5",
            _residuals(orders, letter.ORDERS, "Order N"),
            "Figure 5. Error against order, at R = 4 and 70 symbols. The head is always Lagrange.",
        ),
        Picture(
            "letter 6",
            _residuals(lengths, letter.SYMBOLS, "Symbols"),
            "Figure 6. Error against burst length, for a Lagrange filter of order 11.",
        ),
        Paragraph(
            "The gain is set by what the letter leaves unsaid. A pulse that is cut short has "
            "power outside its band, and a Lagrange head amplifies it: more so at a higher "
            "order, and most on the outputs before the echo, where it extrapolates."
        ),
        _gain_table(spread),
        Picture("letter spread", _spread(spread), "The head's gain at every pulse setting tried."),
    ]
    return Section(
        "Head distortion",
        "A letter that traces the error at the start of a delayed burst to the filter's empty "
        "delay line, and replaces the first outputs by Lagrange interpolation from the first "
        "N + 1 samples.",
        [
            "The pulse, which the letter does not state: BPSK on a raised cosine of roll-off 0.25 "
            "and 8 symbols, the burst starting at the first peak. Of the "
            f"{len(spread[0]['sinc'])} settings tried this is the nearest to the published "
            f"Lagrange gain, so agreement (within {_NEAR_DB:g} dB) shows only that such gains "
            "can occur.",
            "Scoring starts with the echo (lead 0). The letter's equation 14 starts two samples "
            "earlier (lead 2).",
            "The published gains are for N = 11. The delay is N/2 at every order.",
            "The Farrow filter has degree 5 and is fitted over the pulse's band.",
            "The signal in figure 2, and the oversampling ratios and lengths in figure 6.",
        ],
        _claims(by_order, by_length),
        parts,
    )


def _claims(
    by_order: Mapping[str, list[letter.Residuals]], by_length: Mapping[int, list[letter.Residuals]]
) -> list[Claim]:
    at = letter.ORDERS.index(letter.ORDER)
    claims = [
        Claim(
            f"Gain over the {name} filter",
            f"{published} dB",
            f"{by_order[name][at].gain:.1f} dB",
            abs(by_order[name][at].gain - published) < _NEAR_DB,
        )
        for name, published in letter.PUBLISHED_GAIN_DB.items()
    ]
    rows, short, long = by_order["Lagrange"], by_length[4][0], by_length[4][-1]
    early = letter.residuals(letter.burst(**letter.ASSUMED), "Lagrange", lead=2).gain
    gaps = [row.corrected - row.untruncated for row in rows]
    best = int(np.argmax([row.gain for row in rows]))
    by_ratio = {ratio: by_symbols[-1].gain for ratio, by_symbols in by_length.items()}
    lagrange = letter.PUBLISHED_GAIN_DB["Lagrange"]
    return [
        *claims,
        Claim(
            "Gain over the Lagrange filter, scored as in equation 14",
            f"{lagrange} dB",
            f"{early:.1f} dB",
            abs(early - lagrange) < _NEAR_DB,
        ),
        Claim(
            "Corrected against untruncated Lagrange filter",
            "about equal",
            f"{gaps[at]:.1f} dB worse at N = 11, {gaps[0]:z.1f} at N = {letter.ORDERS[0]}",
            gaps[at] < _NEAR_DB,
        ),
        Claim(
            "Gain against order",
            "grows with N",
            f"{rows[best].gain:.1f} dB at N = {letter.ORDERS[best]}, "
            f"then falls to {rows[-1].gain:.1f} dB at N = {letter.ORDERS[-1]}",
            best == len(rows) - 1,
        ),
        Claim(
            "Conventional error against burst length",
            "higher when shorter",
            f"{short.conventional:.1f} dB at {letter.SYMBOLS[0]} symbols, "
            f"{long.conventional:.1f} dB at {letter.SYMBOLS[-1]}",
            short.conventional > long.conventional,
        ),
        Claim(
            "Gain against oversampling",
            "the head does better at a lower R",
            ", ".join(f"{gain:.1f} dB at R = {ratio}" for ratio, gain in by_ratio.items()),
            by_ratio[min(by_ratio)] > by_ratio[max(by_ratio)],
        ),
    ]


def _time_domain() -> Figure:
    figure, axes = new_figure(height=2.6)
    for index, (name, (time, values)) in enumerate(letter.time_domain().items()):
        look = {"linestyle": "none"} if name.startswith("sinc") else {"marker": "none"}
        axes.plot(time, values, label=name, **line_style(index) | look)
    axes.set(xlabel="Sample", ylabel="Amplitude", ylim=(-1.6, 1.6))
    legend(figure)
    return figure


def _responses() -> list[Part]:
    panels = ("error", "group delay")
    pictures: list[Part] = [
        Picture(
            f"letter 3 {design.kind}",
            draw_responses(
                {f"order {n}": r for n, r in letter.truncated_responses(design).items()}, panels
            ),
            f"Figure 3. The {name} filter of order 11 at a delay of 5.4, and truncated.",
        )
        for name, design in (("sinc", Sinc), ("Lagrange", Lagrange))
    ]
    heads = {f"N − l = {n}": response for n, response in letter.head_responses().items()}
    caption = "Figure 4. The Lagrange filters that replace the truncated ones."
    return [*pictures, Picture("letter 4", draw_responses(heads, panels), caption)]


def _residuals(
    panels: Mapping[str, list[letter.Residuals]], x: Sequence[int], label: str
) -> Figure:
    figure, grid = new_figure(1, len(panels), height=2.9, sharey=True)
    for axes, (title, rows) in zip(grid, panels.items(), strict=True):
        curves = dict(zip(letter.Residuals._fields, np.transpose(rows), strict=True))
        draw(axes, x, curves, title=title, xlabel=label)
        axes.locator_params(axis="x", integer=True, nbins=4)
    grid[0].set_ylabel("Relative RMS error (dB)")
    legend(figure)
    return figure


def _gain_table(spread: Mapping[int, Mapping[str, Array]]) -> Table:
    names = list(letter.PUBLISHED_GAIN_DB)
    rows = [["Published", *map(str, letter.PUBLISHED_GAIN_DB.values())]]
    for lead, gains in spread.items():
        for title, keys in (
            ("assumed pulse", letter.ASSUMED),
            ("RRC 0.35, 8 symbols, mid-stream", {}),
            ("RRC 0.35, 1024 symbols, mid-stream", {"span": 1024}),
        ):
            per_filter = (letter.residuals(letter.burst(**keys), n, lead=lead).gain for n in names)
            rows.append([f"Lead {lead}: {title}", *(f"{gain:.1f}" for gain in per_filter)])
        for title, pick in (("least", np.min), ("median", np.median), ("most", np.max)):
            picked = (f"{pick(gains[name]):.1f}" for name in names)
            rows.append([f"Lead {lead}: {title} over the settings", *picked])
    tried = "; ".join(f"{k} {', '.join(map(str, v))}" for k, v in letter.SETTINGS.items())
    return Table(["Gain in dB at N = 11", *names], rows, f"The settings: {tried}.")


def _spread(spread: Mapping[int, Mapping[str, Array]]) -> Figure:
    figure, grid = new_figure(1, 2, height=2.4, sharex=True, sharey=True)
    for axes, (lead, gains) in zip(grid, spread.items(), strict=True):
        dots = {"linestyle": "none"}
        for row, (name, gains_db) in enumerate(gains.items()):
            heights = row + np.linspace(-0.25, 0.25, len(gains_db))
            axes.plot(
                gains_db, heights, label="a setting", **line_style(0) | dots | {"markersize": 2}
            )
            axes.plot(
                letter.PUBLISHED_GAIN_DB[name], row, label="published", **line_style(1) | dots
            )
        axes.set_yticks(range(len(gains)), list(gains))
        axes.set_xlabel(f"Gain at lead {lead} (dB)")
    legend(figure)
    return figure
