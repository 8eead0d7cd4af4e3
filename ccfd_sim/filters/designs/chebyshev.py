"""Piecewise Chebyshev interpolation of taps that are costly to solve for, one piece to each sample
of delay.

Besides being quick, this makes taps smooth in the delay and the same in any batch. Solved one by
one they would not be: a narrow band leaves some combinations of taps to be decided by rounding. So
these pieces define a design's taps, whereas `farrow_tables` only speeds up their evaluation.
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
_BATCH = 256  # delays that are solved for at once, which bounds the solver's memory


def half_span(order: int) -> int:
    """Return how many samples the pieces extend to either side of the middle tap.

    That covers every delay among the taps, with a margin for a head or a tail that extrapolates.
    Delays further out are solved for directly.
    """
    return order + 16


def piecewise(solve: Solver, design: FirDesign, delay: Array) -> Array:
    """Interpolate `solve(design, delay)` from cached solutions.

    `delay` has shape (delays, 1), and the result has shape (delays, N + 1).
    """
    taps = np.empty((len(delay), design.order + 1))
    wholes = np.floor(delay[:, 0])
    near = np.abs(wholes - design.order / 2) <= half_span(design.order) - 1
    terms = _chebyshev_terms(2 * (delay[:, 0] - wholes) - 1)
    on_whole = set(wholes[delay[:, 0] == wholes].tolist())
    for whole in set(wholes[near].tolist()):
        rows = wholes == whole
        series, first = _piece(solve, design, whole)
        taps[rows] = terms[rows] @ series
        if whole in on_whole:
            taps[delay[:, 0] == whole] = first
    far = np.flatnonzero(~near)
    for batch in slices(len(far), _BATCH):
        rows = far[batch]
        taps[rows] = solve(design, delay[rows])
    return taps


def _chebyshev_terms(x: Array) -> Array:
    """Return Tₖ(x) = Re (x + j·√(1 − x²))ᵏ, as (x, k), in a few passes whatever the degree."""
    powers = np.ones((len(x), _DEGREE + 1), complex)
    powers[:, 1:] = (x + 1j * np.sqrt((1 - x) * (1 + x)))[:, None]
    return np.cumprod(powers, axis=1, out=powers).real


@lru_cache(maxsize=512)
def _piece(solve: Solver, design: FirDesign, whole: float) -> tuple[Array, Array]:
    """Return the Chebyshev series for delays in [whole, whole + 1], and the taps at `whole`."""
    taps = solve(design, whole + (_KNOTS[:, None] + 1) / 2)
    return _TO_SERIES @ taps, taps[0].copy()
