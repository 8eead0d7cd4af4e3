"""Messages that name the file, so that the readers need not."""

import lzma
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ccfd_sim.core.errors import InputError, InputWarning

_UNPACKING = (EOFError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


def damaged(cause: object) -> InputError:
    return InputError(f"truncated or damaged ({cause}); copy or save it again")


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Turn whatever reading raises into an `InputError` that starts with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    except _UNPACKING as error:
        raise InputError(f"{file}: {damaged(error)}") from error
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or damaged(error)}") from error


def warn(file: object, doubt: str) -> None:
    warnings.warn(f"{file}: {doubt}", InputWarning, stacklevel=2)


def check_size(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise InputError(
            f"{size:,} bytes is over the limit of {most_bytes:,}; save a shorter part of it"
        )


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse, unread, what is missing, empty, too large, or a pipe that would never end."""
    if not path.is_file():
        problem = "not an ordinary file" if path.exists() else "no such file"
        raise InputError(f"{problem}; check the path")
    size = path.stat().st_size
    if not size:
        raise InputError("the file is empty; copy or save it again")
    check_size(size, most_bytes)


def listed(names: Iterable[str], most: int = 20) -> str:
    """Names for a message, kept short however many and long they are."""
    shown = [name[:60] for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if shown[most:] else "")
