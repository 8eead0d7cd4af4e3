"""Checking and converting the arrays that the filters are given."""

import numpy as np
from numpy.typing import ArrayLike

from ccfd_sim.core.arrays import Array


def as_samples(x: ArrayLike, name: str = "x") -> Array:
    """`x` in double precision and C order; the same array if it is so already."""
    x = np.asarray(x)
    if x.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, not {x.dtype.name}")
    if x.ndim == 0:
        raise ValueError(f"{name} must be an array of samples, not a single number")
    return np.require(x, complex if x.dtype.kind == "c" else float, ["C", "A"])
