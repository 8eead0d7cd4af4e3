"""Reading text as people save it, and the one way in which output files are written."""

import codecs
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.core.ownership.locking import locked

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    """The encoding of text that begins with `data`. What is not Unicode counts as Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:512:2], data[1:512:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    if 2 * even.count(0) > len(even):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=len(data) < 2**16)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_text(path: Path, max_bytes: int) -> str:
    """A text file's content with plain line ends, refused unread if it is too large."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from error
    if too_large or len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not readable as text; save it as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_files(
    folder: Path,
    contents: Mapping[str, bytes],
    *,
    stale: Iterable[str] = (),
    edition: str | None = None,
    listed: bool = True,
) -> list[Path]:
    """Write files under their paths from `folder`, and return where they are.

    All are whole on disk before any is replaced, and they are replaced in the order given. If a
    file of the user's is in the way, `InputError` names it and nothing is written.

    `stale` holds glob patterns for files that the new ones make out of date. Those that ccfd-sim
    wrote are removed, unless they were written with the same `edition`, and the others are named
    in a warning. With `listed=False` the files stay out of the folder's manifest, which makes them
    the user's at once.
    """
    folder = Path(folder)
    OutputFolder(folder).check([])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            OutputFolder(folder).write(contents, stale, edition, listed)
    except OSError as error:
        cure = "make room or choose another folder, then run the same command"
        raise InputError(f"{folder}: {error.strerror}; {cure}") from error
    return [folder / name for name in contents]


def user_path(path: str | PathLike[str]) -> Path:
    """A path with ~ expanded. A name such as ~draft.toml stays as it is."""
    with suppress(RuntimeError):
        return Path(path).expanduser()
    return Path(path)
