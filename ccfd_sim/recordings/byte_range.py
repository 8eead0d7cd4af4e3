"""Runs of bytes on disk, and the arrays in them, read without holding them in memory."""

import math
import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, Self

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.errors import check_size, damaged

MAX_BYTES = 2**36
CHUNK_BYTES = 2**20


class _FileHandle:
    """A file that stays open for as long as a `ByteRange` refers to it."""

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file

    def __del__(self) -> None:
        self.file.close()


@dataclass(frozen=True)
class ByteRange:
    """`size` bytes of a file, from `offset` on."""

    handle: _FileHandle
    offset: int
    size: int

    @classmethod
    def of(cls, file: Path | IO[bytes]) -> Self:
        """Return the range that covers a whole file."""
        handle = _FileHandle(file.open("rb") if isinstance(file, Path) else file)
        return cls(handle, 0, handle.file.seek(0, 2))

    @classmethod
    def spooled(cls, chunks: Iterable[bytes], size: int) -> Self:
        """Return a temporary file that holds `chunks`, which must total `size` bytes."""
        check_size(size, MAX_BYTES)
        folder = tempfile.gettempdir()
        if size > shutil.disk_usage(folder).free:
            raise InputError(f"unpacking needs {size:,} bytes in {folder}; make room or set TMPDIR")
        with ExitStack() as on_failure:
            file = on_failure.enter_context(tempfile.TemporaryFile())
            for chunk in chunks:
                file.write(chunk)
                if file.tell() > size:
                    break
            if file.tell() != size:
                raise damaged(f"it unpacks to {file.tell():,} bytes, not {size:,}")
            file.flush()
            on_failure.pop_all()
        return cls.of(file)

    def cut(self, start: int, size: int | None = None) -> "ByteRange":
        """Return `size` bytes of this range from `start` on; by default, all the rest."""
        stop = max(start, self.size) if size is None else start + size
        if not 0 <= start <= stop <= self.size:
            raise damaged(f"{stop:,} bytes are needed where there are {self.size:,}")
        return ByteRange(self.handle, self.offset + start, stop - start)

    def read(self, max_bytes: int, start: int = 0) -> bytes:
        """Read up to `max_bytes`, from `start` bytes into the range."""
        self.handle.file.seek(self.offset + start)
        return self.handle.file.read(max(0, min(max_bytes, self.size - start)))

    def chunks(self) -> Iterator[bytes]:
        return (self.read(CHUNK_BYTES, start) for start in range(0, self.size, CHUNK_BYTES))

    def unpack(self, layout: str, start: int = 0) -> tuple[Any, ...]:
        """Read the values of a `struct` layout, from `start` bytes into the range."""
        size = struct.calcsize(layout)
        return struct.unpack(layout, self.cut(start, size).read(size))


@dataclass(frozen=True)
class MappedArray:
    """An array on disk that fills a byte range exactly, and is memory-mapped when it is read."""

    byte_range: ByteRange
    dtype: np.dtype
    shape: tuple[int, ...]
    order: Literal["C", "F"] = "C"

    def __post_init__(self) -> None:
        size = math.prod(self.shape) * self.dtype.itemsize
        if size != self.byte_range.size or min(self.shape, default=0) < 0:
            raise damaged(
                f"its header promises {size:,} bytes, and {self.byte_range.size:,} follow"
            )

    def map(self) -> Array:
        file, offset = self.byte_range.handle.file, self.byte_range.offset
        try:
            return np.memmap(file, self.dtype, "r", offset, self.shape or (1,), self.order)
        except ValueError as error:
            raise damaged("it has shrunk since it was opened") from error

    def __getitem__(self, index: Any) -> Array:
        # The map ends with this call, and so its pages stop counting as resident memory.
        return np.array(self.map()[index])
