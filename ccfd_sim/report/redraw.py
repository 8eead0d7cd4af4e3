"""Reports from stored results, with no simulation."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ccfd_sim.core.errors import InputError
from ccfd_sim.report.formats.kinds import check_formats
from ccfd_sim.report.index import write_index
from ccfd_sim.report.sections.outline import write_report
from ccfd_sim.study.record import naming_damage, result_folders
from ccfd_sim.study.results.results import Results


def redraw(folder: Path, formats: Sequence[str]) -> Iterator[Path]:
    """Redraw the reports in a folder of results, or in a folder of those, and yield the files.

    Damaged results do not stop the rest: one `InputError` at the end names them all.
    """
    check_formats(formats)
    if (folder / "run.json").exists():
        yield from _redraw_run(folder, formats)
        return
    if not (found := result_folders(folder)):
        raise InputError(f"{folder}: no results here; give a folder that ccfd-sim run wrote")
    errors = []
    for subfolder in found:
        try:
            yield from _redraw_run(subfolder, formats)
        except InputError as error:
            errors.append(str(error))
    yield from write_index(folder, formats)
    if errors:
        raise InputError("\n".join(errors))


def _redraw_run(folder: Path, formats: Sequence[str]) -> list[Path]:
    with naming_damage(folder):
        return write_report(Results.load(folder), folder, formats)
