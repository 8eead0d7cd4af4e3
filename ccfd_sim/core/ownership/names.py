"""Other names for a file or folder whose own name is taken."""

from collections.abc import Iterator
from itertools import count


def numbered(stem: str, suffix: str = "") -> Iterator[str]:
    """Yield a name and then its numbered alternatives, without end.

    >>> names = numbered("index", ".html")
    >>> next(names), next(names), next(names)
    ('index.html', 'index-2.html', 'index-3.html')
    """
    yield stem + suffix
    for number in count(2):
        yield f"{stem}-{number}{suffix}"
