"""Sums of squared magnitudes."""

import numpy as np

from ccfd_sim.core.arrays import Array


def energy(x: Array) -> float:
    return float(np.vdot(x, x).real)


def row_energy(rows: Array) -> Array:
    return np.einsum("...k,...k->...", rows, rows.conj()).real
