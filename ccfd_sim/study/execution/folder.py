"""Which folder a study's results go to, and keeping two runs from using it at once."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from ccfd_sim.errors import InputError
from ccfd_sim.study.reading.sweep import Study
from ccfd_sim.study.record import read_record


@contextmanager
def claimed(out: Path, study: Study) -> Iterator[tuple[Path, str | None]]:
    """The study's folder under `out`, locked, and the path from there to the scenario file.

    It is named after the file's stem, with -2, -3 and so on if that holds another file's results.
    """
    stem = study.name.strip(". ") or "scenario"
    for number in count(1):
        folder = out / (stem if number == 1 else f"{stem}-{number}")
        source = _path_from(folder, study.source)
        if folder.name.lower() == "index.html" or not _is_free(folder, source):
            continue
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}; choose another folder") from error
        with locked(folder):
            if _is_free(folder, source):  # still, after any wait
                if number > 1:
                    note = "%s is taken, so the results of %s go to %s"
                    logging.getLogger("ccfd_sim").warning(note, out / stem, study.source, folder)
                yield folder, source
                return


def _path_from(folder: Path, source: Path | None) -> str | None:
    if source is None:
        return None
    # A relative path stays true when a project is moved together with its results.
    with suppress(ValueError):  # another drive
        return Path(os.path.relpath(source.resolve(), os.path.realpath(folder))).as_posix()
    return source.resolve().as_posix()


def _is_free(folder: Path, source: str | None) -> bool:
    try:
        record = read_record(folder)
    except InputError:
        return not os.path.isfile(folder)  # noqa: PTH113  (false, not an error, for a long name)
    return record.get("kind") == "study" and record.get("source") == source


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Whether the folder is ours alone. The system frees the lock of a run that is killed.

    Where folders cannot be locked, as on Windows, runs go side by side. Files are still whole.
    """
    ours = True
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if ours := wait:
                    logging.getLogger("ccfd_sim").warning("waiting for another run in %s", folder)
                    fcntl.flock(handle, fcntl.LOCK_EX)
        yield ours
