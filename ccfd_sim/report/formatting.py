"""Formatting of numbers, counts and lists for reports."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array


def number(value: float, digits: int = 1) -> str:
    """Format a number with a true minus sign and no negative zero. NaN becomes a dash.

    >>> [number(x) for x in (-3.14, -0.01, float("inf"), float("nan"))]
    ['−3.1', '0.0', '∞', '–']
    """
    if np.isnan(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def signed(value: float) -> str:
    """Format a number, with a plus sign if it is positive."""
    return f"+{number(value)}" if value > 0 else number(value)


def span(values: Array, as_text: Any = number) -> str:
    """Format the range of the values, ignoring NaN. Ends that print alike are given once."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if not known.size:
        return "–"
    return " to ".join(dict.fromkeys([as_text(known.min()), as_text(known.max())]))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the singular or the plural, such as "3 bursts"."""
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def listed(items: Iterable[str], maximum: int = 4) -> str:
    """Join items as in a sentence, cutting the list short beyond `maximum` items.

    >>> listed("abc"), listed("abcdef", 3)
    ('a, b and c', 'a, b and 4 others')
    """
    items = list(items)
    if len(items) > maximum:
        items = [*items[: maximum - 1], f"{len(items) - maximum + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def verb(subjects: Sequence[Any] | Array, one: str, many: str = "") -> str:
    """Return the singular verb `one` for a single subject, and otherwise its plural."""
    return one if len(subjects) == 1 else many or one.removesuffix("s")
