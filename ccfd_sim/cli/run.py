"""`ccfd-sim run`: simulate scenario files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ccfd_sim.errors import InputError

Scenarios = Annotated[
    list[Path], typer.Argument(metavar="SCENARIO...", help="Scenario files, or folders of them.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as waveform.symbols=20."),
]
Exact = Annotated[
    bool, typer.Option("--exact", help="The closed-form columns alone, with no simulation.")
]

_MOST_ROWS = 24
_SHOWN = ("cancellation_db", "exact_db", "limit_db", "above_floor_db", "margin_db", "verdict")


def command(
    scenarios: Scenarios,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    settings: Settings = None,
    exact: Exact = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skip the reports.")] = False,
    forms: Annotated[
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
    requirement was not met, 2 bad input.
    """
    from ccfd_sim.running import run_studies

    if forms and no_report:
        raise InputError("--format and --no-report exclude each other; leave one out")
    wanted = [] if no_report else ["html", *(forms or "").lower().replace(",", " ").split()]
    studies, passed = studies_of(scenarios, settings, exact), True
    try:
        with _progress_bar() as progress:
            for stored, folder in run_studies(studies, out, wanted, jobs, scheduler, progress):
                print(*_summary(stored), f"results: {folder}\n", sep="\n", flush=True)
                passed &= stored.passed
    except KeyboardInterrupt:
        print("interrupted; the same command resumes from the work saved", file=sys.stderr)
        raise typer.Exit(130) from None
    if wanted:
        print(f"report: {out / 'index.html'}")
    raise typer.Exit(0 if passed else 1)


def studies_of(scenarios: list[Path], settings: list[str] | None, exact: bool) -> list[Any]:
    from ccfd_sim.running import read_studies
    from ccfd_sim.study.reading.given import read_setting

    overrides = dict(map(read_setting, settings or ()))
    return read_studies(scenarios, overrides | ({"simulate": False} if exact else {}))


@contextmanager
def _progress_bar() -> Iterator[Callable[[Any, float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    from ccfd_sim.notation import one_line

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


def _summary(stored: Any) -> Iterator[str]:
    """A short table, with failures first if it has to be cut."""
    from rich.cells import cell_len

    from ccfd_sim.notation import one_line

    table = stored.table
    swept = [key for axis in stored.axes for key in axis]
    shown = table[[*swept, "canceller"]].astype(str)
    for name in _SHOWN:
        if name in table and table[name].notna().any():
            cells = table[name].dropna()
            shown[name] = cells if name == "verdict" else cells.map("{:.1f}".format)
        if name == "cancellation_db" and table["ci_low_db"].notna().any():
            half = ((table["ci_high_db"] - table["ci_low_db"]) / 2).dropna()
            shown["+/-"] = half.map("{:.1f}".format)
    if table["stopped"].isin(["ci_width", "cap", "undefined"]).any():
        shown[["bursts", "stopped"]] = table[["bursts", "stopped"]].astype(str)
    failed = table["verdict"] == "fail" if "verdict" in table else table["bursts"] < 0
    first = failed.sort_values(ascending=False, kind="stable").index[:_MOST_ROWS].sort_values()
    rows = [list(shown), *shown.loc[first].fillna("").map(one_line).to_numpy().tolist()]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    yield one_line(stored.title)
    for row in rows:
        cells = []
        for name, cell, width in zip(shown, row, widths, strict=True):
            gap = " " * (width - cell_len(cell))
            cells.append(cell + gap if name == "canceller" else gap + cell)
        yield "  ".join(["", *cells]).rstrip()
    if len(table) > _MOST_ROWS:
        yield f"  and {len(table) - _MOST_ROWS:,} more rows in results.csv"
    if blank := int(((table["stopped"] == "exact") & table["exact_db"].isna()).sum()):
        yield f"no closed form for {blank:,} of {len(table):,} rows: simulate to fill them"
    if "verdict" in table:
        judged = table["verdict"].notna().sum()
        missed = f"FAILED in {failed.sum():,} of {judged:,} rows"
        yield f"requirement: {'met in every row' if stored.passed else missed}"
