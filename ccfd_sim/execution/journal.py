"""Finished tasks, saved as they complete, so that an interrupted study can resume.

The file holds a line for each task and canceller: a checksum, a key and JSON. A line that was cut
short or damaged fails its checksum and is worked out again. Reading it runs no code.
"""

import base64
import json
import logging
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.ownership.disk import is_plain_file, is_taken
from ccfd_sim.core.ownership.names import numbered
from ccfd_sim.execution.tasks import Task
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.metrics.result_row import ResultRow

FILE = ".journal"

# How every journal begins: a line break, a checksum and a key.
_START = re.compile(rb"\n[0-9a-f]{8} [^/\s]+/[^/\s]+/\d+-\d+/\d+ ")
_START_BYTES = 512

_RECORDS: dict[str, Any] = {
    record.__name__: record for record in (Accumulator, ClosedForm, Cost, ResultRow)
}


class Journal:
    """A folder's saved tasks. If another file has the journal's name, it takes a numbered one."""

    def __init__(self, folder: Path) -> None:
        free = next(folder / name for name in numbered(FILE) if not is_taken(folder / name))
        self.path = next(iter(_journals(folder)), free)
        self._offsets: dict[bytes, int] = {}
        self._resumed = False
        with suppress(OSError), self.path.open("rb") as file:
            offset = 0
            for line in file:
                if entry := _entry(line):
                    self._offsets[entry[0]] = offset
                offset += len(line)

    def find(self, fingerprint: str, task: Task) -> list[Any] | None:
        """Return the task's results, or None unless they were saved for all its cancellers."""
        keys, results = _keys(fingerprint, task), []
        if not all(key in self._offsets for key in keys):
            return None
        with suppress(OSError), self.path.open("rb") as file:
            for key in keys:
                file.seek(self._offsets[key])
                if (entry := _entry(file.readline())) and entry[0] == key:
                    results.append(json.loads(entry[1], object_hook=_from_json))
        if len(results) < len(keys):
            return None
        if not self._resumed:
            logging.getLogger("ccfd_sim").warning("resuming the work saved in %s", self.path.parent)
            self._resumed = True
        return results

    def add(self, fingerprint: str, task: Task, results: list[Any]) -> None:
        """Append a finished task's results."""
        bodies = (
            key + b" " + json.dumps(_to_json(result)).encode()
            for key, result in zip(_keys(fingerprint, task), results, strict=True)
        )
        try:
            with self.path.open("ab") as file:
                # A line begins with its break, so one that was cut short spoils no other.
                file.write(b"".join(b"\n%08x %b" % (zlib.crc32(body), body) for body in bodies))
        except OSError as error:
            with suppress(OSError):
                if self.path.stat().st_size == 0:  # nothing would show later that it is ours
                    self.path.unlink()
            cure = "make room, then run the same command to resume"
            raise InputError(f"{self.path.parent}: {error.strerror}; {cure}") from error


def remove_journal(folder: Path) -> None:
    """Remove the saved tasks of a study that has finished."""
    for path in _journals(folder):
        with suppress(OSError):
            path.unlink()


def _journals(folder: Path) -> list[Path]:
    """Return the files that have both a journal's name and a journal's content."""
    found = []
    for path in sorted(folder.glob(f"{FILE}*")):
        if re.fullmatch(r"(-\d+)?", path.name.removeprefix(FILE)) and is_plain_file(path):
            with suppress(OSError), path.open("rb") as file:
                if _START.match(file.read(_START_BYTES)):
                    found.append(path)
    return found


def _keys(fingerprint: str, task: Task) -> list[bytes]:
    """Return the key of each of the task's cancellers."""
    bursts = task.chunk.bursts
    stem = f"{fingerprint}/{task.kind}/{bursts.start}-{bursts.stop}"
    return [f"{stem}/{index}".encode() for index in task.chunk.cancellers]


def _entry(line: bytes) -> tuple[bytes, bytes] | None:
    """Return a line's key and JSON text, or None if it fails its checksum."""
    checksum, _, body = line.rstrip(b"\n").partition(b" ")
    key, _, text = body.partition(b" ")
    return (key, text) if text and checksum == b"%08x" % zlib.crc32(body) else None


def _to_json(value: Any) -> Any:
    """Convert a result to JSON's types. The key "@" names the type of an array or a record."""
    name = type(value).__name__
    if isinstance(value, np.ndarray | np.generic):
        data = base64.b64encode(value.tobytes()).decode()
        return {"@": "array", "dtype": value.dtype.str, "shape": value.shape, "data": data}
    if name in _RECORDS:
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {"@": name} | _to_json(fields)
    if isinstance(value, dict):
        return {key: _to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json(item) for item in value]
    return value


def _from_json(table: dict[str, Any]) -> Any:
    """Restore an array or a record that `_to_json` converted."""
    name = table.pop("@", None)
    if name == "array":
        cells = np.frombuffer(base64.b64decode(table["data"]), table["dtype"])
        return cells.reshape(table["shape"]).copy()[()]
    return _RECORDS[name](**table) if name else table
