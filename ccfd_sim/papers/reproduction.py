"""The report on all four papers."""

from ccfd_sim.papers.fft import figures as fft
from ccfd_sim.papers.fir_designs import figures as fir_designs
from ccfd_sim.papers.letter import figures as letter
from ccfd_sim.papers.spline import figures as spline
from ccfd_sim.report.document import Bullets, Document, Heading, Paragraph, Part, Table

_SOURCES = (
    "The paper on delay by FFT is S.-C. Pei and Y.-C. Lai, “Closed Form Variable Fractional Time "
    "Delay Using FFT”. Our copies of the other three have lost their titles and authors, so their "
    "sections describe them instead of citing them. The standard survey of fractional-delay "
    "filters is T. I. Laakso, V. Välimäki, M. Karjalainen and U. K. Laine, “Splitting the unit "
    "delay”, IEEE Signal Processing Magazine 13(1), 1996."
)


def reproduction() -> Document:
    """Compute every paper's results and return the report, with disagreements first."""
    sections = [paper.section() for paper in (letter, fir_designs, spline, fft)]
    claims = [(section.title, claim) for section in sections for claim in section.claims]
    misses = [
        f"{title}. {claim.subject}. Published: {claim.published}. Ours: {claim.ours}."
        for title, claim in claims
        if not claim.holds
    ]
    parts: list[Part] = [
        Paragraph(
            f"Of {len(claims)} published results, {len(claims) - len(misses)} come out as "
            f"published and {len(misses)} do not. Every number of ours is computed in closed "
            "form when this report is made. The papers leave settings unstated, so many "
            "verdicts rest on ones that we assumed; each section lists them. Figures are "
            "numbered as in the papers, and frequencies are fractions of Nyquist."
        ),
        Paragraph(_SOURCES),
        Heading("Where we disagree"),
        Bullets(misses),
    ]
    for section in sections:
        rows = [[*claim[:3], "agrees" if claim.holds else "differs"] for claim in section.claims]
        parts += [
            Heading(section.title),
            Paragraph(section.about),
            Table(["Result", "Published", "Ours", "Verdict"], rows),
            Heading("Settings that we had to assume", 2),
            Bullets(section.assumed),
            Heading("Figures and tables", 2),
            *section.parts,
        ]
    return Document("The source papers, reproduced", parts, "Written by ccfd-sim reproduce")
