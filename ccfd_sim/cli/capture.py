"""`ccfd-sim capture`: a synthetic recording to try `measure` on."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(help="The .npz file to make, with tx, rx and noise.")],
    seed: Annotated[int, typer.Option(min=0, help="Picks the signal and the noise.")] = 1,
) -> None:
    """Write a small synthetic capture of a simulated radio, to try measure on."""
    from ccfd_sim.measure.synthetic import DESCRIPTION, save_synthetic_capture

    save_synthetic_capture(file, seed)
    print(f"{DESCRIPTION}\nwrote {file}")
