"""The design with the least peak error over a band."""

from functools import lru_cache

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.filters.designs.base import FirDesign
from ccfd_sim.filters.designs.chebyshev import piecewise
from ccfd_sim.filters.designs.least_squares import LeastSquares

# A fixed count, not a stopping rule, keeps the taps continuous in the delay.
_ROUNDS = 60
# Lawson's update multiplies each weight by |error|. Using |error|^1.5 converges in fewer rounds.
_POWER_EXPONENT = 0.75
# This floor keeps the fit determined when one frequency holds all the weight.
_MIN_WEIGHT = 1e-9


class Minimax(FirDesign):
    """The FIR with the least peak error |H − e^(−jωD)| over |ω| ≤ bandwidth·π.

    It is found by Lawson's algorithm, which repeats a weighted least-squares fit and each time
    raises the weights where the error is large. For a delay among the taps it comes within 1% of
    the optimum.

    For minimax (equiripple) delay filters, see T. I. Laakso, V. Välimäki, M. Karjalainen and U. K.
    Laine, "Splitting the unit delay", IEEE Signal Processing Magazine 13(1), 1996.

    >>> Minimax(order=3, bandwidth=0.5).taps(1.5).round(2).tolist()
    [-0.1, 0.59, 0.59, -0.1]
    """

    kind = "minimax"

    bandwidth: float = Field(gt=0, le=1)
    """The band edge, as a fraction of Nyquist."""

    def formula(self, delay: Array) -> Array:
        return piecewise(_solve, self, delay)


def _solve(design: Minimax, delay: Array) -> Array:
    """Return the taps for a column of delays: least squares, plus a minimax correction."""
    order = design.order
    omega, tones, parts = _grid(order, design.bandwidth)
    taps = LeastSquares(order=order, bandwidth=design.bandwidth).taps(delay[:, 0])
    error = np.exp(1j * omega * (delay - order / 2)) - taps @ tones
    peak = np.abs(error).max(axis=1, keepdims=True)
    rows = peak[:, 0] > _rounding(order) * np.abs(taps).sum(axis=1)
    if rows.any():
        steps = _lawson(error[rows] / peak[rows], [basis for basis, _ in parts])
        for step, (_, to_taps) in zip(steps, parts, strict=True):
            taps[rows] += peak[rows] * step @ to_taps
    return taps


def _lawson(error: Array, bases: list[Array]) -> list[Array]:
    """Fit each row of `error`, of shape (delays, frequencies), in the minimax sense.

    `bases` holds a basis for the real part and one for the imaginary part. The result holds the
    coefficients for each, of shape (delays, basis vectors).
    """
    weight = np.ones(error.shape)
    for _ in range(_ROUNDS):
        steps, power = [], np.zeros(error.shape)
        for target, basis in zip((error.real, error.imag), bases, strict=True):
            gram = np.array([(basis.T * row) @ basis for row in weight])
            projection = weight * target @ basis
            steps.append(np.linalg.solve(gram, projection[..., None])[..., 0])
            power += (target - steps[-1] @ basis.T) ** 2
        weight *= power**_POWER_EXPONENT
        weight = weight / (weight.max(axis=1, keepdims=True) + 1e-300) + _MIN_WEIGHT
    return steps


@lru_cache(maxsize=16)
def _grid(order: int, bandwidth: float) -> tuple[Array, Array, list[tuple[Array, Array]]]:
    """Return the frequency grid, each tap's response on it, and two bases for those responses.

    Symmetric taps give the real part of the response, and antisymmetric taps the imaginary part.
    Each part has an orthonormal basis, paired with the matrix that maps it back to taps.
    """
    # Ripples crowd towards the band's edge, and so do these points.
    angle = np.linspace(0, np.pi / 2, 5 * order + 64)
    omega = 2 * np.arcsin(np.sin(np.pi * bandwidth / 2) * np.sin(angle))
    tones = np.exp(1j * np.outer(np.arange(order + 1) - order / 2, omega))
    parts = []
    for part, sign in ((tones.real, 1), (tones.imag, -1)):
        left, singular, right = np.linalg.svd(part.T, full_matrices=False)
        keep = singular > _rounding(order) * np.sqrt(len(omega))
        right = (right + sign * right[:, ::-1]) / 2  # or rounding leaks into the other part
        parts.append((left[:, keep], right[keep] / singular[keep, None]))
    return omega, tones, parts


def _rounding(order: int) -> float:
    """Return the relative size below which an error in N + 1 taps is taken for rounding."""
    return 16 * float(np.finfo(float).eps) * (order + 1)
