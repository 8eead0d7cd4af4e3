"""Caches for what `functools.lru_cache` cannot hold or cannot bound."""

from collections.abc import Callable
from functools import lru_cache, wraps
from threading import Lock
from typing import Any

from cachetools import LRUCache, cached

MANY_LENGTHS = 4096
"""The entries of a cache that has a small one for each length of burst, which traffic may draw."""

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def memoize(max_entries: int) -> Decorator:
    """Like `lru_cache`, except that a call with unhashable arguments runs uncached.

    A user's design may hold a list or an array, which cannot be hashed.
    """
    return where_hashable(lru_cache(max_entries))


def where_hashable(cache: Decorator) -> Decorator:
    """Return the same cache, but for calls with unhashable arguments, which pass it by."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        memoized = cache(function)

        @wraps(memoized)
        def call(*arguments: Any) -> Any:
            try:
                return memoized(*arguments)
            except TypeError:
                if _is_hashable(arguments):
                    raise
            return function(*arguments)

        return call

    return decorate


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def sized_cache(megabytes: int, size: Callable[[Any], int]) -> Callable[[Callable[..., Any]], Any]:
    """Keep a function's latest results, up to a total `size` in bytes."""
    return cached(LRUCache(megabytes << 20, lambda result: size(result) + 1024), lock=Lock())
