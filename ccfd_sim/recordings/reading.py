"""From a file's name to its recording."""

from pathlib import Path

import numpy as np

from ccfd_sim.errors import InputError
from ccfd_sim.recordings.recording import Recording
from ccfd_sim.recordings.table import read_table


def read_recording(
    path: str | Path,
    variable: str | None = None,
    *,
    datatype: str | None = None,
    channel: int | None = None,
) -> Recording:
    """Open a recording."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    if path.suffix == ".mat":
        from scipy.io import loadmat

        found = {name: value for name, value in loadmat(path).items() if name[0] != "_"}
        if variable not in found:
            raise InputError(f"{path}: name one of its variables: {', '.join(found)}")
        samples = found[variable].ravel()
    elif path.suffix == ".npy":
        samples = np.load(path, mmap_mode="r")
    else:
        i, q = read_table(path).values()
        samples = i + 1j * q
    return Recording(path, samples if channel is None else samples[channel], None, variable)


def read_argument(argument: str, folder: Path = Path()) -> Recording:
    """Open the one-channel recording that `FILE` or `FILE:name` means, relative to `folder`."""
    file, colon, name = argument.rpartition(":")
    if not colon or (folder / argument).exists():
        return read_recording(folder / argument)
    return read_recording(folder / file, name)
