"""The constant-magnitude spline: its responses, and its criterion against both parameters."""

import numpy as np
from matplotlib.figure import Figure

from ccfd_sim.filters import Spline, magnitude_variation
from ccfd_sim.papers.section import Claim, Section, draw
from ccfd_sim.papers.spline import computation as paper
from ccfd_sim.report.document import Picture, Table
from ccfd_sim.report.response_plots import draw_responses
from ccfd_sim.report.style import new_figure

_ROUNDING = 1e-14  # Some tens of units in the last place of a double.
_MUCH_BETTER = 2  # The paper gives no figure, so we ask for half the error.


def section() -> Section:
    designs = {1: paper.best(7), 5: paper.poor(7), 6: paper.best(10), 7: paper.poor(10)}
    rows = [
        [
            f"Figure {number}: {design.order + 1} taps, {_parameters(design)}",
            f"{magnitude_variation(design):.4f}",
            f"{paper.criterion(design):.4f}",
        ]
        for number, design in designs.items()
    ]
    pictures = [
        Picture(
            f"spline {number}",
            draw_responses(
                {f"fraction {d:g}": response for d, response in paper.responses(design).items()},
                ("magnitude", "phase delay"),
            ),
            f"{row[0]}.",
        )
        for row, (number, design) in zip(rows, designs.items(), strict=True)
    ]
    caption = (
        "Figures 2 to 4. The criterion C against the passband edge p (7 taps, P = 3) and against "
        "the degree P, and the rule's p against L."
    )
    return Section(
        "Constant-magnitude spline",
        "A paper that chooses the spline design's passband edge p and degree P from the number "
        "of taps alone, so that the magnitude hardly changes with the delay.",
        [
            "Of the edges that the rule allows, the least is taken, and L/2 is rounded half up.",
            "For an even number of taps, C is measured from the whole delay L.",
            "The 1% is of unit gain, at any frequency and over all delays.",
            "Figure 3 is drawn for the two example lengths, each at the rule's edge.",
        ],
        _claims(),
        [
            Table(["Design", "Magnitude variation", "Criterion C"], rows),
            *pictures,
            Picture("spline criterion", _criterion(), caption),
        ],
    )


def _claims() -> list[Claim]:
    claims = []
    for taps, (edge, degree) in paper.PUBLISHED.items():
        best, poor = paper.best(taps), paper.poor(taps)
        found = paper.DEGREES[np.argmin(paper.against_degree(taps))]
        good, bad = paper.criterion(best), paper.criterion(poor)
        claims += [
            Claim(
                f"The rule at {taps} taps",
                f"p = {edge}, P = {degree}",
                _parameters(best),
                (round(best.edge, 2), best.power) == (edge, degree),
            ),
            Claim(
                f"The degree of least C at {taps} taps", str(degree), str(found), found == degree
            ),
            Claim(
                f"The rule against {_parameters(poor)} at {taps} taps",
                "much better",
                f"C = {good:.4f} against {bad:.4f}",
                _MUCH_BETTER * good < bad,
            ),
        ]
    variation = magnitude_variation(paper.best(7))
    imaginary = paper.imaginary_error(paper.best(7).replace(degree=3))
    return [
        *claims,
        Claim(
            "Magnitude variation at 7 taps",
            f"at most {paper.PUBLISHED_VARIATION:.0%}",
            f"{variation:.2%}",
            variation <= paper.PUBLISHED_VARIATION,
        ),
        Claim(
            "Imaginary error at the rule's edge",
            "zero",
            "rounding error" if imaginary < _ROUNDING else f"{imaginary:.1e}",
            imaginary < _ROUNDING,
        ),
    ]


def _parameters(design: Spline) -> str:
    return f"p = {design.edge:.2f}, P = {design.power}"


def _criterion() -> Figure:
    figure, (edge, degree, rule) = new_figure(1, 3, height=2.9)
    draw(edge, paper.EDGES, paper.against_edge(), xlabel="Passband edge p", ylabel="Peak error")
    edge.set(yscale="log", ylim=(1e-3, 1))
    by_degree = {f"{taps} taps": paper.against_degree(taps) for taps in paper.PUBLISHED}
    draw(degree, paper.DEGREES, by_degree, xlabel="Degree P", ylabel="Criterion C")
    halves = range(1, 13)
    edges = [paper.best(2 * half + 1).edge for half in halves]
    draw(rule, halves, {"": edges}, xlabel="Half length L", ylabel="The rule's p")
    for axes in (edge, degree):
        axes.legend(frameon=False, fontsize=9, loc="lower left", bbox_to_anchor=(-0.05, 1))
    for axes in (degree, rule):
        axes.locator_params(axis="x", integer=True, nbins=4)
    return figure
