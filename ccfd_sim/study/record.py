"""What every folder of results has, from `run` or from `measure`: a run.json, and reports."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.disk import digest_of, digest_of_file
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.core.ownership.locking import locked

_REPORTS = ("report.html", "report.md", "report.pdf", "results.mat", "figures/report-*")
_INDEXES = ("index.html", "index.md", "index.pdf", "index-[0-9]*.*", "figures/index-*")


def read_record(folder: Path) -> dict[str, Any]:
    """A folder's run.json."""
    path = folder / "run.json"
    try:
        if path.exists() and not path.is_file():  # reading a pipe would never end
            raise ValueError("not a file")
        return dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a folder of results") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged; run the scenario again") from error


def result_folders(folder: Path) -> list[Path]:
    """The folders of results directly inside `folder`."""
    return sorted(record.parent for record in folder.glob("*/run.json"))


def index_edition(folder: Path) -> str:
    """A label for the results inside `folder`, which changes whenever any of them does."""
    records = [(path.name, digest_of_file(path / "run.json")) for path in result_folders(folder)]
    return digest_of(json.dumps(records).encode())


def remove_stale_indexes(folder: Path) -> None:
    """Remove the index pages that ccfd-sim wrote for other results than `folder` now holds."""
    with locked(folder):
        stale = OutputFolder(folder).ours(_INDEXES)
        write_files(folder, {}, stale=stale, edition=index_edition(folder))


@contextmanager
def replacing_results(folder: Path) -> Iterator[None]:
    """Wrap the saving of results. If they differ from the earlier ones, their reports go."""
    with locked(folder):
        earlier = digest_of_file(folder / "run.json")
        yield
        if earlier not in (None, digest_of_file(folder / "run.json")):
            write_files(folder, {}, stale=OutputFolder(folder).ours(_REPORTS))


@contextmanager
def naming_old_reports(folder: Path) -> Iterator[None]:
    """Wrap the writing of results and reports, and warn of older reports that had to stay."""
    earlier = digest_of_file(folder / "run.json")
    yield
    if earlier not in (None, digest_of_file(folder / "run.json")):
        OutputFolder(folder).name_leftovers(_REPORTS)


@contextmanager
def naming_damage(folder: Path | str) -> Iterator[None]:
    """Turn any failure while using stored results into an `InputError` that names their folder.

    Stored files can be edited in more ways than loading them can check.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{folder}: the results cannot be used ({cause}); run again") from error
