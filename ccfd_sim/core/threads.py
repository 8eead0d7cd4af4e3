"""Keeping linear algebra on one thread."""

from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> Any:
    """Hold BLAS to one thread, until the end of a `with` block if used in one.

    Most matrices here are too small to share out. More threads would also fight with other jobs,
    and would change the order of sums and so the digits.
    """
    return _thread_pools().limit(limits=1)
