"""`ccfd-sim report`: redraw reports from stored results."""

from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.cli.options import parse_formats


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of results, or a folder of those.")
    ],
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="FORMS", help="Any of html,pdf,md,svg,png,mat. Default: html."
        ),
    ] = None,
) -> None:
    """Redraw reports from stored results, without simulating."""
    from ccfd_sim.report.formats.kinds import FORMATS
    from ccfd_sim.report.redraw import redraw

    wanted = parse_formats(" ".join(formats or ()), FORMATS) or ["html"]
    printed = set()
    for path in redraw(folder, wanted):
        shown = path.parent if path.suffix in (".png", ".svg") else path
        if shown not in printed:
            printed.add(shown)
            print(f"wrote {shown}", flush=True)
