"""Fitting a cascade by the Levenberg-Marquardt method, adding knots where they are needed.

Both signals have unit power here. Every weight has a Gaussian prior of unit variance, as in
`Regression.solve`, which keeps small those that the signal does not decide.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.estimation.stepwise import DEEPEST
from ccfd_sim.cancellers.models.stages import Stages
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

_MAX_STEPS = 12  # for one set of knots; two or three are usual
_CONVERGED = 0.98  # a step that leaves more than this share of the error is the last
# Shares of the normal equations' diagonal, tried in turn. The first only outweighs their rounding.
_DAMPINGS = (1e-11, 1e-6, 1e-4, 1e-2, 1.0)


class Excerpt(NamedTuple):
    """Some received samples (rx antennas, outputs), and the window of the reference for them."""

    reference: Array
    received: Array


class CascadeFit:
    """The least-squares problem of a cascade on some excerpts of the training signal."""

    def __init__(self, excerpts: Sequence[Excerpt], constant: bool, image: bool) -> None:
        """Without `constant` or `image`, those weights stay at zero."""
        self.excerpts, self._constant, self._image = excerpts, constant, image
        self.samples = sum(excerpt.received.size for excerpt in excerpts)

    def solve(self, stages: Stages, most_knots: int) -> Stages:
        """Return the best cascade near this one, whose splines have at most `most_knots`."""
        while True:
            stages, errors = self._descend(stages)
            if _total(errors) <= DEEPEST * self.samples:
                return stages
            inputs = np.hstack([stages.curve_inputs(part.reference) for part in self.excerpts])
            referred = np.hstack([stages.curve_errors(error) for error in errors])
            signals = zip(stages.curves, inputs, referred, strict=True)
            curves = tuple(curve.refined(u, error, most_knots) for curve, u, error in signals)
            finer = replace(stages, curves=curves)
            if finer.weights.size == stages.weights.size:
                return stages
            stages = finer

    def free(self, stages: Stages) -> Array:
        """Mark the real and imaginary parts that are fitted, in the shape (weights, 2)."""
        free = np.ones((stages.weights.size, 2), bool)
        _, constants, offsets, images, *_ = stages.grouped(free)
        constants[:] = offsets[:] = self._constant
        images[:] = self._image
        return free

    def useful_lags(self, stages: Stages, price: float) -> tuple[int, ...]:
        """Return the lags left by dropping taps while each adds under `price` of the error.

        This is backward elimination on the linearised problem. A lag's taps between all pairs of
        antennas are dropped together.
        """
        errors, free = self._errors(stages), self.free(stages)
        error = max(_total(errors), DEEPEST * self.samples)
        gram, _ = self._normal_equations(stages, errors)
        # The weights' covariance is root·rootᵀ. Forcing a lag to zero projects its rows out.
        root = np.linalg.inv(np.linalg.cholesky(_damped(gram, _DAMPINGS[0]))).T
        weight_of, count = np.nonzero(free)[0], len(stages.lags)
        lag_of = np.where(weight_of < stages.taps.size, weight_of % count, -1)
        weights = stages.weights.view(float)[free.ravel()]
        # Each receive antenna keeps its strongest tap.
        strongest = np.abs(stages.taps).max(axis=1).argmax(axis=1)
        groups = np.array(
            [np.flatnonzero(lag_of == lag) for lag in range(count) if lag not in strongest]
        )
        dropped = set()
        while len(groups):
            directions, sizes = np.linalg.qr(root[groups].swapaxes(1, 2))
            scores = np.linalg.solve(sizes.swapaxes(1, 2), weights[groups][..., None])[..., 0]
            weakest = np.argmin((scores**2).sum(axis=1))
            if energy(scores[weakest]) > price * error:
                break
            coupling = root @ directions[weakest]
            weights = weights - coupling @ scores[weakest]
            root = root - coupling @ directions[weakest].T
            dropped.add(lag_of[groups[weakest, 0]])
            groups = np.delete(groups, weakest, axis=0)
        return tuple(lag for tap, lag in enumerate(stages.lags) if tap not in dropped)

    def _descend(self, stages: Stages) -> tuple[Stages, list[Array]]:
        """Return the best weights for the present knots, and each excerpt's errors."""
        errors = self._errors(stages)
        for _ in range(_MAX_STEPS):
            before = _total(errors)
            if before <= DEEPEST * self.samples:
                break
            stages, errors = self._step(stages, errors)
            if _total(errors) > _CONVERGED * before:
                break
        return stages, errors

    def _step(self, stages: Stages, errors: list[Array]) -> tuple[Stages, list[Array]]:
        """Take the least damped Gauss-Newton step that lowers the error, if any does."""
        gram, gradient = self._normal_equations(stages, errors)
        free = self.free(stages).ravel()
        for damping in _DAMPINGS:
            weights = stages.weights
            weights.view(float)[free] += np.linalg.solve(_damped(gram, damping), gradient)
            trial = stages.with_weights(weights)
            left = self._errors(trial)
            if _total(left) < _total(errors):
                return trial, left
        return stages, errors

    def _normal_equations(self, stages: Stages, errors: list[Array]) -> tuple[Array, Array]:
        """Return the matrix and the right side for a step of the free parts, prior included."""
        free = self.free(stages).ravel()
        noise = max(_total(errors) / self.samples, DEEPEST)
        gram, gradient = noise * np.eye(free.size), -noise * stages.weights.view(float)
        for excerpt, error in zip(self.excerpts, errors, strict=True):
            jacobian = stages.jacobian(excerpt.reference).reshape(free.size, *error.shape)
            for rx, own_error in enumerate(error):
                # Most weights act on one receive antenna alone, and are left out for the others.
                acting = np.flatnonzero(jacobian[:, rx].any(axis=1))
                slopes = jacobian[acting, rx].view(float)
                gram[np.ix_(acting, acting)] += slopes @ slopes.T
                gradient[acting] += slopes @ own_error.view(float)
        gram += _holding_gains(stages, gram)
        return gram[np.ix_(free, free)], gradient[free]

    def _errors(self, stages: Stages) -> list[Array]:
        return [received - stages.output(reference) for reference, received in self.excerpts]


def _holding_gains(stages: Stages, gram: Array) -> Array:
    """Return a penalty on any step that changes a FIR's overall gain on the signal.

    A gain can pass between a FIR and its nonlinearity, so one of the two must be held. Holding a
    single tap would not do: a wrong start outside the signal's band could then be mended only by
    rescaling everything else. Where I and Q are limited separately, the phase still matters.
    """
    penalty = np.zeros_like(gram)
    for curve, own in zip(stages.curves, stages.taps_by_curve, strict=True):
        parts = (2 * own[:, None] + np.arange(2)).ravel()
        block = np.ix_(parts, parts)
        for turn in (1,) if curve.rails else (1, 1j):
            scaling = (turn * stages.taps.ravel()[own]).view(float)
            overlap = gram[block] @ scaling
            penalty[block] += np.outer(overlap, overlap) / (overlap @ scaling or 1.0)
    return penalty


def _damped(gram: Array, damping: float) -> Array:
    return gram + damping * np.diag(np.diag(gram))


def _total(errors: list[Array]) -> float:
    return sum(map(energy, errors))
