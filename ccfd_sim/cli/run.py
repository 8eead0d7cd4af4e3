"""`ccfd-sim run`: simulate scenario files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ccfd_sim.cli.options import Exact, Scenarios, Settings, parse_formats, studies_of
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.importing import collector_paused


def command(
    scenarios: Scenarios,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    settings: Settings = None,
    exact: Exact = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip the reports.")] = False,
    formats: Annotated[
        str | None,
        typer.Option("--format", help="Forms to write beside the HTML: pdf,md,svg,png,mat."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="The most cores to use. Default: all, up to 16.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Simulate scenarios, and write their results and reports.

    An interrupted run resumes when the same command is given again. Exit status: 0 done, 1 a
    requirement was not met, 2 bad input, 3 a fault in ccfd-sim.
    """
    with collector_paused():
        from ccfd_sim.api import run_studies
        from ccfd_sim.core.toml import one_line
        from ccfd_sim.report.formats.kinds import FORMATS
        from ccfd_sim.report.sections.summary import summary
        from ccfd_sim.report.sections.warnings import study_warnings
        from ccfd_sim.study.results.grid import Grid

    if formats and no_report:
        raise InputError("--format and --no-report exclude each other; leave one out")
    wanted = [] if no_report else ["html", *parse_formats(formats or "", FORMATS)]
    studies, passed = studies_of(scenarios, settings, exact), True
    index: list[Path] = []
    try:
        with _progress_bar() as progress:
            runs = run_studies(studies, out, wanted, jobs, scheduler, progress, index.extend)
            for results, folder in runs:
                print(*summary(results), sep="\n", flush=True)
                whose = f"{folder.name}: " if folder and len(studies) > 1 else ""
                for warning in study_warnings(Grid(results)):
                    print(one_line(f"warning: {whose}{warning}"), file=sys.stderr, flush=True)
                print(f"results: {folder}\n", flush=True)
                passed &= results.passed
    except KeyboardInterrupt:
        print("interrupted; the same command resumes from the work saved", file=sys.stderr)
        raise typer.Exit(130) from None
    if index:
        print(f"report: {index[0]}")
    raise typer.Exit(0 if passed else 1)


@contextmanager
def _progress_bar() -> Iterator[Callable[[Any, float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    from ccfd_sim.core.toml import one_line

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        tasks: dict[int, Any] = {}

        def show(study: Any, done: float) -> None:
            if id(study) not in tasks:
                tasks[id(study)] = bar.add_task(one_line(study.name), total=1)
                bar.start()
            bar.update(tasks[id(study)], completed=done, visible=done < 1)
            if done == 1:
                bar.stop()  # the table is printed next

        yield show
