"""How a command line or a scenario file names a signal: `FILE:name:channel`, or two of those."""

import re
from os.path import isfile
from pathlib import Path
from typing import NamedTuple

from ccfd_sim.recordings.formats import sigmf

Channel = int | tuple[int, int]
"""One channel, or the two real columns that are I and Q."""


class Selection(NamedTuple):
    """A file, and what to take from it."""

    path: Path
    name: str | None = None
    channel: Channel | None = None

    def __str__(self) -> str:
        channel: object = self.channel
        if isinstance(channel, tuple):
            channel = ",".join(map(str, channel))
        return ":".join(str(part) for part in (self.path, self.name, channel) if part is not None)


def parse(argument: str, folder: Path) -> list[Selection]:
    """Return one selection, or two if I and Q are in different files.

    A file's name may hold colons and commas itself, so the longest name that exists wins.
    """
    taken = _file_length(argument, folder) or 0
    for comma in re.compile(",").finditer(argument, taken):
        first, second = argument[: comma.start()], argument[comma.end() :].lstrip()
        if _are_two_files(first, second, folder):
            return [_selection(first, folder), _selection(second, folder)]
    return [_selection(argument, folder)]


def parse_channel(text: str) -> Channel | None:
    """Return the channel that "1" means, the columns that "2,3" means, or else None."""
    match = re.fullmatch(r"(\d{1,9})(?:, ?(\d{1,9}))?", text)
    if not match:
        return None
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


def files_of(argument: str, folder: Path = Path()) -> list[Path]:
    """Return the files that `argument` reads, with those that SigMF metadata points to."""
    paths = [sigmf.completed(selection.path) for selection in parse(argument, folder)]
    return [file for path in paths for file in (path, *sigmf.companions(path))]


def _are_two_files(first: str, second: str, folder: Path) -> bool:
    """Whether the text on each side of a comma names a file, rather than a variable."""
    length = _file_length(first, folder)
    if length is None or not second:
        return False
    if length == len(first):
        return True
    # In "a.mat:i,q" the q is a variable, even if some file happens to be called q.
    return _file_length(second, folder) is not None and bool(re.search(r"[.:/\\]", second))


def _selection(argument: str, folder: Path) -> Selection:
    """Split one `FILE:name:channel` into its parts."""
    length = _file_length(argument, folder) or len(argument)
    path, rest = folder / argument[:length], argument[length + 1 :]
    name, _, last = rest.rpartition(":")
    channel = parse_channel(last)
    if name and channel is not None:
        return Selection(path, name, channel)
    return Selection(path, rest or None)


def _file_length(argument: str, folder: Path) -> int | None:
    """Return the length of the longest file name at the start, ending at a colon or the end."""
    ends = [match.start() for match in re.finditer(":", argument)] + [len(argument)]
    for end in reversed(ends):
        if isfile(sigmf.completed(folder / argument[:end])):  # noqa: PTH113
            return end
    return None
