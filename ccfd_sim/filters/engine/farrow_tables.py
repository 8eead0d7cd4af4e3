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

# Fitting a table evaluates the design at `_NODES` delays, so it pays only for more than that.
MIN_TABLE_DELAYS = 64
# Over one sample, a band-limited function needs fewer terms than this to reach rounding error.
_MAX_TERMS = 20
# With over twice as many nodes as terms, a design that is no polynomial shows in the fit's error.
_NODES = 48
_TOLERANCE = 256 * np.finfo(float).eps  # of a filter's largest tap


def centred_table(design: FirDesign) -> Array | None:
    """Return the design's Farrow coefficients, or None if its taps are no polynomial.

    The shape is (terms, N + 1), in rising powers of μ = D − N/2, and it holds for |μ| ≤ ½.
    """
    return design.subfilters if type(design) is Farrow else table_at(design, (design.order / 2,))


def centred_taps(design: FirDesign, delays: Array) -> Array:
    """Return `design.taps(delays)`, from the design's Farrow table where that is quicker.

    `delays` is 1-D, and should lie mostly within half a sample of N/2.
    """
    table = centred_table(design) if len(delays) >= MIN_TABLE_DELAYS else None
    if table is None:
        return design.taps(delays)
    mu = delays - design.order / 2
    taps = evaluate(table, mu)
    # The design may be exact at a whole delay, which the table is not.
    direct = np.flatnonzero((delays == np.rint(delays)) | (np.abs(mu) > 0.5))
    if len(direct):
        taps[direct] = design.taps(delays[direct])
    return taps


def evaluate(table: Array, mu: Array) -> Array:
    """Evaluate a table of shape (terms, taps) at each μ. The result has shape (len(mu), taps)."""
    powers = np.empty((len(table), len(mu)))
    powers[0] = 1
    for k in range(1, len(table)):
        np.multiply(powers[k - 1], mu, out=powers[k])
    return powers.T @ table


@memoize(64)
def table_at(design: FirDesign, centres: tuple[float, ...]) -> Array | None:
    """Fit the taps at the delays centre + μ, for |μ| ≤ ½, by a polynomial in μ.

    The shape is (terms, len(centres)·(N + 1)), in rising powers of μ. The result is None if the
    taps are quantised, or if the fit does not match them to rounding error.
    """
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
    is_significant = (np.abs(series) > allowed).any(axis=1)
    terms = 1 + np.flatnonzero(is_significant).max(initial=0)
    table = np.linalg.solve(r[:terms, :terms], series[:terms])
    return table if np.all(np.abs(evaluate(table, nodes) - taps) <= allowed) else None


@cache
def _basis() -> tuple[Array, Array, Array]:
    """Return Chebyshev nodes in [−½, ½] and the QR factors of their Vandermonde matrix.

    The nodes are rounded to 20 fraction bits, so that adding one to a centre is exact.
    """
    cosines = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    nodes = np.rint(cosines * 2**19) / 2**20
    return nodes, *np.linalg.qr(np.vander(nodes, _MAX_TERMS, increasing=True))
