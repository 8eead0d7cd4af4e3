"""Opening a recording: finding the file's format, picking the signal and checking its samples."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path

from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import arguments, iq_pair
from ccfd_sim.recordings.arguments import Channel, Selection, parse_channel
from ccfd_sim.recordings.byte_range import MAX_BYTES, ByteRange
from ccfd_sim.recordings.choice import choose
from ccfd_sim.recordings.errors import check_file, naming, warn
from ccfd_sim.recordings.formats import hdf5, matlab, npy, raw, sigmf, wav
from ccfd_sim.recordings.formats.text import columns
from ccfd_sim.recordings.quality_checks import check_samples
from ccfd_sim.recordings.recording import Recording
from ccfd_sim.recordings.stored_signal import StoredSignal, Variable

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
    r"\.sigmf-collection": sigmf.collected_variables,
    r"\.sigmf(\.gz|\.xz|\.zip)?|\.tar": sigmf.archived_variables,
    r"\.mat": matlab.variables,
    r"\.h5|\.hdf5": hdf5.variables,
    r"\.npy": npy.variables,
    r"\.npz": npy.archived_variables,
    r"\.wav": wav.variables,
    r"\.csv|\.tsv|\.txt": columns.variables,
}


def read_recording(
    path: str | Path | tuple[str | Path, str | Path],
    variable: str | None = None,
    *,
    datatype: str | None = None,
    channel: Channel | None = None,
) -> Recording:
    """Open a SigMF, MATLAB, NumPy, WAV, CSV or raw I/Q file.

    `path` is one file, or a pair of real files that hold I and Q; the other arguments then apply to
    both. `variable` picks a variable, a column or a recording in an archive or collection; "a,b"
    takes two real ones as I and Q. `datatype` says what a raw file holds, such as "cf32", "sc16_be"
    or, for two interleaved channels, "2xsc16". `channel` picks one channel, counting from 0; a pair
    such as (2, 3) takes two columns of a real matrix as I and Q.

    A file that is damaged or ambiguous raises `InputError`, which is a `ValueError`. Clipping, a
    gap or a doubtful datatype gives an `InputWarning`.
    """
    paths = list(path) if isinstance(path, tuple | list) else [path]
    if len(paths) not in (1, 2):
        raise InputError(f"{len(paths)} files were given; give one, or two that hold I and Q")
    if isinstance(channel, list):
        channel = tuple(channel)
    return _read([Selection(Path(file), variable, channel) for file in paths], datatype)


def read_argument(argument: str, folder: Path = Path(), antennas: bool = False) -> Recording:
    """Open the one channel that `FILE`, `FILE:name` or `FILE:name:channel` means.

    `name` is a variable, a channel's number or the datatype of a raw file. A comma joins an I to a
    Q: two variables, two columns, or two whole arguments. FILE is relative to `folder`.
    With `antennas`, several complex channels are taken too. Real ones never are, since they are
    more likely to be a time, an I and a Q.
    """
    recording = _read(arguments.parse(argument, folder), None)
    if recording.channels > 1 and (recording.is_real or not antennas):
        name = recording.name
        raise InputError(
            f"{name}: it holds {recording.channels} channels; pick one, from {name}:0 to "
            f"{name}:{recording.channels - 1}, or two real ones as I and Q, as {name}:0,1"
        )
    return recording


def _read(selections: list[Selection], datatype: str | None) -> Recording:
    """Open one selection, or join two as I and Q, and check the samples."""
    is_pair = len(selections) == 2
    sources = []
    for selection in selections:
        with naming(selection.path):
            source = _open(selection.path, selection.name, datatype, is_rail=is_pair)
        with naming(selection):
            sources.append(_pick_channel(source, selection.channel))
    name = ",".join(map(str, selections))
    with naming(name):
        source = iq_pair.joined(*sources) if is_pair else sources[0]
        source = source.detached()
        source = replace(
            source, measurement_warnings=(*source.measurement_warnings, *check_samples(source))
        )
    for warning in source.measurement_warnings:
        warn(name, warning)
    return Recording(selections[0].path, name, source)


def _open(path: Path, name: str | None, datatype: str | None, is_rail: bool) -> StoredSignal:
    """Open the signal that `name` picks. `is_rail` says that the file holds I or Q alone."""
    path = sigmf.completed(path)
    check_file(path, MAX_BYTES)
    reader = None if _is_bare_dataset(path) and (name or datatype) else _reader(path)
    channel = parse_channel(name or "")
    if reader is None and name and not datatype and channel is None:
        name, datatype = None, name
    if datatype and reader:
        raise InputError(f'it states its own datatype; leave out "{datatype}"')
    if datatype == "csv" or reader is columns.variables:
        return choose(columns.variables(path, name, is_rail), name)
    variables = reader(path) if reader else raw.variables(path, datatype, is_rail)
    if channel is not None and str(name).partition(",")[0] not in variables:
        return _pick_channel(choose(variables, None), channel)
    return choose(variables, name)


def _reader(path: Path) -> Reader | None:
    """Return the reader for the file's first bytes or its suffix, or None for raw samples."""
    start = ByteRange.of(path).read(16)
    readers = [r for mark, r in _BY_CONTENT.items() if re.match(mark, start, re.DOTALL)]
    readers += [r for end, r in _BY_SUFFIX.items() if re.search(f"({end})$", path.name.lower())]
    return readers[0] if readers else None


def _is_bare_dataset(path: Path) -> bool:
    """Whether this is a SigMF data file without its metadata file."""
    return path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists()


def _pick_channel(source: StoredSignal, channel: Channel | None) -> StoredSignal:
    """Return one channel, or the signal whose I and Q are a pair of columns."""
    if channel is None:
        return source
    if isinstance(channel, tuple) and [isinstance(k, Integral) for k in channel] == [True, True]:
        return iq_pair.from_columns(source, *channel)
    if not (isinstance(channel, Integral) and 0 <= channel < source.channels):
        cure = f"use 0 to {source.channels - 1}"
        if source.datatype and source.channels == 1:
            cure += f", or name a raw file's interleaved channels, as FILE:2x{source.datatype}:1"
        raise InputError(f"there is no channel {channel!r}; {cure}")
    return source if source.channels == 1 else replace(source, channel=int(channel))
