"""Keeping linear algebra on one thread."""

import ctypes
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import scipy
from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> Any:
    _load_scipys_blas()
    return ThreadpoolController()


def _load_scipys_blas() -> None:
    """Load the BLAS that SciPy brings, since only a loaded library can be limited.

    Opening one compiled module that links to it takes a tenth of the time of `import scipy.linalg`,
    which many studies never need.
    """
    module = PathFinder.find_spec("cython_blas", [str(Path(scipy.__path__[0], "linalg"))])
    try:
        ctypes.CDLL(module.origin if module else "cython_blas")
    except OSError:  # SciPy is laid out otherwise here
        import_module("scipy.linalg")


def one_thread() -> Any:
    """Hold BLAS to one thread, until the end of a `with` block if used in one.

    Most matrices here are too small to share out. More threads would also fight with other jobs,
    and would change the order of sums and so the digits.
    """
    return _thread_pools().limit(limits=1)
