"""`ccfd-sim report`: redraw reports from stored results."""

from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.cli.options import forms_of


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of results, or a folder of those.")
    ],
    forms: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="FORMS", help="Any of html,pdf,md,svg,png,mat. Default: html."
        ),
    ] = None,
) -> None:
    """Redraw reports from stored results, without simulating."""
    from ccfd_sim.report.redraw import redraw

    wanted = forms_of(" ".join(forms or ()), "mat") or ["html"]
    told = set()
    for path in redraw(folder, wanted):
        shown = path.parent if path.suffix in (".png", ".svg") else path
        if shown not in told:
            told.add(shown)
            print(f"wrote {shown}", flush=True)
