"""Sums of squared magnitudes."""

import numpy as np

from ccfd_sim.core.arrays import Array


def energy(x: Array) -> float:
    """Return Σ|x|² over the whole array."""
    return float(np.vdot(x, x).real)


@np.errstate(over="ignore")  # the energy of a runaway head is infinite
def row_energy(rows: Array) -> Array:
    """Return Σ|x|² along the last axis."""
    if rows.dtype.kind == "c":
        rows = np.ascontiguousarray(rows).view(rows.real.dtype)
    return np.vecdot(rows, rows)


def column_energy(rows: Array) -> Array:
    """Return Σ|x|² over all axes but the last, for complex values."""
    rails = np.ascontiguousarray(rows).reshape(-1, rows.shape[-1]).view(rows.real.dtype)
    energies = np.einsum("bk,bk->k", rails, rails)
    return energies[::2] + energies[1::2]
