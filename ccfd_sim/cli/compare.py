"""`ccfd-sim compare`: what changed between two runs."""

from pathlib import Path
from typing import Annotated

import typer

from ccfd_sim.core.errors import InputError


def command(
    before: Annotated[
        Path, typer.Argument(metavar="A", help="A folder of results, or a folder of those.")
    ],
    after: Annotated[Path, typer.Argument(metavar="B", help="Another of the same sort.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write DIR/compare.html.")
    ] = None,
) -> None:
    """Show which settings differ between two runs, and which results changed beyond noise."""
    from ccfd_sim.core.ownership.folder import OutputFolder
    from ccfd_sim.report.compare import comparison
    from ccfd_sim.report.document import write
    from ccfd_sim.report.formats.text import plain_text

    if out:
        OutputFolder(out).check(["compare.html"])
    errors: list[str] = []
    document = comparison(before, after, errors)
    print(plain_text(document))
    for path in write(document, out, "compare") if out else ():
        print(f"\nwrote {path}")
    if errors:
        raise InputError("\n".join(errors))
