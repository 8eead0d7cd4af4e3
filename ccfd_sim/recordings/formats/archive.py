"""The members of zip and tar archives. Nothing is unpacked under its own name."""

import io
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ccfd_sim.recordings.byte_range import CHUNK_BYTES, MAX_BYTES, ByteRange
from ccfd_sim.recordings.errors import check_size, damaged

# What `zipfile` raises for passwords, unknown methods and broken names.
_ZIP_ERRORS = (RuntimeError, ValueError)
# A zip member's local header ends with the lengths of its name and of its extra field.
_ZIP_LENGTHS_OFFSET, _ZIP_HEADER_BYTES = 26, 30


class Member(NamedTuple):
    """A file in an archive, as two functions that read it on demand."""

    start: Callable[[], bytes]
    """Its first bytes, without the cost of unpacking the rest."""
    byte_range: Callable[[], ByteRange]
    """Its bytes: in place if they are not compressed, else in a temporary file."""


def members(path: Path) -> dict[str, Member]:
    """Return the files in a zip or tar archive, by name."""
    if ByteRange.of(path).read(2) == b"PK" and not tarfile.is_tarfile(path):
        return _zip_members(path)
    return _tar_members(path)


def _zip_members(path: Path) -> dict[str, Member]:
    def chunks(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        try:
            with zipfile.ZipFile(path) as archive, archive.open(entry) as file:
                yield from iter(partial(file.read, CHUNK_BYTES), b"")
        except _ZIP_ERRORS as error:
            raise damaged(error) from error

    def byte_range(entry: zipfile.ZipInfo) -> ByteRange:
        if entry.compress_type != zipfile.ZIP_STORED:
            return ByteRange.spooled(chunks(entry), entry.file_size)
        size = sum(map(len, chunks(entry)))  # reading to the end checks the CRC
        file = ByteRange.of(path)
        name_and_extra = sum(file.unpack("<HH", entry.header_offset + _ZIP_LENGTHS_OFFSET))
        return file.cut(entry.header_offset + _ZIP_HEADER_BYTES + name_and_extra, size)

    try:
        with zipfile.ZipFile(path) as archive:
            return {e.filename: _member(chunks, byte_range, e) for e in archive.infolist()}
    except _ZIP_ERRORS as error:
        raise damaged(error) from error


def _tar_members(path: Path) -> dict[str, Member]:
    def chunks(entry: tarfile.TarInfo) -> Iterator[bytes]:
        with tarfile.open(path) as archive, archive.extractfile(entry) or io.BytesIO() as file:
            yield from iter(partial(file.read, CHUNK_BYTES), b"")

    def byte_range(entry: tarfile.TarInfo) -> ByteRange:
        if compressed or entry.issparse():
            return ByteRange.spooled(chunks(entry), entry.size)
        return ByteRange.of(path).cut(entry.offset_data, entry.size)

    if not tarfile.is_tarfile(path):
        raise damaged("not a tar or zip archive")
    found = {}
    with tarfile.open(path) as archive:
        compressed = not isinstance(archive.fileobj, io.BufferedReader)
        for entry in archive:
            check_size(entry.offset_data + entry.size, MAX_BYTES)
            if entry.isfile():
                found[entry.name] = _member(chunks, byte_range, entry)
        # A compressed stream's checksum is at its very end, past the last member.
        while compressed and archive.fileobj.read(CHUNK_BYTES):
            check_size(archive.fileobj.tell(), MAX_BYTES)
    return found


def _member(chunks: Callable, byte_range: Callable, entry: object) -> Member:
    def start() -> bytes:
        with closing(chunks(entry)) as stream:
            return next(stream, b"")

    return Member(start, partial(byte_range, entry))
