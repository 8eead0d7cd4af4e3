"""`ccfd-sim reproduce`: the source papers' figures and numbers beside ours."""

from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.cli.options import parse_formats


def command(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("results/papers"),
    formats: Annotated[
        str, typer.Option("--format", help="Any of html, md, pdf, svg and png, with commas.")
    ] = "html",
) -> None:
    """Redraw the four source papers, with each published number beside ours."""
    from ccfd_sim.core.ownership.folder import OutputFolder
    from ccfd_sim.papers.reproduction import reproduction
    from ccfd_sim.report.document import write
    from ccfd_sim.report.formats.kinds import DOCUMENT_FORMATS, report_names

    wanted = parse_formats(formats, DOCUMENT_FORMATS) or ["html"]
    OutputFolder(out).check(report_names(wanted))
    written = write(reproduction(), out, "report", wanted)
    for path in [path for path in written if path.parent == out] or [out / "figures"]:
        print(f"wrote {path}")
