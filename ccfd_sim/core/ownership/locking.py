"""Keeping two commands from writing to one folder at once."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import get_ident

_held: set[tuple[int, str]] = set()
"""The thread and the real path of each lock that this process holds."""


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Lock a folder, and yield whether it is ours alone, which is always so if we `wait`.

    A thread may lock a folder that it has locked already. The system frees the lock of a process
    that is killed. Where folders cannot be locked, as on Windows, commands go side by side.
    """
    key = get_ident(), os.path.realpath(folder)
    if key in _held:
        yield True
        return
    with ExitStack() as stack:
        ours = _acquire(folder, wait, stack)
        if ours:
            _held.add(key)
            stack.callback(_held.discard, key)
        yield ours


def _acquire(folder: Path, wait: bool, stack: ExitStack) -> bool:
    with suppress(ImportError, OSError):
        import fcntl

        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        stack.callback(os.close, handle)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if not wait:
                return False
            logging.getLogger("ccfd_sim").warning("waiting for another run in %s", folder)
            fcntl.flock(handle, fcntl.LOCK_EX)
    return True
