"""The least error that any weights on each output's own samples could leave.

That error is what an orthogonal projection onto the window's samples leaves of the target, so the
weights are never solved for. Two things save most of the factorisations. The projections do not
depend on the target, so they serve a whole sweep of delays. And at a burst's ends each window
holds the one before, so one QR factorisation serves them all: the first w columns of its Q span
the first w samples.
"""

from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.matched import ROUNDING_POWER
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache
from ccfd_sim.core.energy import row_energy

_MAX_KEPT_SIZE = 2**20  # numbers in the projections of one block of outputs


class _Nests(NamedTuple):
    """A block's outputs, in runs whose windows lie one inside the other."""

    of_output: Array
    """(outputs,): the index of each output's nest."""
    samples: Array
    """(nests, width): the samples of each nest, from its innermost window outwards."""
    reads: Array
    """(outputs, width): which of its nest's samples an output reads. They are the first few."""

    def fit_in_cache(self, k: int) -> bool:
        """Return whether a basis for every output is small enough to keep, with k variables."""
        outputs, width = self.reads.shape
        return outputs * width * (width + k) <= _MAX_KEPT_SIZE


def least_error(inputs: Array, target: Array, reads: Array, noise: float) -> Array:
    """Return, for each output, the `expected_error` of the weights that `regress` would find.

    `inputs` is (samples, k), `target` is (outputs, k) and `reads` is (outputs, samples).
    """
    if len(inputs) > inputs.shape[1] > 0 and reads.all():
        # With one window for all, k orthogonal combinations of its samples serve as well.
        inputs = np.asarray(np.linalg.qr(inputs, mode="r"))
        reads = reads[:, : len(inputs)]
    windows = reads.tobytes(), reads.shape
    nests, error = _nests(*windows), np.zeros(len(target))
    if not nests.fit_in_cache(inputs.shape[1]):
        inputs, target, error = _within_span(inputs, target)
    if nests.fit_in_cache(k := inputs.shape[1]):
        bases = _bases_by_output(inputs.tobytes(), inputs.dtype, k, *windows, noise)
        return error + row_energy(_residual(target[:, None], bases, nests.reads[:, None]))[:, 0]
    for nest, samples in enumerate(nests.samples):
        own = nests.of_output == nest
        width = nests.reads[own].sum(axis=1).max()
        basis = _basis(inputs[samples[:width]], noise)
        error[own] += row_energy(_residual(target[own], basis, nests.reads[own, :width]))
    return error


def _within_span(inputs: Array, target: Array) -> tuple[Array, Array, Array]:
    """Express the inputs and the target in no more variables than there are samples.

    Also return the power of the target that lies outside those, which no weights can reach. Paths
    that lie far apart have thousands of variables, and a few dozen samples.
    """
    held = inputs.any(axis=0)
    outside = row_energy(target[:, ~held])
    inputs, target = inputs[:, held], target[:, held]
    if inputs.shape[1] <= len(inputs):
        return inputs, target, outside
    basis, triangle = np.linalg.qr(inputs.T)
    inside = target @ basis.conj()
    return triangle.T, inside, outside + row_energy(target - inside @ basis.T)


def _basis(inputs: Array, noise: float) -> Array:
    """Return Qᵀ of the ridge regression on `inputs`, which is (..., width, k).

    A combination of its rows holds √noise times some weights, and in its last k entries their fit.
    Without noise the first part is left out.
    """
    *stack, width, k = inputs.shape
    ridge = max(noise, ROUNDING_POWER)
    # With the ridge first, a variable that no sample holds stays exactly zero in Q. Otherwise
    # rounding would leak into it, and seem to predict a part of it.
    system = np.empty((*stack, width, width + k), inputs.dtype)
    system[..., :width] = np.sqrt(ridge) * np.eye(width)
    system[..., width:] = inputs
    basis = np.linalg.qr(system.mT).Q.mT
    basis[..., :width] *= np.sqrt(noise / ridge)
    return basis if noise else basis[..., width:]


def _residual(target: Array, basis: Array, reads: Array) -> Array:
    """Project each target onto the rows of the basis that it `reads`, and subtract it."""
    fit = slice(basis.shape[-1] - target.shape[-1], None)
    coefficients = (target.conj() @ basis[..., fit].mT).conj() * reads
    residual = coefficients @ basis
    residual[..., fit] -= target
    return residual


@sized_cache(64, lambda bases: 2 * bases.nbytes)
def _bases_by_output(
    inputs: bytes, dtype: np.dtype, k: int, reads: bytes, shape: tuple[int, int], noise: float
) -> Array:
    """Return the `_basis` of each output's nest. Arrays come as bytes, to be the cache's key."""
    nests = _nests(reads, shape)
    factor = np.frombuffer(inputs, dtype).reshape(shape[1], k)
    return np.ascontiguousarray(_basis(factor[nests.samples], noise))[nests.of_output]


@sized_cache(16, lambda nests: 4 * nests.samples.nbytes + 4 * nests.reads.nbytes)
def _nests(read_bytes: bytes, shape: tuple[int, int]) -> _Nests:
    """Cut the outputs into runs along which the window only grows, or only shrinks."""
    reads = np.frombuffer(read_bytes, bool).reshape(shape)
    drops = (reads[:-1] & ~reads[1:]).any(axis=1).tolist()
    adds = (reads[1:] & ~reads[:-1]).any(axis=1).tolist()
    starts = np.zeros(len(reads), bool)
    starts[0], has_dropped, has_added = True, False, False
    for output, (drop, add) in enumerate(zip(drops, adds, strict=True), 1):
        has_dropped, has_added = has_dropped or drop, has_added or add
        if has_dropped and has_added:
            starts[output], has_dropped, has_added = True, False, False
    readers = np.add.reduceat(reads, np.flatnonzero(starts), dtype=int)
    widths = reads.sum(axis=1)
    samples = np.argsort(-readers, axis=1, stable=True)[:, : widths.max()].copy()
    return _Nests(np.cumsum(starts) - 1, samples, np.arange(widths.max()) < widths[:, None])
