"""A study's first page, which stands alone: the answer, its figure, the radio and the caveats."""

from collections.abc import Iterator, Sequence

import numpy as np

from ccfd_sim.report.document import Bullets, Heading, PageBreak, Part
from ccfd_sim.report.formatting import counted
from ccfd_sim.report.sections.answer import answer
from ccfd_sim.report.sections.answer_picture import answer_picture
from ccfd_sim.report.sections.block_diagram import radio_picture
from ccfd_sim.report.sections.budget import budget_pictures
from ccfd_sim.report.sections.idealisations import idealisations
from ccfd_sim.report.sections.question import Question
from ccfd_sim.study.results.grid import Grid


def first_page(question: Question, warnings: Sequence[str]) -> Iterator[Part]:
    """Yield the page's parts. It only counts the `warnings`, which follow on the next."""
    yield Bullets([answer(question)], "answer")
    if not np.isnan(question.values).all():
        yield answer_picture(question)
    yield radio_picture(question.grid)
    yield from budget_pictures(question)
    yield from closing(idealisations(question), warnings)


def closing(caveats: Sequence[str], warnings: Sequence[str]) -> Iterator[Part]:
    """Yield the foot of a first page."""
    if caveats:
        yield Heading("What the answer rests on", 2)
        yield Bullets(caveats)
    if warnings:
        which = "warning" if len(warnings) == 1 else counted(len(warnings), "warning")
        yield Bullets([f"See the {which} after the findings."], "warning")
    yield PageBreak()


def subtitle(grid: Grid) -> str:
    """Return the study's name and size and, on a second line, any author, revision and date."""
    facts = [grid.results.name, counted(grid.count, "canceller")]
    if grid.axes:
        facts.append(counted(len(grid.points), "point"))
    point, forms = grid.points[0], {"author": "{}", "revision": "revision {}", "date": "{}"}
    signature = [form.format(point[key]) for key, form in forms.items() if point.get(key)]
    return "\n".join(" · ".join(line) for line in (facts, signature) if line)
