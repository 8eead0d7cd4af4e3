"""Sums of squared magnitudes."""

import numpy as np

from ccfd_sim.core.arrays import Array


def energy(x: Array) -> float:
    """Return Σ|x|² over the whole array."""
    return float(np.vdot(x, x).real)


def row_energy(rows: Array) -> Array:
    """Return Σ|x|² along the last axis."""
    if rows.dtype.kind == "c":
        rows = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.einsum("...k,...k->...", rows, rows)
