"""Taps that are costly to solve for, as a polynomial in the delay from each whole delay on.

Besides being quick, this makes taps smooth in the delay and the same in any batch. Solved one by
one they would not be: a narrow band leaves some combinations of taps to be decided by rounding.
So these pieces define a design's taps, whereas `tables` only speeds up taps that are defined.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.filters.designs.base import FirDesign

Solver = Callable[[Any, Array], Array]

# This degree holds any band-limited function to rounding error over one sample.
_DEGREE = 18
_KNOTS = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_KNOTS, _DEGREE))
_BATCH = 256


def reach(order: int) -> int:
    """How far from the middle tap the pieces go. Beyond, each delay is solved for by itself."""
    return order + 16


def piecewise(solve: Solver, design: FirDesign, delay: Array) -> Array:
    """`solve(design, delay)` for a column of delays, from a few cached solutions."""
    taps = np.empty((len(delay), design.order + 1))
    wholes = np.floor(delay[:, 0])
    near = np.abs(wholes - design.order / 2) <= reach(design.order) - 1
    terms = chebyshev.chebvander(2 * (delay[:, 0] - wholes) - 1, _DEGREE)
    for whole in np.unique(wholes[near]).tolist():
        rows = np.flatnonzero(wholes == whole)
        series, first = _piece(solve, design, whole)
        taps[rows] = terms[rows] @ series
        taps[rows[delay[rows, 0] == whole]] = first
    far = np.flatnonzero(~near)
    for some in slices(len(far), _BATCH):
        rows = far[some]
        taps[rows] = solve(design, delay[rows])
    return taps


@lru_cache(maxsize=512)
def _piece(solve: Solver, design: FirDesign, whole: float) -> tuple[Array, Array]:
    taps = solve(design, whole + (_KNOTS[:, None] + 1) / 2)
    return _TO_SERIES @ taps, taps[0].copy()
