"""The files that the running command reads. It never replaces or removes one, even its own."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import combinations
from pathlib import Path

# No system has longer paths, and no argument has more parts.
_LONGEST_ARGUMENT = 4096
_MAX_SEPARATORS = 16

_inputs: ContextVar[frozenset[tuple[int, int]]] = ContextVar("inputs", default=frozenset())


@contextmanager
def protecting(paths: Iterable[Path]) -> Iterator[None]:
    """Treat these files as inputs inside the `with` block, by whatever path they are reached."""
    identities = {identity for path in paths if (identity := _identity(path))}
    token = _inputs.set(_inputs.get() | identities)
    try:
        yield
    finally:
        _inputs.reset(token)


def is_input(path: Path) -> bool:
    """Whether the file is one that `protecting` was given."""
    return _identity(path) in _inputs.get()


def possible_paths(argument: str) -> list[str]:
    """Every part of an argument such as FILE:name that could be a file's path.

    A path may hold the separators itself, so all runs of neighbouring parts are given.

    >>> possible_paths("lab/a.mat:tx")
    ['lab/a.mat', 'lab/a.mat:tx', 'tx']
    """
    if len(argument) > _LONGEST_ARGUMENT:
        return []
    separators = [match.start() for match in re.finditer("[:,+]", argument)]
    cuts = [-1, *separators[:_MAX_SEPARATORS], len(argument)]
    return [argument[before + 1 : after] for before, after in combinations(cuts, 2)]


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None
