"""The design that is best for the scenario's own waveform, edges, noise and channel."""

from collections import defaultdict

import numpy as np
from pydantic import Field

from ccfd_sim.cancellers.weights import WeightBlock
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import slices
from ccfd_sim.core.decibels import to_power
from ccfd_sim.core.energy import row_energy
from ccfd_sim.filters.designs.base import MAX_ORDER, Design
from ccfd_sim.filters.fixed_point import MAX_BITS, quantise

_ROUNDING = 1e-30  # the power of the rounding error in a sample: no design may rely on less
_STACK = 2**21  # numbers in one stack of factorisations


class Matched(Design):
    """Minimises ‖hX − y‖² + 10^(noise_db/10)·‖h‖² for each output, over the samples in its window.

    X holds the waveform's φₖ at those samples and y holds them through the whole channel. As a
    head or tail it leaves an output to the plain filter where that does better.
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
        tile: WeightBlock,
        rows: Array,
        inputs: Array,
        targets: Array,
        gains: tuple[complex, ...],
        rival: WeightBlock | None,
    ) -> WeightBlock:
        """The tile with `rows` solved on all paths' samples at once, unless `rival` does better."""
        noise, targets = to_power(self.noise_db), targets[:, rows]
        reads, weights = (
            tile.reads.copy(),
            tile.weights.astype(np.result_type(inputs, tile.weights)),
        )
        reads[:, rows] = window = tile.windows[rows]
        solved = regress(inputs, targets, window, noise)
        weights[:, rows] = solved if self.bits is None else quantise(solved, self.bits)
        if rival:
            target = np.tensordot(gains, targets, 1)
            ours, theirs = (
                expected_error(np.tensordot(gains, each[:, rows], 1), inputs, target, noise)
                for each in (weights, rival.weights)
            )
            lost = rows[theirs < ours]
            reads[:, lost], weights[:, lost] = rival.reads[:, lost], rival.weights[:, lost]
        return tile._replace(reads=reads, weights=weights)


def regress(inputs: Array, targets: Array, reads: Array, noise: float) -> Array:
    """The weights (paths, outputs, samples) that best make each target from the samples it reads.

    `inputs` is (samples, k), `targets` is (paths, outputs, k) and `reads` is (outputs, samples).
    The square-root form is kept: the covariance form cancels to noise near −150 dB.
    """
    weights = np.zeros((len(targets), *reads.shape), np.result_type(inputs, targets))
    sharing = defaultdict(list)
    for output, window in enumerate(reads):
        sharing[window.tobytes()].append(output)
    alike = defaultdict(list)
    for outputs in sharing.values():
        alike[np.count_nonzero(reads[outputs[0]]), len(outputs)].append(outputs)
    for (width, _), groups in alike.items():
        step = _STACK // max(1, width * (width + inputs.shape[1]))
        for some in slices(len(groups) if width else 0, step):
            rows = np.array(groups[some])
            columns = np.nonzero(reads[rows[:, 0]])[1].reshape(-1, width)
            solved = _ridge(inputs[columns], targets[:, rows], max(noise, _ROUNDING))
            weights[:, rows[..., None], columns[:, None]] = solved
    return weights


def _ridge(inputs: Array, targets: Array, noise: float) -> Array:
    """(stack, width, k) and (paths, stack, outputs, k) → (paths, stack, outputs, width)."""
    paths, stack, outputs, k = targets.shape
    width = inputs.shape[1]
    system = np.zeros((stack, k + width, width + paths * outputs), np.result_type(inputs, targets))
    system[:, :k, :width] = inputs.swapaxes(1, 2)
    system[:, :k, width:] = targets.transpose(1, 3, 0, 2).reshape(stack, k, paths * outputs)
    system[:, k:, :width] = np.sqrt(noise) * np.eye(width)
    triangle = np.asarray(np.linalg.qr(system, mode="r"))[:, :width]
    solved = np.linalg.solve(triangle[..., :width], triangle[..., width:])
    return solved.reshape(stack, width, paths, outputs).transpose(2, 0, 3, 1)


def expected_error(weights: Array, inputs: Array, target: Array, noise: float) -> Array:
    """‖hX − y‖² + ε‖h‖² for each output."""
    return row_energy(weights @ inputs - target) + noise * row_energy(weights)
