"""The array type, and reading past an array's ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Any NumPy array. Each function's docstring states the shapes; time is the last axis."""


def padded(x: Array, start: int, stop: int) -> Array:
    """Return `x[..., start:stop]` in double precision, with zeros where that lies outside x."""
    part = np.zeros((*x.shape[:-1], stop - start), np.result_type(x, float))
    low, high = max(start, 0), min(stop, x.shape[-1])
    if low < high:
        part[..., low - start : high - start] = x[..., low:high]
    return part


def weighted_sum(weights: Any, terms: Array) -> Array:
    """Return Σ weights[i]·terms[i], as `np.tensordot` does, but sooner for small arrays."""
    return np.dot(weights, terms.reshape(len(terms), -1)).reshape(terms.shape[1:])
