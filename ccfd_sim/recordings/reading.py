"""From a file's name to its recording."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from os.path import isfile
from pathlib import Path

from ccfd_sim.errors import InputError
from ccfd_sim.recordings import columns, hdf5, matlab, npy, raw, sigmf, wav
from ccfd_sim.recordings.choice import choose
from ccfd_sim.recordings.extent import MOST_BYTES, Extent
from ccfd_sim.recordings.faults import check_file, naming
from ccfd_sim.recordings.recording import Recording
from ccfd_sim.recordings.screening import screen
from ccfd_sim.recordings.source import Source, Variable

Reader = Callable[[Path], Mapping[str, Variable]]

# A file's first bytes outrank its name.
_BY_CONTENT: dict[bytes, Reader] = {
    rb"MATLAB 7\.3|\x89HDF\r\n": hdf5.variables,
    rb"MATLAB 5\.0": matlab.variables,
    rb"\x93NUMPY": npy.variables,
    rb"(RIFF|RF64|BW64)....WAVE": wav.variables,
}
_BY_SUFFIX: dict[str, Reader] = {
    r"\.sigmf-(meta|data)": sigmf.variables,
    r"\.sigmf(\.gz|\.xz|\.zip)?|\.tar": sigmf.archived_variables,
    r"\.mat": matlab.variables,
    r"\.h5|\.hdf5": hdf5.variables,
    r"\.npy": npy.variables,
    r"\.npz": npy.archived_variables,
    r"\.wav": wav.variables,
    r"\.csv|\.tsv|\.txt": columns.variables,
}


def read_recording(
    path: str | Path,
    variable: str | None = None,
    *,
    datatype: str | None = None,
    channel: int | None = None,
) -> Recording:
    """Open a SigMF, MATLAB, NumPy, WAV, CSV or raw I/Q file.

    `variable` picks a variable, a column or a recording in an archive; "a,b" takes two real ones
    as I and Q. `datatype` says what a raw file holds, such as "cf32" or "sc16". `channel` picks one
    channel, counting from 0. A file that is damaged or ambiguous raises `InputError`, which is a
    `ValueError`; clipping gives an `InputWarning`.
    """
    path = Path(path)
    name = ":".join(str(part) for part in (path, variable, channel) if part is not None)
    with naming(path):
        source = _open(path, variable, datatype)
    with naming(name):
        source = _pick_channel(source, channel).detached()
        screen(source, name)
    return Recording(path, name, source)


def read_argument(argument: str, folder: Path = Path()) -> Recording:
    """Open the one channel that `FILE`, `FILE:name` or `FILE:name:channel` means.

    `name` is a variable, a channel's number or the datatype of a raw file. FILE is the longest
    start of `argument` that is a file, relative to `folder`, so it may hold colons itself.
    """
    ends = [len(argument), *(m.start() for m in reversed(list(re.finditer(":", argument))))]
    found = (end for end in ends if isfile(sigmf.completed(folder / argument[:end])))  # noqa: PTH113
    end = next(found, len(argument))
    path, name = folder / argument[:end], argument[end + 1 :]
    numbered = re.fullmatch(r"(.+):(\d{1,9})", name)
    if numbered:
        recording = read_recording(path, numbered[1], channel=int(numbered[2]))
    else:
        recording = read_recording(path, name or None)
    if recording.channels > 1:
        raise InputError(
            f"{recording.name}: it holds {recording.channels} channels; "
            f"pick one, from {recording.name}:0 to {recording.name}:{recording.channels - 1}"
        )
    return recording


def _open(path: Path, name: str | None, datatype: str | None) -> Source:
    path = sigmf.completed(path)
    check_file(path, MOST_BYTES)
    reader = _reader(path)
    if name and not datatype and (reader is None or _is_bare_dataset(path)) and not name.isdigit():
        name, datatype = None, name
    if datatype and reader and not _is_bare_dataset(path):
        raise InputError(f'it states its own datatype; leave out "{datatype}"')
    if datatype == "csv" or reader is columns.variables:
        return choose(columns.variables(path, name), name)
    variables = reader(path) if reader and not datatype else raw.variables(path, datatype)
    if name and re.fullmatch(r"\d{1,9}", name) and name not in variables:
        return _pick_channel(choose(variables, None), int(name))
    return choose(variables, name)


def _reader(path: Path) -> Reader | None:
    """The reader for a file that describes itself."""
    start = Extent.of(path).read(16)
    readers = [r for mark, r in _BY_CONTENT.items() if re.match(mark, start, re.DOTALL)]
    readers += [r for end, r in _BY_SUFFIX.items() if re.search(f"({end})$", path.name.lower())]
    return readers[0] if readers else None


def _is_bare_dataset(path: Path) -> bool:
    return path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists()


def _pick_channel(source: Source, channel: int | None) -> Source:
    if channel is None:
        return source
    if not (isinstance(channel, Integral) and 0 <= channel < source.channels):
        raise InputError(f"there is no channel {channel!r}; use 0 to {source.channels - 1}")
    return source if source.channels == 1 else replace(source, channel=int(channel))
