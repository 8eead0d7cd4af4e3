"""Signals and estimates that several parts of a study need, computed once in each process.

The points of a sweep, cancellers with different pilots and the steps of the causes all start from
the same random draws, so they often send the same bursts and hear the same pilots. Only results of
pure functions are kept here: whether one is found changes the time taken, and no bit of a result.
"""

from collections.abc import Callable, Hashable
from threading import Lock

from cachetools import LRUCache

from ccfd_sim.core.arrays import Array

MAX_BYTES = 128 << 20

_ENTRY_BYTES = 1024  # for a key and its bookkeeping

_kept: LRUCache[Hashable, Array] = LRUCache(MAX_BYTES, lambda array: array.nbytes + _ENTRY_BYTES)
_lock = Lock()


def shared(key: Hashable, compute: Callable[[], Array]) -> Array:
    """Return what `compute` gives, read-only. The key must hold all that the result depends on."""
    with _lock:
        array = _kept.get(key)
    if array is None:
        array = compute()
        array.flags.writeable = False
        if array.nbytes <= MAX_BYTES // 8:
            with _lock:
                _kept[key] = array
    return array


def forget_shared_work() -> None:
    """Free all that is kept, so that the next study does its own work."""
    with _lock:
        _kept.clear()
