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


class Minimax(FirDesign):
    """Minimises the largest |H − e^(−jωD)| over |ω| ≤ bandwidth·π.

    Lawson's method: least squares again and again, each frequency's weight growing with its error.
    For a delay among the taps it comes within 1% of the optimum.
    """

    kind = "minimax"

    bandwidth: float = Field(gt=0, le=1)
    """The band edge, as a fraction of Nyquist."""

    def formula(self, delay: Array) -> Array:
        return piecewise(_solve, self, delay)


def _solve(design: Minimax, delay: Array) -> Array:
    order = design.order
    omega, tones, parts = _grid(order, design.bandwidth)
    taps = LeastSquares(order=order, bandwidth=design.bandwidth).taps(delay[:, 0])
    miss = np.exp(1j * omega * (delay - order / 2)) - taps @ tones
    peak = np.abs(miss).max(axis=1, keepdims=True)
    rows = peak[:, 0] > _rounding(order) * np.abs(taps).sum(axis=1)
    if rows.any():
        steps = _lawson(miss[rows] / peak[rows], [basis for basis, _ in parts])
        for step, (_, to_taps) in zip(steps, parts, strict=True):
            taps[rows] += peak[rows] * step @ to_taps
    return taps


def _lawson(miss: Array, bases: list[Array]) -> list[Array]:
    """For each row, the mix of each basis that best fits its real and its imaginary part."""
    weight = np.ones(miss.shape)
    for _ in range(_ROUNDS):
        steps, power = [], np.zeros(miss.shape)
        for target, basis in zip((miss.real, miss.imag), bases, strict=True):
            gram = np.array([(basis.T * row) @ basis for row in weight])
            steps.append(np.linalg.solve(gram, (weight * target @ basis)[..., None])[..., 0])
            power += (target - steps[-1] @ basis.T) ** 2
        weight *= power**0.75
        # The floor keeps the fit determined when one frequency holds all the weight.
        weight = weight / (weight.max(axis=1, keepdims=True) + 1e-300) + 1e-9
    return steps


@lru_cache(maxsize=16)
def _grid(order: int, bandwidth: float) -> tuple[Array, Array, list[tuple[Array, Array]]]:
    """Frequencies, each tap's tone on them, and for the tones' real and imaginary parts an
    orthonormal basis with its map back to taps. Even taps make one part and odd taps the other.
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
    return 16 * float(np.finfo(float).eps) * (order + 1)
