"""The report on all four papers."""

from ccfd_sim.papers.report import fft, fir_designs, letter, spline
from ccfd_sim.report.document import Bullets, Document, Heading, Paragraph, Part, Table


def reproduction() -> Document:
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
