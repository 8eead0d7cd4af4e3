"""`ccfd-sim run`: simulate scenario files."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    scenarios: list[Path],
    out: Annotated[Path, typer.Option()],
    no_report: Annotated[bool, typer.Option("--no-report")] = False,
) -> None:
    """Simulate scenarios and write their results and reports."""
    from ccfd_sim.running import run

    for given in scenarios:
        for path in sorted(given.glob("*.toml")) if given.is_dir() else [given]:
            print(run(path, out, report=not no_report).table)
