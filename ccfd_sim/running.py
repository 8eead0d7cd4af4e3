"""Running scenarios: from files to results, their folders and their reports."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccfd_sim.errors import InputError
from ccfd_sim.files import user_path
from ccfd_sim.study.execution import journal
from ccfd_sim.study.execution.cluster import ClusterWorkers
from ccfd_sim.study.execution.dispatch import execute
from ccfd_sim.study.execution.folder import claimed, locked
from ccfd_sim.study.execution.jobs import Workers
from ccfd_sim.study.execution.local import MAX_JOBS, LocalWorkers, default_jobs
from ccfd_sim.study.reading.sweep import Study, read_study
from ccfd_sim.study.record import read_record, remove_reports
from ccfd_sim.study.results.stored import Stored

if TYPE_CHECKING:
    from ccfd_sim.report.results import Results


def run(
    scenario: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    report: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    name: str | None = None,
) -> "Results":
    """Run a scenario file, or a mapping with the same keys.

    Nothing is written without `out`. With it, the results go to `out`/`name`, which is the file's
    stem, or "scenario" for a mapping. `jobs` is the most cores to use, and `scheduler` the address
    of a Dask scheduler to use instead. `overrides` sets dotted keys: `{"waveform.symbols": 20}`.

    Bad input raises ValueError. A requirement that is not met only makes `.passed` false.
    """
    from ccfd_sim.report.results import Results

    study = read_study(scenario, overrides)
    if name is not None:
        if not name or set(name) & set("/\\\0"):
            raise InputError(f"name: {name!r} is not a folder's name; leave out any slashes")
        study = replace(study, name=name, title=study.points[0].experiment.title or name)
    folder = None if out is None else user_path(out)
    forms = ["html"] if report else []
    ((stored, _),) = run_studies([study], folder, forms, jobs, scheduler)
    return Results(**vars(stored))


def load_results(folder: str | PathLike[str]) -> "Results":
    """The results stored in a folder that holds a run.json."""
    from ccfd_sim.report.results import Results

    return Results.load(folder)


def read_studies(paths: Iterable[Path], overrides: Mapping[str, Any]) -> list[Study]:
    """The studies in files and folders. One `InputError` lists what is wrong with all of them."""
    files: dict[Path, Path] = {}
    studies, faults = [], []
    for path in paths:
        found = [path]
        with suppress(OSError, RuntimeError):  # reading it says why
            if path.is_dir():
                found = sorted(path.glob("[!.]*.[tT][oO][mM][lL]"))
        if not found:
            faults.append(f"{path}: no .toml files here; `ccfd-sim scenarios` lists some to copy")
        for file in found:
            files.setdefault(Path(realpath(file)), file)
    for file in files.values():
        try:
            studies.append(read_study(file, overrides))
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return studies


def run_studies(
    studies: Sequence[Study],
    out: Path | None,
    forms: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Study, float], object] | None = None,
) -> Iterator[tuple[Stored, Path | None]]:
    """Each study's results and folder, as it finishes. `forms` are those of its report."""
    folders = []
    with closing(_workers(jobs, scheduler)) as workers:
        for study in studies:
            told = partial(progress, study) if progress else None
            if out is None:
                yield execute(study, workers, None, told), None
                continue
            with claimed(out, study) as (folder, source):
                stored = execute(study, workers, journal.Journal(folder), told)
                stored.name, stored.source = folder.name, source
                _save(stored, folder)
                if forms:
                    from ccfd_sim.report.study.outline import write_report

                    write_report(stored, folder, forms)
            folders.append(folder)
            yield stored, folder
    if forms and out:
        from ccfd_sim.report.index import write_index

        with locked(out):
            write_index(out, forms)
    # Kept until now, so that a command cut short in its last file does not redo the others.
    for folder in folders:
        with locked(folder, wait=False) as ours, suppress(OSError):
            if ours:
                (folder / journal.FILE).unlink()


def _workers(jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs and --scheduler exclude each other; leave one out")
        return ClusterWorkers(scheduler)
    if jobs is not None and jobs not in range(1, MAX_JOBS + 1):
        raise InputError(f"--jobs: {jobs} will not do; give 1 to {MAX_JOBS}, or leave it out")
    return LocalWorkers(int(jobs or default_jobs()))


def _save(stored: Stored, folder: Path) -> None:
    """Store the results, and take away any report of the different results that they replace."""
    earlier = None
    with suppress(InputError):
        earlier = read_record(folder).get("stamp")
    stored.save(folder)
    if earlier not in (None, read_record(folder)["stamp"]):
        remove_reports(folder)
