"""The design that is best for the scenario's own waveform, edges, noise and channel."""

from collections import defaultdict

import numpy as np
from pydantic import Field

from ccfd_sim.cancellers.guard import TIE_POWER
from ccfd_sim.cancellers.weights import WeightBlock, sum_by_estimate
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.energy import row_energy
from ccfd_sim.filters.designs.base import MAX_ORDER, Design
from ccfd_sim.filters.fixed_point import MAX_BITS, quantise

ROUNDING_POWER = 1e-30
"""The power of the rounding error in a sample: no design may rely on less."""
# Errors that differ by less than this share of each other are a tie. Left to rounding, a tie would
# make the look-ahead and the multiplications differ from one processor to the next.
_TIE_SHARE = 1e-6
_MAX_STACK_SIZE = 2**21  # numbers factored in one call, which bounds the memory


class Matched(Design):
    """Minimises ‖hX − y‖² + 10^(noise_db/10)·‖h‖² for each output, over the samples in its window.

    X holds the waveform's φₖ at those samples and y holds them through the whole channel. As a
    head or tail it leaves an output to the plain filter where that does as well.
    """

    kind = "matched"

    order: int = Field(ge=0, le=MAX_ORDER)
    """N: each path reads N + 1 samples."""
    noise_db: float | None = Field(None, le=300)
    """White noise on the reference, relative to the signal's power. It keeps the taps small."""
    bits: int | None = Field(None, ge=2, le=MAX_BITS)
    """Round coefficients to a sign and `bits` − 1 fraction bits. Integer bits come on top."""

    def solve(
        self,
        block: WeightBlock,
        rows: Array,
        inputs: Array,
        targets: Array,
        gains: Array,
        fallback: WeightBlock | None,
    ) -> WeightBlock:
        """Return the block with matched weights for the outputs at indices `rows`.

        Each path may use every sample that any path reads. An output keeps the weights of
        `fallback` if those leave no more error. `inputs` and `targets` are as for `regress`, and
        `gains` is (estimates, paths).
        """
        noise = to_power(self.noise_db)
        targets = targets[:, rows]
        windows = block.windows[rows]
        solved = regress(inputs, targets, windows, noise)
        reads = block.reads.copy()
        reads[:, rows] = windows
        weights = block.weights.astype(np.result_type(solved, block.weights))
        weights[:, rows] = solved if self.bits is None else quantise(solved, self.bits)
        if fallback:
            target = sum_by_estimate(gains, targets)

            def error(path_weights: Array) -> Array:
                combined = sum_by_estimate(gains, path_weights[:, rows])
                return expected_error(combined, inputs, target, noise)

            tie = TIE_POWER * row_energy(gains)[:, None]
            useless = np.zeros((len(gains), len(block.outputs)), bool)
            useless[:, rows] = error(fallback.weights) <= (1 + _TIE_SHARE) * error(weights) + tie
            return block._replace(reads=reads, weights=weights).giving_way(fallback, useless)
        return block._replace(reads=reads, weights=weights)


def regress(inputs: Array, targets: Array, reads: Array, noise: float) -> Array:
    """Return ridge-regression weights (paths, outputs, samples), each output on its own window.

    `inputs` (samples, k) and `targets` (paths, outputs, k) express the reference and the echoes in
    k uncorrelated unit-power variables. `reads` (outputs, samples) marks each output's window, and
    `noise` is the ridge. The square-root form is kept: the covariance form cancels to noise near
    −150 dB.
    """
    weights = np.zeros((len(targets), *reads.shape), np.result_type(inputs, targets))
    # Outputs with one window share a factorisation, and those of one shape are stacked.
    outputs_by_window = defaultdict(list)
    for output, window in enumerate(reads):
        outputs_by_window[window.tobytes()].append(output)
    groups_by_shape = defaultdict(list)
    for outputs in outputs_by_window.values():
        groups_by_shape[np.count_nonzero(reads[outputs[0]]), len(outputs)].append(outputs)
    for (width, _), groups in groups_by_shape.items():
        step = _MAX_STACK_SIZE // max(1, width * (width + inputs.shape[1]))
        for batch in slices(len(groups) if width else 0, step):
            rows = np.array(groups[batch])
            columns = np.nonzero(reads[rows[:, 0]])[1].reshape(-1, width)
            solved = _ridge(inputs[columns], targets[:, rows], max(noise, ROUNDING_POWER))
            weights[:, rows[..., None], columns[:, None]] = solved
    return weights


def _ridge(inputs: Array, targets: Array, noise: float) -> Array:
    """Solve a stack of ridge regressions by QR.

    `inputs` is (stack, width, k) and `targets` is (paths, stack, outputs, k). The weights are
    (paths, stack, outputs, width).
    """
    paths, stack, outputs, k = targets.shape
    width = inputs.shape[1]
    regressors = np.zeros((stack, k + width, width), inputs.dtype)
    regressors[:, :k] = inputs.swapaxes(1, 2)
    regressors[:, k:] = np.sqrt(noise) * np.eye(width)
    wanted = targets.transpose(1, 3, 0, 2).reshape(stack, k, paths * outputs)
    if paths * outputs > width:  # so many targets are quicker through Q than inside the factor
        basis, triangle = np.linalg.qr(regressors)
        projections = basis[:, :k].mT.conj() @ wanted
    else:
        wanted = np.concatenate([wanted, np.zeros((stack, width, paths * outputs))], axis=1)
        factor = np.asarray(np.linalg.qr(np.concatenate([regressors, wanted], axis=2), mode="r"))
        triangle, projections = factor[:, :width, :width], factor[:, :width, width:]
    solved = np.linalg.solve(triangle, projections)
    return solved.reshape(stack, width, paths, outputs).transpose(2, 0, 3, 1)


def expected_error(weights: Array, inputs: Array, target: Array, noise: float) -> Array:
    """Return each output's mean squared error, ‖hX − y‖² + noise·‖h‖², for its weights h."""
    return row_energy(weights @ inputs - target) + noise * row_energy(weights)
