"""The report on a study: the answer, the findings, the evidence, and how to run it again."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.report.document import (
    Bullets,
    Document,
    Heading,
    Part,
    numbered,
    write,
)
from ccfd_sim.report.formats.kinds import (
    DOCUMENT_FORMATS,
    FORMATS,
    TABLE_STEM,
    check_formats,
    report_names,
)
from ccfd_sim.report.measure import measure_document
from ccfd_sim.report.sections.answer import answers_left_out
from ccfd_sim.report.sections.answer_picture import shown_by_answer
from ccfd_sim.report.sections.antennas import antenna_tables, pooling_note
from ccfd_sim.report.sections.assumptions import assumptions
from ccfd_sim.report.sections.breakdown import breakdown
from ccfd_sim.report.sections.burst import burst_pictures
from ccfd_sim.report.sections.channel_fit import measured_channel
from ccfd_sim.report.sections.descriptions import place
from ccfd_sim.report.sections.draws_section import over_draws
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.report.sections.first_page import first_page, subtitle
from ccfd_sim.report.sections.frequency import response_pictures, spectrum_pictures
from ccfd_sim.report.sections.question import Question
from ccfd_sim.report.sections.sweeps import sweep_pictures
from ccfd_sim.report.sections.tables import every_row, overview, regions
from ccfd_sim.report.sections.timeline import timeline_pictures
from ccfd_sim.report.sections.verdict import verdicts
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.report.sections.word_lengths import word_lengths
from ccfd_sim.report.synchronisation import synchronisation_section
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results

_MAX_CAPTURES = 8  # that get a plot each, where a sweep has several
_DETAILS = (
    antenna_tables,
    breakdown,
    word_lengths,
    timeline_pictures,
    burst_pictures,
    regions,
    spectrum_pictures,
    response_pictures,
)


def write_report(
    results: Results, folder: str | PathLike[str], formats: Iterable[str] = ("html",)
) -> list[Path]:
    """Write the report, its figures or its table in the named `FORMATS`, and return the files."""
    formats, target = check_formats(formats), Path(folder)
    OutputFolder(target).check(report_names(formats))
    paths = []
    if of_document := [name for name in formats if name in DOCUMENT_FORMATS]:
        paths += write(_document(results), target, "report", of_document)
    for name, kind in FORMATS.items():
        if name in formats and kind.content == "table":
            paths += write_files(target, kind.render(results.table, TABLE_STEM))
    return paths


def _document(results: Results) -> Document:
    if results.measurement is not None:
        return measure_document(results.measurement)
    return study_document(Grid(results))


def _capture_warnings(grid: Grid) -> list[str]:
    notes = (note for capture in grid.results.captures for note in capture["warnings"])
    return list(dict.fromkeys(notes))


def study_document(grid: Grid) -> Document:
    question, warnings = Question(grid), [*_capture_warnings(grid), *study_warnings(grid)]
    parts: list[Part] = [
        *first_page(question, warnings),
        Heading("Findings"),
        *pooling_note(grid),
        Bullets(findings(grid), "finding"),
        *verdicts(grid),
        Bullets(warnings, "warning"),
        *answers_left_out(question),
        overview(grid),
        *over_draws(grid),
    ]
    where = place(grid, grid.focus)
    sections: dict[str, list[Part]] = {
        "Across the sweep" if grid.axes else "Cancellation": [
            *sweep_pictures(grid, shown_by_answer(question))
        ],
        f"In detail: {where}" if where else "In detail": [
            part for topic in _DETAILS for part in topic(grid)
        ],
        "The measured channel": [*measured_channel(grid)],
        "All results": [*every_row(grid)],
    }
    for heading, section in sections.items():
        if section:
            parts += [Heading(heading), *section]
    for number, capture in enumerate(grid.results.captures[:_MAX_CAPTURES]):
        parts += synchronisation_section(capture, capture["name"], number)
    parts, author = numbered([*parts, *assumptions(grid)]), grid.points[0].get("author") or ""
    return Document(grid.results.title, parts, subtitle(grid), author)
