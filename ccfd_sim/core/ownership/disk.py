"""Looking at files that may be anything, and writing files whole or not at all."""

import hashlib
import os
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Larger than any file of results, and small enough to hold in memory.
_MAX_BYTES = 2**28


def is_taken(path: Path) -> bool:
    """Whether anything has this name, even a link that leads nowhere."""
    return os.path.lexists(path)


def is_plain_file(path: Path) -> bool:
    """Whether the path is a regular file, and not a link, a folder, a pipe or a device."""
    try:
        return stat.S_ISREG(path.lstat().st_mode)
    except (OSError, ValueError):
        return False


def content_of(path: Path) -> bytes | None:
    """A plain file's bytes, or None if it is anything else, unreadable or very large."""
    with suppress(OSError):
        if is_plain_file(path) and path.stat().st_size <= _MAX_BYTES:
            return path.read_bytes()
    return None


def digest_of(content: bytes) -> str:
    """The SHA-256 hash of some bytes, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def digest_of_file(path: Path) -> str | None:
    """The SHA-256 hash of a plain file of any size, or None if it cannot be read."""
    with suppress(OSError):
        if is_plain_file(path):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


@contextmanager
def staged(path: Path, content: bytes) -> Iterator[Callable[[], object]]:
    """Write `content` to a scratch file, and yield a function that moves it to `path`.

    If that function is not called, `path` stays as it was and the scratch file is removed.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        yield lambda: scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
