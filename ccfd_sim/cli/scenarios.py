"""`ccfd-sim scenarios`: list and copy the scenarios that come with the package."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: all of them.")
    ] = None,
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy them into this folder, to edit.")
    ] = None,
) -> None:
    """List the example scenarios, print the named ones, or copy them."""
    from ccfd_sim.study.loading import examples

    chosen = examples.find(names or [])
    if copy:
        print("\n".join(f"wrote {path}" for path in examples.copy(chosen, copy)))
    elif names:
        print("\n".join(path.read_text("utf-8") for path in chosen), end="")
    else:
        width = max(len(path.stem) for path in chosen)
        for path in chosen:
            print(f"{path.stem:{width}}  {examples.title(path)}")
        print("\nTo copy them: ccfd-sim scenarios --copy DIR")
