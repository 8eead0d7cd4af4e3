"""The least error that any weights on each output's own samples could leave."""

from collections import defaultdict

import numpy as np

from ccfd_sim.cancellers.matched import ROUNDING_POWER, expected_error, regress
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.energy import row_energy

_MAX_KEPT_SIZE = 2**20  # numbers in the factorisations of one block of outputs


def least_error(inputs: Array, target: Array, reads: Array, noise: float) -> Array:
    """Return, for each output, the `expected_error` of the weights that `regress` finds.

    That error is what a projection onto the window's samples leaves of the target, so the weights
    are not needed. The projections do not depend on the target, and serve a whole sweep of delays.
    `inputs` is (samples, k), `target` is (outputs, k) and `reads` is (outputs, samples).
    """
    width, k = int(reads.sum(axis=1).max()), inputs.shape[1]
    if not 0 < len(reads) * width * (k + width) <= _MAX_KEPT_SIZE:
        best = regress(inputs, target[None], reads, noise)[0]
        return expected_error(best, inputs, target, noise)
    seen = inputs.any(axis=0)
    error = row_energy(target[:, ~seen])
    inputs, target = inputs[:, seen], target[:, seen]
    ridge, k = max(noise, ROUNDING_POWER), inputs.shape[1]
    for rows, basis in _bases(inputs.tobytes(), inputs.dtype, reads.tobytes(), reads.shape, ridge):
        # The projection's first k entries are the fit, and the others √ridge times the weights.
        own = target[rows]
        projection = (own.conj() @ basis[:, :k]).conj() @ basis.mT
        error[rows] += row_energy(projection[..., :k] - own)
        if noise:
            error[rows] += noise / ridge * row_energy(projection[..., k:])
    return error


@sized_cache(64, lambda bases: 2 * sum(basis.nbytes for _, basis in bases))
def _bases(
    input_bytes: bytes, dtype: np.dtype, read_bytes: bytes, shape: tuple[int, int], ridge: float
) -> list[tuple[Array, Array]]:
    """Return orthonormal bases of the windows' ridge regressions, in stacks.

    Each stack is (windows, k + width, width), and comes with the outputs that read each window.
    The arrays are passed as bytes so that they can be the cache's key.
    """
    reads = np.frombuffer(read_bytes, bool).reshape(shape)
    inputs = np.frombuffer(input_bytes, dtype).reshape(shape[1], -1)
    outputs_by_window = defaultdict(list)
    for output, window in enumerate(reads):
        outputs_by_window[window.tobytes()].append(output)
    groups_by_size = defaultdict(list)
    for outputs in outputs_by_window.values():
        groups_by_size[len(outputs)].append(outputs)
    bases = []
    for groups in groups_by_size.values():
        rows = np.array(groups)
        windows = reads[rows[:, 0]]
        width, k = windows.sum(axis=1).max(), inputs.shape[1]
        # A narrower window is filled up with samples of zero, which get no weight.
        columns = np.argsort(~windows, axis=1, stable=True)[:, :width]
        is_read = np.take_along_axis(windows, columns, axis=1)
        system = np.empty((len(rows), k + width, width), dtype)
        system[:, :k] = (inputs[columns] * is_read[..., None]).mT
        system[:, k:] = np.sqrt(ridge) * np.eye(width)
        bases.append((rows, np.linalg.qr(system).Q))
    return bases
