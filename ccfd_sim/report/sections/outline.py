"""The report on a study: findings first, then the evidence, then how to run it again."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.report.document import (
    Bullets,
    Document,
    Heading,
    Part,
    check_forms,
    report_names,
    write,
)
from ccfd_sim.report.formatting import counted
from ccfd_sim.report.measure import measure_document
from ccfd_sim.report.sections.assumptions import assumptions
from ccfd_sim.report.sections.breakdown import breakdown
from ccfd_sim.report.sections.burst import burst_pictures
from ccfd_sim.report.sections.descriptions import place
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.report.sections.frequency import response_pictures, spectrum_pictures
from ccfd_sim.report.sections.matlab import write_mat
from ccfd_sim.report.sections.sweeps import sweep_pictures
from ccfd_sim.report.sections.tables import every_row, overview, regions
from ccfd_sim.report.sections.timeline import timeline_pictures
from ccfd_sim.report.sections.verdict import verdicts
from ccfd_sim.report.sections.warnings import study_warnings
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results

_DETAILS = (
    breakdown,
    timeline_pictures,
    burst_pictures,
    regions,
    spectrum_pictures,
    response_pictures,
)


def write_report(
    stored: Results, folder: str | PathLike[str], forms: Iterable[str] = ("html",)
) -> list[Path]:
    """Write the report as any of "html", "pdf" and "md", its figures as "svg" and "png", and the
    table as "mat". Returns the files."""
    forms = check_forms(forms, "mat")
    OutputFolder(Path(folder)).check(report_names(forms))
    pages = [form for form in forms if form != "mat"]
    paths = write(_document(stored), Path(folder), "report", pages) if pages else []
    return paths + ([write_mat(stored.table, Path(folder))] if "mat" in forms else [])


def _document(results: Results) -> Document:
    if results.measurement is not None:
        return measure_document(results.measurement)
    return study_document(Grid(results))


def study_document(grid: Grid) -> Document:
    parts: list[Part] = [
        *verdicts(grid),
        Bullets(findings(grid), "finding"),
        Bullets(study_warnings(grid), "warning"),
        overview(grid),
    ]
    where = place(grid, grid.focus)
    sections: dict[str, list[Part]] = {
        "Across the sweep" if grid.axes else "Cancellation": [*sweep_pictures(grid)],
        f"In detail: {where}" if where else "In detail": [
            part for topic in _DETAILS for part in topic(grid)
        ],
        "All results": [*every_row(grid)],
    }
    for heading, section in sections.items():
        parts += [Heading(heading), *section] if section else []
    size = [counted(grid.count, "canceller"), counted(len(grid.points), "point")]
    subtitle = " · ".join([grid.stored.name, *size[: 1 + bool(grid.axes)]])
    return Document(grid.stored.title, [*parts, *assumptions(grid)], subtitle)
