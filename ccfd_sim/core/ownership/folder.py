"""The rule for every output folder: replace or remove only what ccfd-sim can show that it wrote."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from enum import Enum
from pathlib import Path

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.ownership import unlisted
from ccfd_sim.core.ownership.disk import content_of, digest_of, digest_of_file, is_taken, staged
from ccfd_sim.core.ownership.inputs import is_input
from ccfd_sim.core.ownership.manifest import Entry, Manifest
from ccfd_sim.core.ownership.names import numbered

_log = logging.getLogger("ccfd_sim")


class Standing(Enum):
    """Whose a file is. Each value completes a sentence that begins with the file's path."""

    ABSENT = "does not exist"
    OURS = "is as ccfd-sim wrote it"
    RECOGNISED = "is from an earlier ccfd-sim, and may have been edited"
    EDITED = "has been changed since ccfd-sim wrote it"
    INPUT = "is an input of this command"
    FOREIGN = "is not a file that ccfd-sim can show it wrote"


# A recognised file makes way too, but it is moved into a subfolder and never lost.
_MAKES_WAY = (Standing.ABSENT, Standing.OURS, Standing.RECOGNISED)
_LEFT_OVER = (Standing.RECOGNISED, Standing.EDITED, Standing.FOREIGN)


class OutputFolder:
    """A folder and its manifest. Names are paths from the folder, with `/` between their parts."""

    def __init__(self, path: Path) -> None:
        self.path = Path(path)
        self._manifest = Manifest(self.path)

    def standing(self, name: str) -> Standing:
        path = self.path / name
        if not is_taken(path):
            return Standing.ABSENT
        if is_input(path):
            return Standing.INPUT
        if entry := self._manifest.entries.get(name):
            return Standing.OURS if digest_of_file(path) in entry.sha256 else Standing.EDITED
        if unlisted.is_unchanged(path):
            return Standing.OURS
        return Standing.RECOGNISED if unlisted.is_recognised(path) else Standing.FOREIGN

    def obstacles(self, names: Iterable[str]) -> list[str]:
        """A sentence for each file that is in the way. A name that ends in `/` is a subfolder."""
        found = []
        for name in names:
            subfolder, _, file = name.rpartition("/")
            if subfolder and _is_in_place_of_folder(self.path / subfolder):
                found.append(f"{self.path / subfolder} is not a folder")
            elif file and (standing := self.standing(name)) not in _MAKES_WAY:
                found.append(f"{self.path / name} {standing.value}")
        return list(dict.fromkeys(found))

    def check(self, names: Iterable[str]) -> None:
        """Raise `InputError` unless all these names can be written. Call it before any work."""
        nearest = next(filter(is_taken, [self.path, *self.path.absolute().parents]))
        if _is_in_place_of_folder(nearest):
            raise InputError(f"{nearest}: that is a file; choose another folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest}: no permission to write here; choose another folder")
        if obstacles := self.obstacles(names):
            cure = "move it, or choose another folder"
            raise InputError("\n".join(f"{obstacle}; {cure}" for obstacle in obstacles))

    def free_stem(self, stem: str, suffixes: Iterable[str]) -> str:
        """The first of `stem`, `stem-2` and so on that can be written with all of the suffixes."""
        suffixes = list(suffixes)
        return next(
            candidate
            for candidate in numbered(stem)
            if not self.obstacles(candidate + suffix for suffix in suffixes)
        )

    def ours(self, patterns: Iterable[str]) -> list[str]:
        """The files that match these glob patterns and are as ccfd-sim wrote them."""
        return [name for name in self._matching(patterns) if self.standing(name) is Standing.OURS]

    def name_leftovers(self, patterns: Iterable[str]) -> None:
        """Warn of the files that match these glob patterns and that ccfd-sim may not remove."""
        self._warn_of({name: self.standing(name) for name in self._matching(patterns)})

    def write(
        self, contents: Mapping[str, bytes], stale: Iterable[str], edition: str | None, listed: bool
    ) -> None:
        """The work of `core.files.write_files`, which holds the lock and explains the rest."""
        # Everything is judged first, since an unlisted file may be known only by its neighbour.
        standings = {name: self.standing(name) for name in contents}
        same = {name for name in contents if content_of(self.path / name) == contents[name]}
        outdated = self._outdated(stale, contents, edition)
        kept = {name for name in same if standings[name] not in _MAKES_WAY}
        new = {name: content for name, content in contents.items() if name not in kept}
        self.check(new)

        with ExitStack() as stack:
            commits = [stack.enter_context(staged(self.path / name, new[name])) for name in new]
            differing = [name for name in new if name not in same]
            self._set_aside([name for name in differing if standings[name] is Standing.RECOGNISED])
            # Both hashes are listed meanwhile, so a kill at any moment leaves every file ours.
            if listed and new:
                self._list(new, edition, with_present=True)
            self._remove(outdated)
            for commit in commits:
                commit()
        if listed and (new or self._manifest.entries):
            self._list(new, edition, with_present=False)

    def _matching(self, patterns: Iterable[str]) -> list[str]:
        paths = sorted(path for pattern in patterns for path in self.path.glob(pattern))
        return [path.relative_to(self.path).as_posix() for path in paths]

    def _outdated(
        self, patterns: Iterable[str], contents: Mapping[str, bytes], edition: str | None
    ) -> dict[str, Standing]:
        outdated = {}
        for name in self._matching(patterns):
            entry = self._manifest.entries.get(name)
            is_current = edition is not None and entry is not None and entry.edition == edition
            if name not in contents and not is_current:
                outdated[name] = self.standing(name)
        return outdated

    def _remove(self, outdated: Mapping[str, Standing]) -> None:
        for name, standing in outdated.items():
            if standing is Standing.OURS:
                (self.path / name).unlink(missing_ok=True)
        self._warn_of(outdated)

    def _warn_of(self, outdated: Mapping[str, Standing]) -> None:
        left = [name for name in outdated if outdated[name] in _LEFT_OVER]
        if left:
            note = (
                "%s: not part of the new output, but left in place as it may be your own work: %s"
            )
            _log.warning(note, self.path, ", ".join(left))

    def _set_aside(self, names: list[str]) -> None:
        """Move files into the first of `previous`, `previous-2` and so on that has room."""
        if not names:
            return
        for subfolder in numbered("previous"):
            targets = [self.path / subfolder / name for name in names]
            parents = {self.path / subfolder, *(target.parent for target in targets)}
            if not any(map(is_taken, targets)) and not any(map(_is_in_place_of_folder, parents)):
                break
        for name, target in zip(names, targets, strict=True):
            target.parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).rename(target)
        note = "%s: keeps what an earlier ccfd-sim wrote, in case you edited it: %s"
        _log.warning(note, self.path / subfolder, ", ".join(names))

    def _list(self, contents: Mapping[str, bytes], edition: str | None, with_present: bool) -> None:
        """Save the manifest with these files in it, and without those that are gone."""
        earlier = self._manifest.entries
        entries = {name: entry for name, entry in earlier.items() if is_taken(self.path / name)}
        for name, content in contents.items():
            present = digest_of_file(self.path / name) if with_present else None
            if present is None:
                entries[name] = Entry([digest_of(content)], edition)
            else:
                entries[name] = Entry([present, digest_of(content)])
        self._manifest.entries = entries
        self._manifest.save()


def _is_in_place_of_folder(path: Path) -> bool:
    with suppress(OSError):
        return is_taken(path) and not path.is_dir()
    return True
