"""`ccfd-sim reproduce`: the source papers' figures and numbers beside ours."""

from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.errors import InputError, suggest


def command(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("results/papers"),
    forms: Annotated[
        str, typer.Option("--format", help="Any of html, md, pdf, svg and png, with commas.")
    ] = "html",
) -> None:
    """Redraw the four source papers, with each published number beside ours."""
    from ccfd_sim.report.document import FORMS, write
    from ccfd_sim.report.papers.reproduction import reproduction

    wanted = [form.strip().lower() for form in forms.split(",")]
    for form in set(wanted) - set(FORMS):
        raise InputError(f'--format: unknown "{form}"; {suggest(form, FORMS)}')
    written = write(reproduction(), out, "report", wanted)
    for path in [path for path in written if path.parent == out] or [out / "figures"]:
        print(f"wrote {path}")
