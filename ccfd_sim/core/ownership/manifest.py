"""The hidden file in an output folder that lists what ccfd-sim wrote there, with hashes."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ccfd_sim.core.ownership.disk import content_of, is_taken, staged
from ccfd_sim.core.ownership.names import numbered

FILE = ".ccfd-sim-files"
_KIND = "ccfd-sim manifest"


@dataclass(frozen=True)
class Entry:
    """What the manifest says of one file."""

    sha256: list[str]
    """The hash of its content. While the file is being replaced, the old and the new hash."""
    edition: str | None = None
    """A label shared by files that belong together, such as the exports of one design."""


class Manifest:
    """A folder's entries, by their path from the folder.

    If the manifest's own name is taken by another file, it takes a numbered one.
    """

    def __init__(self, folder: Path) -> None:
        self.entries: dict[str, Entry] = {}
        self.path = next(folder / name for name in numbered(FILE) if not is_taken(folder / name))
        with suppress(OSError):
            for path in sorted(folder.glob(f"{FILE}*")):
                if (entries := _read(path)) is not None:
                    self.path, self.entries = path, entries
                    break

    def save(self) -> None:
        files = {name: asdict(entry) for name, entry in sorted(self.entries.items())}
        text = json.dumps({"kind": _KIND, "format": 1, "files": files}, indent=1) + "\n"
        with staged(self.path, text.encode()) as commit:
            commit()


def _read(path: Path) -> dict[str, Entry] | None:
    """The entries of a manifest, or None if the file is not one."""
    with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        table = json.loads(content_of(path) or b"")
        if table["kind"] == _KIND:
            return {
                name: Entry([str(digest) for digest in entry["sha256"]], entry.get("edition"))
                for name, entry in table["files"].items()
            }
    return None
