"""Which folder a study's results go to."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import user_path
from ccfd_sim.core.ownership.disk import is_taken
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.core.ownership.inputs import possible_paths
from ccfd_sim.core.ownership.locking import locked
from ccfd_sim.core.ownership.names import numbered
from ccfd_sim.study.loading.sweep import Study
from ccfd_sim.study.record import read_record

_RESULTS = ("results.csv", "run.json", "details.npz")


@contextmanager
def claimed(
    out: Path, study: Study, reports: Sequence[str] = ()
) -> Iterator[tuple[Path, str | None]]:
    """Yield the study's folder under `out`, locked, and the path from there to the scenario file.

    The folder is named after the file's stem. It takes -2, -3 and so on if that folder holds other
    results, or a file of the user's where the results or the files in `reports` would go.
    """
    names, first_obstacle = [*_RESULTS, *reports], None
    for name in numbered(study.name.strip(". ") or "scenario"):
        folder = out / name
        source = _path_from(folder, study.source)
        if obstacle := _obstacle(folder, source, names):
            first_obstacle = first_obstacle or obstacle
            continue
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}; choose another folder") from error
        with locked(folder):
            # Another run may have taken the folder while this one waited for the lock.
            if obstacle := _obstacle(folder, source, names):
                first_obstacle = first_obstacle or obstacle
                continue
            if first_obstacle:
                note, what = "%s, so the results of %s go to %s", study.source or study.name
                logging.getLogger("ccfd_sim").warning(note, first_obstacle, what, folder)
            yield folder, source
            return


def possible_inputs(study: Study) -> list[Path]:
    """The scenario file, and every file that a text in it could name, such as a trace."""
    folder = study.source.parent if study.source else Path()
    names = {name for text in set(_texts(study.table)) for name in possible_paths(text)}
    paths = [folder / user_path(name) for name in names if "\0" not in name]
    return [study.source, *paths] if study.source else paths


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _path_from(folder: Path, source: Path | None) -> str | None:
    if source is None:
        return None
    # A relative path stays true when a project is moved together with its results.
    with suppress(ValueError):  # another drive
        return Path(os.path.relpath(source.resolve(), os.path.realpath(folder))).as_posix()
    return source.resolve().as_posix()


def _obstacle(folder: Path, source: str | None, names: Sequence[str]) -> str | None:
    """Why the study cannot use this folder, or None if it can."""
    if folder.name.lower() == "index.html":
        return f"{folder} is the name of the index"
    if not is_taken(folder):
        return None
    if not (os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()):
        return f"{folder} is taken"
    with suppress(InputError):
        record = read_record(folder)
        if (record.get("kind"), record.get("source")) != ("study", source):
            return f"{folder} is taken"
    return "; ".join(OutputFolder(folder).obstacles(names)) or None
