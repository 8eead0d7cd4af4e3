"""The errors and warnings of the file readers. The file's name is added to them here."""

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
    """Return the error for a file that is truncated or corrupt."""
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


def warn(file: object, warning: str) -> None:
    warnings.warn(f"{file}: {warning}", InputWarning, stacklevel=2)


def check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"{size:,} bytes is over the limit of {max_bytes:,}; save a shorter part of it"
        )


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a file that is missing, empty, too large or not an ordinary file, such as a pipe."""
    if not path.is_file():
        problem = "not an ordinary file" if path.exists() else "no such file"
        raise InputError(f"{problem}; check the path")
    size = path.stat().st_size
    if not size:
        raise InputError("the file is empty; copy or save it again")
    check_size(size, max_bytes)


def listed(names: Iterable[str], max_names: int = 20) -> str:
    """Join names for a message, shortening long names and long lists."""
    shown = [name[:60] for name in names]
    return ", ".join(shown[:max_names]) + (
        f" and {len(shown) - max_names} more" if shown[max_names:] else ""
    )
