"""What every folder of results has, from `run` or from `measure`: a run.json, and reports."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ccfd_sim.errors import InputError


def read_record(folder: Path) -> dict[str, Any]:
    """A folder's run.json."""
    path = folder / "run.json"
    try:
        return dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a folder of results") from error
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged; run the scenario again") from error


def is_measurement(folder: Path) -> bool:
    """Whether `ccfd-sim measure` wrote the folder's results."""
    return read_record(folder).get("kind") == "measure"


def result_folders(folder: Path) -> list[Path]:
    """The folders of results directly inside `folder`."""
    return sorted(record.parent for record in folder.glob("*/run.json"))


def remove_reports(folder: Path) -> None:
    """Take away the reports of results that have been replaced."""
    for name in ("report.html", "report.md", "report.pdf", "results.mat"):
        with suppress(OSError):
            (folder / name).unlink()
