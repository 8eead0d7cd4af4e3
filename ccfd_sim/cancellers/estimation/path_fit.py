"""The least-squares fit of paths at given delays to a pilot, and the refinement of the delays.

The pilot is first reduced to a triangular least-squares problem in the taps of one long FIR. A
path is an interpolator's taps in that FIR, so every later fit works on a few dozen numbers,
however long the pilot is. Delays are in samples.
"""

import math
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.estimation.pilot_reduction import reduce_pilot, upper_triangle
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy

# Interpolator half-lengths. The longest is within −130 dB up to 0.8 of Nyquist; a short pilot
# makes do with a shorter one.
_MAX_HALF_LENGTH, _MIN_HALF_LENGTH = 24, 6
_WINDOW_SHAPE = 0.62  # for each sample of half-length: about π times the band's spare 0.2
_MIN_NOISE = 1e-13  # of the received energy: the interpolator's own error
_SPARE_ROWS = 16  # beyond the number of taps, so that the noise can be estimated
# A path as strong as all that is received must explain this share of the noise.
_PRIOR = 0.004
_DERIVATIVE_STEP = 1e-6  # samples, for the finite difference in each delay
_NEARLY_ZERO = 1e-100  # stands in for an angle of 0, at which sin(angle)/angle is 1

# Levenberg–Marquardt. It starts as Gauss–Newton, and a failed step raises the damping at once to
# a level that has an effect.
_MAX_ITERATIONS = 60
_FIRST_DAMPING, _DAMPING_AFTER_FAILURE, _DAMPING_FACTOR = 1e-9, 1e-4, 10
_MIN_DAMPING = 1e-13  # any less is lost to rounding, and merged paths make the step singular
_MIN_CURVATURE = 1e-6  # of the total, so that a path with no gain is damped too
_HOLDING_CURVATURE = 1e9  # of the total: it pins a delay that pushes against its bound
# A step is not worth taking if it promises less than these shares of one sample's noise, or of
# the cost above the noise.
_NOISE_TOLERANCE, _EXCESS_TOLERANCE = 0.01, 1e-3


class ShortPilot(ValueError):
    """The pilot has too few samples for the delays searched."""


class PathFit(NamedTuple):
    """Paths fitted to a pilot."""

    delays: Array
    gains: Array
    cost: float
    """The residual energy, with the penalty on the gains."""
    curvature: Array
    """With `gradient`, the normal equations of a Gauss–Newton step in the delays."""
    gradient: Array


def interpolators(lags: Array, half_length: int, delays: Array) -> Array:
    """Return sincs under an exponential-of-semicircle window, of shape (lags, delays)."""
    t = lags[:, None] - delays
    arc = np.sqrt(np.maximum(half_length**2 - t * t, 0.0))
    window = np.exp(_WINDOW_SHAPE * (arc - half_length), where=arc > 0, out=np.zeros(t.shape))
    angle = np.pi * t + _NEARLY_ZERO
    return window * np.sin(angle) / angle


class PathProblem:
    """A pilot x and its echo y, reduced for fitting `count` paths at delays from `low` to `high`.

    The residual energy of FIR taps h at `lags` is ‖factor·h − target‖² + floor.
    """

    def __init__(self, x: Array, y: Array, low: float, high: float, count: int) -> None:
        self.low, self.high, self.y = low, high, y
        for half_length in range(_MAX_HALF_LENGTH, _MIN_HALF_LENGTH - 1, -1):
            first = math.floor(low) - half_length + 1
            last = math.ceil(high) + half_length - 1
            self.rows = range(max(last, 0), min(x.size + first, y.size))
            missing = last - first + max(_SPARE_ROWS, 2 * count) - len(self.rows)
            if missing <= 0:
                break
        else:
            raise ShortPilot(
                f"a pilot of {x.size} samples is too short to estimate {count} path(s) at delays "
                f"from {low:g} to {high:g}; use at least {x.size + missing}"
            )
        self.half_length = half_length
        self.lags = np.arange(last, first - 1, -1.0)
        self._read = x[self.rows.start - last : self.rows.stop - first]
        self.reduction = reduce_pilot(self._read, y[self.rows.start : self.rows.stop])
        self.factor, self.target, self.floor, freedom, _ = self.reduction
        total = energy(self.target) + self.floor
        self.noise = max(self.floor, _MIN_NOISE * total) / freedom or 1.0
        """The noise power in one sample, estimated from what the long FIR leaves."""
        self.expected_cost = self.noise * len(self.rows)
        """The cost that the true paths would have."""
        # A weak prior on the gains keeps two paths from merging into a huge opposed pair.
        column_energy = self.reduction.column_energy or 1.0
        self.ridge = math.sqrt(_PRIOR * self.expected_cost * column_energy / (total or 1.0))

    def taps(self, delays: Array) -> Array:
        """Return the long FIR's taps for a path at each delay, as (lags, delays)."""
        return interpolators(self.lags, self.half_length, delays)

    def residual(self, paths: PathFit) -> Array:
        """Return y less the echo of these paths, with zeros outside the fitted rows."""
        rows = slice(self.rows.start, self.rows.stop)
        residual = np.zeros_like(self.y)
        fir = self.taps(paths.delays) @ paths.gains
        residual[rows] = self.y[rows] - np.convolve(self._read, fir[::-1], "valid")
        return residual

    def fit_gains(self, delays: Array) -> PathFit:
        """Return the best gains for these delays, by ridge regression."""
        from scipy.linalg.lapack import zgeqrf, ztrtrs

        count = delays.size
        taps = self.taps(np.concatenate([delays, delays + _DERIVATIVE_STEP]))
        taps[:, count:] -= taps[:, :count]
        # One QR factorisation takes the paths out of their own finite differences and out of the
        # target. LAPACK is called directly, since NumPy's checks take longer than so small a task.
        triangle = zgeqrf(self._system(taps, count), overwrite_a=True)[0]
        gains = ztrtrs(triangle[:, :count], triangle[:count, -1])[0]
        left = triangle[count : 2 * count + 1, count:] * upper_triangle(count + 1)
        left[:, :-1] *= gains / _DERIVATIVE_STEP
        # Its columns are now the fit's slope by each delay, and the error.
        products = np.dot(left.conj().T, left).real
        cost = self.floor + float(products[-1, -1])
        return PathFit(delays, gains, cost, products[:-1, :-1], products[:-1, -1])

    def unexplained(self, delays: Array, columns: Array) -> tuple[Array, Array]:
        """Return what paths at these delays leave of some further columns, and of the target."""
        from scipy.linalg.lapack import zgeqrf, zungqr

        count, size = delays.size, self.lags.size
        if not count:
            return columns, self.target
        triangle, reflectors, *_ = zgeqrf(self._system(self.taps(delays), count)[:, :-1])
        basis = zungqr(triangle, reflectors)[0][:size]
        adjoint = basis.conj().T
        return columns - basis @ (adjoint @ columns), self.target - basis @ (adjoint @ self.target)

    def _system(self, taps: Array, count: int) -> Array:
        """Return a column for each FIR in `taps`, and one for the target.

        Further rows hold the ridge on the first `count` columns, and keep the matrix tall.
        """
        size, columns = taps.shape
        system = np.zeros((size + columns, columns + 1), complex)
        system[:size, :-1] = np.dot(self.factor, taps)
        system[:size, -1] = self.target
        system[size : size + count].ravel()[:: columns + 2] = self.ridge
        return system

    def refine(self, paths: PathFit) -> PathFit:
        """Move the delays to the nearest minimum, by at most a sample a step.

        This is Levenberg–Marquardt with the gains projected out (variable projection).
        """
        damping = _FIRST_DAMPING
        for _ in range(_MAX_ITERATIONS):
            step = self._step(paths, damping)
            excess = paths.cost - self.expected_cost
            if step.dot(paths.gradient) < max(
                _NOISE_TOLERANCE * self.noise, _EXCESS_TOLERANCE * excess
            ):
                break
            step /= max(1.0, np.abs(step).max())
            trial = self.fit_gains((paths.delays + step).clip(self.low, self.high))
            if trial.cost < paths.cost:
                paths, damping = trial, max(damping / _DAMPING_FACTOR, _MIN_DAMPING)
            else:
                damping = max(_DAMPING_FACTOR * damping, _DAMPING_AFTER_FAILURE)
        return paths

    def _step(self, paths: PathFit, damping: float) -> Array:
        """Return the change of the delays that solves the damped normal equations."""
        from scipy.linalg.lapack import dgesv

        diagonal = paths.curvature.diagonal().tolist()
        scale = sum(diagonal) or 1.0
        damped = paths.curvature.copy()
        moves = zip(paths.delays.tolist(), paths.gradient.tolist(), strict=True)
        for path, (delay, pull) in enumerate(moves):
            at_bound = delay >= self.high if pull > 0 else delay <= self.low
            added = damping * (diagonal[path] + _MIN_CURVATURE * scale)
            damped[path, path] = diagonal[path] + added + _HOLDING_CURVATURE * scale * at_bound
        return dgesv(damped, paths.gradient)[2]
