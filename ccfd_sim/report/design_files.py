"""Writing a design's coefficient files and its report as one set, in place of an older set."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.disk import content_of, digest_of, is_taken
from ccfd_sim.filters.datasheet import Datasheet
from ccfd_sim.filters.export import FORMS, export, possible_files
from ccfd_sim.report import document
from ccfd_sim.report.design import design_document
from ccfd_sim.report.formats.kinds import DOCUMENT_FORMATS, PAGES


def write_design(
    sheet: Datasheet,
    tables: list[document.Table],
    bandwidth: float,
    folder: Path,
    name: str,
    formats: Sequence[str],
) -> list[Path]:
    """Write the files of each format, and remove those of another design that had this `name`.

    Files of the same design stay, so that formats can be added one at a time.
    """
    stem = document.file_name(name)
    present = [file for file in possible_files(name) if is_taken(folder / file)]
    stale = _differing(present, sheet, folder, name)
    stale += [*(f"{stem}.{suffix}" for suffix in PAGES), f"figures/{stem}-*"]
    contents: dict[str, bytes] = {}
    for suffix in formats:
        if suffix in FORMS:
            contents |= export(sheet, name, suffix)
    if pages := [suffix for suffix in formats if suffix in DOCUMENT_FORMATS]:
        page = design_document(sheet, tables, bandwidth)
        contents |= document.render(page, folder, stem, pages)
    coefficients = b"".join(table.values.tobytes() for table in sheet.tables.values())
    edition = digest_of(repr(sheet).encode() + coefficients)
    return write_files(folder, contents, stale=stale, edition=edition)


def _differing(files: list[str], sheet: Datasheet, folder: Path, name: str) -> list[str]:
    """Return the files whose content differs from what this design would write."""
    current: dict[str, bytes] = {}
    for suffix in {file.rpartition(".")[2] for file in files}:
        with suppress(ValueError):  # not every design has every format
            current |= export(sheet, name, suffix)
    return [
        file for file in files if file not in current or content_of(folder / file) != current[file]
    ]
