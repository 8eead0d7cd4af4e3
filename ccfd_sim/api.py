"""Running scenarios: from files to results, their folders and their reports."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import user_path, write_files
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.core.ownership.inputs import protecting
from ccfd_sim.core.ownership.locking import locked
from ccfd_sim.core.threads import one_thread
from ccfd_sim.execution.cluster import ClusterWorkers
from ccfd_sim.execution.folder import claimed, possible_inputs
from ccfd_sim.execution.journal import Journal, remove_journal
from ccfd_sim.execution.local import MAX_JOBS, LocalWorkers, default_jobs
from ccfd_sim.execution.scheduler import execute
from ccfd_sim.execution.workers import Workers
from ccfd_sim.study.loading.sweep import Study, read_point, read_study
from ccfd_sim.study.record import naming_old_reports, remove_stale_indexes, replacing_results
from ccfd_sim.study.results.results import Results

if TYPE_CHECKING:
    from ccfd_sim.study.signals import Signals


def run(
    scenario: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    *,
    report: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    name: str | None = None,
) -> Results:
    """Run a scenario file, or a mapping with the same keys.

    Nothing is written without `out`. With it, the results go to `out`/`name`, which is the file's
    stem, or "scenario" for a mapping. `jobs` is the most cores to use, and `scheduler` the address
    of a Dask scheduler to use instead. `overrides` sets dotted keys: `{"waveform.symbols": 20}`.

    Bad input raises ValueError. A requirement that is not met only makes `.passed` false.
    """
    study = read_study(scenario, overrides)
    if name is not None:
        if not name or set(name) & set("/\\\0"):
            raise InputError(f"name: {name!r} is not a folder's name; leave out any slashes")
        study = replace(study, name=name, title=study.points[0].experiment.title or name)
    folder = None if out is None else user_path(out)
    formats = ["html"] if report else []
    ((stored, _),) = run_studies([study], folder, formats, jobs, scheduler)
    return stored


def simulate(
    scenario: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> "Signals":
    """Return the samples of a scenario, given as for `run`, without its sweep.

    A swept key that the scenario needs, and sets nowhere else, takes its first swept value.

    >>> signals = simulate({
    ...     "bursts": 3,
    ...     "waveform": {"symbols": 10, "oversampling": 4},
    ...     "channel": {"paths": [{"delay": 5.5}]},
    ...     "canceller": {"name": "plain", "filter": {"kind": "lagrange", "order": 11}},
    ... })
    >>> signals.residual["plain"].shape, signals.scored
    ((3, 40), slice(6, 40, None))
    """
    from ccfd_sim.study.signals import signals_of

    with one_thread():
        return signals_of(read_point(scenario, overrides))


def load_results(folder: str | PathLike[str]) -> Results:
    """Return the results that `run` or `ccfd-sim measure` stored in a folder."""
    return Results.load(folder)


def read_studies(paths: Iterable[Path], overrides: Mapping[str, Any]) -> list[Study]:
    """Read the studies in files and folders. One `InputError` lists the faults of all of them."""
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
    formats: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Study, float], object] | None = None,
    indexed: Callable[[list[Path]], object] | None = None,
) -> Iterator[tuple[Results, Path | None]]:
    """Yield each study's results and folder as it finishes.

    `formats` are those of the reports. `indexed` is given the files of the index, once written.
    """
    folders, inputs = [], []
    if out is not None:
        OutputFolder(out).check([])
        inputs = [path for study in studies for path in possible_inputs(study)]
    with closing(_workers(jobs, scheduler)) as workers:
        for study in studies:
            told = partial(progress, study) if progress else None
            if out is None:
                yield execute(study, workers, None, told), None
                continue
            with protecting(inputs):
                stored, folder = _run_into(out, study, formats, workers, told)
            folders.append(folder)
            yield stored, folder
    if out is not None:
        index = _renew_index(out, formats)
        if indexed:
            indexed(index)
    # Kept until now, so that a command cut short in its last file does not redo the others.
    for folder in folders:
        with locked(folder, wait=False) as ours:
            if ours:
                remove_journal(folder)


def _run_into(
    out: Path,
    study: Study,
    formats: Sequence[str],
    workers: Workers,
    progress: Callable[[float], object] | None,
) -> tuple[Results, Path]:
    """Run one study, and write its results and reports to its own folder under `out`."""
    from ccfd_sim.report.formats.kinds import report_names

    with claimed(out, study, report_names(formats)) as (folder, source), naming_old_reports(folder):
        stored = execute(study, workers, Journal(folder), progress)
        stored.name, stored.source = folder.name, source
        with replacing_results(folder):
            write_files(folder, stored.files())
        if formats:
            from ccfd_sim.report.sections.outline import write_report

            write_report(stored, folder, formats)
    return stored, folder


def _renew_index(out: Path, formats: Sequence[str]) -> list[Path]:
    if not formats:
        remove_stale_indexes(out)
        return []
    from ccfd_sim.report.index import write_index

    with locked(out):
        return write_index(out, formats)


def _workers(jobs: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None:
        if jobs is not None:
            raise InputError("--jobs and --scheduler exclude each other; leave one out")
        return ClusterWorkers(scheduler)
    if jobs is not None and jobs not in range(1, MAX_JOBS + 1):
        raise InputError(f"--jobs: {jobs} will not do; give 1 to {MAX_JOBS}, or leave it out")
    return LocalWorkers(int(jobs or default_jobs()))
