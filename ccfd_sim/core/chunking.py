"""Cutting long runs into pieces, so that the work on each takes bounded memory."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


def slices(total: int, size: int) -> Iterator[slice]:
    """Yield consecutive slices of up to `size` items that cover `total`. A size below 1 means 1."""
    size = max(1, size)
    return (slice(start, start + size) for start in range(0, total, size))


def chunked(samples: range, size: int) -> Iterator[range]:
    """`samples` in consecutive pieces of at most `size`.

    >>> list(chunked(range(2, 7), 3))
    [range(2, 5), range(5, 7)]
    """
    return (samples[chunk] for chunk in slices(len(samples), size))


def spread(items: Sequence[Item], max_items: int) -> list[Item]:
    """Return up to `max_items` of the items, evenly spaced from the first to the last.

    >>> spread(range(11), 3), spread("ab", 3)
    ([0, 5, 10], ['a', 'b'])
    """
    picks = np.linspace(0, len(items) - 1, min(max_items, len(items))).round().astype(int)
    return [items[pick] for pick in picks]
