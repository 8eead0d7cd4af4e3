"""Columns of numbers from a text table."""

from pathlib import Path

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.errors import InputError
from ccfd_sim.files import read_text


def read_table(path: str | Path) -> dict[str, Array]:
    """The columns under their lower-case names, or under "0", "1"… without a header."""
    lines = read_text(Path(path), 2**30).strip().split("\n")
    names = [name.strip().lower() for name in lines[0].split(",")]
    headed = names[0][:1].isalpha()
    try:
        columns = np.loadtxt(lines[headed:], delimiter=",", ndmin=2).T
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return {names[k] if headed else str(k): column for k, column in enumerate(columns)}
