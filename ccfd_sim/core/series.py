"""Long lists of numbers that many sweep points share."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np


class Series(tuple[Any, ...]):
    """A tuple that caches values computed from it, so that a sweep computes each only once."""

    def derived(self, what: str, settings: Hashable, compute: Callable[[], Any]) -> Any:
        """Return `compute()`, cached under the name `what` until `settings` changes."""
        known = self.__dict__.get(what)
        if known is None or known[0] != settings:
            known = self.__dict__[what] = settings, compute()
        return known[1]

    @property
    def digest(self) -> str:
        """A hash of the numbers."""
        return str(
            self.derived("sha256", None, lambda: hashlib.sha256(np.array(self).data).hexdigest())
        )
