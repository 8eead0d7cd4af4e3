"""Taps for very many delays at once, from any design.

Over one sample of delay most designs are a polynomial to within rounding error, so they can be
run as a Farrow filter is. Each such table is checked against its design, and a design that is
not that smooth is evaluated as usual.
"""

from functools import cache

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import memoize
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.farrow import Farrow

WORTH_A_TABLE = 64  # delays
_MAX_TERMS = 20
_TOLERANCE = 256 * np.finfo(float).eps  # of a filter's largest tap


def centred_table(design: FirDesign) -> Array | None:
    """The taps in rising powers of μ = D − N/2, for |μ| ≤ ½; None if they are no polynomial."""
    return design.subfilters if type(design) is Farrow else table_at(design, (design.order / 2,))


def centred_taps(design: FirDesign, delays: Array) -> Array:
    """`design.taps(delays)` for a 1-D array that lies mostly within half a sample of N/2."""
    table = centred_table(design) if len(delays) >= WORTH_A_TABLE else None
    if table is None:
        return design.taps(delays)
    mu = delays - design.order / 2
    taps = evaluate(table, mu)
    # The design may be exact at a whole delay, which the table is not.
    left = np.flatnonzero((delays == np.rint(delays)) | (np.abs(mu) > 0.5))
    if len(left):
        taps[left] = design.taps(delays[left])
    return taps


def evaluate(table: Array, mu: Array) -> Array:
    """A row of taps for each μ."""
    powers = np.empty((len(table), len(mu)))
    powers[0] = 1
    for k in range(1, len(table)):
        np.multiply(powers[k - 1], mu, out=powers[k])
    return powers.T @ table


@memoize(64)
def table_at(design: FirDesign, centres: tuple[float, ...]) -> Array | None:
    """The taps at each centre + μ, side by side, in rising powers of μ for |μ| ≤ ½."""
    if design.bits is not None:
        return None
    nodes, q, r = _basis()
    try:
        taps = design.taps(nodes[:, None] + centres)
    except ValueError:  # at a delay that the caller may never ask for
        return None
    allowed = (_TOLERANCE * np.abs(taps).max(axis=(0, 2))).repeat(design.order + 1)
    taps = taps.reshape(len(nodes), -1)
    series = q.T @ taps
    terms = 1 + np.flatnonzero((np.abs(series) > allowed).any(axis=1)).max(initial=0)
    table = np.linalg.solve(r[:terms, :terms], series[:terms])
    return table if np.all(np.abs(evaluate(table, nodes) - taps) <= allowed) else None


@cache
def _basis() -> tuple[Array, Array, Array]:
    """Chebyshev nodes, short enough to add to a centre exactly, and their powers factorised."""
    nodes = np.rint(np.cos(np.pi * (np.arange(48) + 0.5) / 48) * 2**19) / 2**20
    return nodes, *np.linalg.qr(np.vander(nodes, _MAX_TERMS, increasing=True))
