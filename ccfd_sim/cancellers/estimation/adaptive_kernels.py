"""The adaptive cancellers' loops over samples. Each updates its state and fills `prediction`."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.compiled import compiled


@compiled
def nlms(
    rows: Array, target: Array, weights: Array, step: float, floor: float, prediction: Array
) -> None:
    for n in range(target.size):
        row = rows[n]
        guess, energy = 0j, floor
        for k in range(weights.size):
            guess += weights[k] * row[k]
            energy += row[k].real ** 2 + row[k].imag ** 2
        prediction[n] = guess
        if energy > 0:
            push = (target[n] - guess) * (step / energy)
            for k in range(weights.size):
                weights[k] += push * row[k].conjugate()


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
            push = complex(weight * pivot.real, -weight * pivot.imag)
            weight *= old
            line = upper[k]
            # Unsigned, or every access would be checked for a negative index.
            for j in range(np.uint64(k + 1), np.uint64(size + 1)):
                rest = row[j] - pivot * line[j]
                row[j] = rest
                line[j] += push * rest
        # Elimination leaves the error of the weights as they stood before this row.
        prediction[n] = target[n] - row[size]
