"""The compiled loops of NLMS and RLS.

Each takes complex regressors `rows` (n, size) and a `target` (n,), updates its state in place, and
fills `prediction` (n,) with the a priori estimates.
"""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.compiled import compiled


@compiled
def nlms(
    rows: Array, target: Array, weights: Array, step: float, floor: float, prediction: Array
) -> None:
    """Apply `w += step·error·conj(u) / (‖u‖² + floor)` for each row u."""
    for n in range(target.size):
        row = rows[n]
        estimate, energy = 0j, floor
        for k in range(weights.size):
            estimate += weights[k] * row[k]
            energy += row[k].real ** 2 + row[k].imag ** 2
        prediction[n] = estimate
        if energy > 0:
            update = (target[n] - estimate) * (step / energy)
            for k in range(weights.size):
                weights[k] += update * row[k].conjugate()


@compiled
def rls(
    rows: Array,
    target: Array,
    upper: Array,
    diagonal: Array,
    forgetting: float,
    floor: Array,
    prediction: Array,
) -> None:
    """Rotate each row into the factors Uᴴ·D·U, by Givens rotations without square roots.

    `upper` (size, size + 1) is the unit triangle U, with the rotated target as its last column.
    `diagonal` (size,) is D, which forgetting never takes below `floor` (size,).
    """
    size = diagonal.size
    row = np.empty(size + 1, np.complex128)
    for n in range(target.size):
        silent = True
        for k in range(size):
            row[k] = rows[n, k]
            silent &= row[k] == 0
        row[size] = target[n]
        weight = 1.0
        for k in range(0 if silent else size):
            pivot = row[k]
            old = max(forgetting * diagonal[k], floor[k])
            diagonal[k] = old + weight * (pivot.real**2 + pivot.imag**2)
            if diagonal[k] == 0:
                continue
            weight /= diagonal[k]
            update = complex(weight * pivot.real, -weight * pivot.imag)
            weight *= old
            upper_row = upper[k]
            # Unsigned, or every access would be checked for a negative index.
            for j in range(np.uint64(k + 1), np.uint64(size + 1)):
                remainder = row[j] - pivot * upper_row[j]
                row[j] = remainder
                upper_row[j] += update * remainder
        # Elimination leaves the error of the weights as they stood before this row.
        prediction[n] = target[n] - row[size]
