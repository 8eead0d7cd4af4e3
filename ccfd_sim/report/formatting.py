"""Numbers, counts and lists as any report words them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ccfd_sim.core.arrays import Array


def number(value: float, digits: int = 1) -> str:
    """With a true minus sign, no negative zero, and a dash for what is not known.

    >>> [number(x) for x in (-3.14, -0.01, float("inf"), float("nan"))]
    ['−3.1', '0.0', '∞', '–']
    """
    if np.isnan(value):
        return "–"
    return f"{value:z,.{digits}f}".replace("-", "−").replace("inf", "∞")


def signed(value: float) -> str:
    return "+" * bool(value > 0) + number(value)


def span(values: Array, form: Any = number) -> str:
    """The range of the known values, or the one value that they all print as."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if not known.size:
        return "–"
    return " to ".join(dict.fromkeys([form(known.min()), form(known.max())]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else noun + 's'}"


def listed(items: Iterable[str], most: int = 4) -> str:
    """A list in words, cut short if it is long.

    >>> listed("abc"), listed("abcdef", 3)
    ('a, b and c', 'a, b and 4 others')
    """
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def verb(subjects: Sequence[Any] | Array, one: str, many: str = "") -> str:
    """The form that agrees with how many `subjects` there are."""
    return one if len(subjects) == 1 else many or one.removesuffix("s")
