"""The impulse response of an analog filter, and its weights on a signal between samples.

A causal filter's output is y(l) = ∫ h(u)·s(l − u) du. Between two whole samples s is smooth, even
where a gate switches it on, because gates lie on whole samples. So on each such interval s equals
its polynomial through a few Gauss nodes, and the integral becomes a sum over those nodes, with
weights ∫ h(u)·Lagrange polynomial du (product integration). A filter thus comes down to paths,
and both the simulation and the closed form stay exact behind it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.caches import sized_cache

MAX_SETTLING = 4096
"""The longest impulse response, in samples."""

_NODES = 10  # per sample, which interpolate a tone at Nyquist to −145 dB
_CUT_OFF_ENERGY = 1e-16  # the share of an impulse response's energy that is left out
_RINGING_ENERGY = 1e-10  # the share that is still to come when a filter counts as settled
# The Chebyshev terms that hold a mode over one sample to rounding error, besides one for each
# radian that it turns.
_SPARE_TERMS = 20

_GAUSS_NODES, _ = legendre.leggauss(_NODES)
_LEGENDRE_TO_LAGRANGE = np.linalg.inv(legendre.legvander(_GAUSS_NODES, _NODES - 1))


class ImpulseResponse:
    """Π(s − zero)/Π(s − pole) in state space: h(u) = C·exp(A·u)·B, plus an impulse.

    Unlike partial fractions, this holds for repeated poles, as when both filters are the same.
    """

    def __init__(self, zeros: tuple[complex, ...], poles: tuple[complex, ...]) -> None:
        from scipy.linalg import expm

        self.a, self.b, self.c, self.feedthrough = _first_order_cascade(zeros, poles)
        self.is_real = in_conjugate_pairs(poles)
        # Enough Gauss nodes for the fastest mode times a polynomial through `_NODES` points.
        self.quadrature = legendre.leggauss(_NODES + 4 + math.ceil(max(map(abs, poles))))
        knots = chebyshev.chebpts1(_SPARE_TERMS + math.ceil(max(map(abs, poles))))
        readouts = self.c @ expm(self.a * (knots[:, None, None] + 1) / 2)
        self.readout = np.linalg.solve(chebyshev.chebvander(knots, len(knots) - 1), readouts)
        """C·exp(A·u) for u from 0 to 1, as a Chebyshev series."""
        slowest = min(-pole.real for pole in poles)
        # The slowest mode has then decayed by 25 nepers, with time to spare for repeated poles.
        horizon = min(math.ceil((25 + 3 * len(poles)) / slowest) + 2, 2 * MAX_SETTLING)
        step, states = expm(self.a), [self.b]
        for _ in range(horizon):
            states.append(step @ states[-1])
        self.states = np.array(states).T
        """The state at each whole time after an impulse, a column for each."""
        nodes, weights = self.quadrature
        energy = weights @ np.abs(self._values((nodes + 1) / 2)) ** 2
        remaining = np.cumsum(energy[::-1])[::-1] / energy.sum()
        self.length = int(np.count_nonzero(remaining > _CUT_OFF_ENERGY))
        self.ringing = int(np.count_nonzero(remaining > _RINGING_ENERGY))
        self.states = self.states[:, : self.length]

    def node_weights(self, fraction: float) -> tuple[Array, Array]:
        """Return the nodes within a sample, and the weights (nodes, samples) of h(u − fraction)."""
        points, point_weights = self.quadrature
        # The part of a sample after the fraction belongs to one step of h, the rest to the last.
        low, width = np.array([[fraction], [0.0]]), np.array([[1 - fraction], [fraction]])
        u = low + width * (points + 1) / 2
        lagrange = legendre.legvander(2 * u - 1, _NODES - 1) @ _LEGENDRE_TO_LAGRANGE
        lagrange *= (point_weights * width / 2)[..., None]
        early, late = lagrange.swapaxes(1, 2) @ self._values(u - fraction + [[0], [1]])
        weights = np.zeros((_NODES, self.length + 1), early.dtype)
        weights[:, :-1] = early
        weights[:, 1:] += late
        return (_GAUSS_NODES + 1) / 2, weights

    def _values(self, offsets: Array) -> Array:
        """Return h(m + offset) for offsets within a sample, with a last axis for m."""
        angles = np.arccos(np.clip(2 * offsets - 1, -1, 1))
        terms = np.cos(angles[..., None] * np.arange(len(self.readout)))
        response = terms @ self.readout @ self.states
        return response.real if self.is_real else response


impulse_response = lru_cache(maxsize=32)(ImpulseResponse)
# Every block of outputs asks again for those of every path.
node_weights = sized_cache(32, lambda rule: rule[1].nbytes)(ImpulseResponse.node_weights)


def in_conjugate_pairs(poles: Sequence[complex]) -> bool:
    """Return whether no shift has moved the poles, whose imaginary parts otherwise sum to zero."""
    return abs(sum(poles).imag) <= 1e-14 * sum(map(abs, poles))


def _first_order_cascade(
    zeros: Sequence[complex], poles: Sequence[complex]
) -> tuple[Array, Array, Array, float]:
    """Return (A, B, C, D) of sections (s − zero)/(s − pole) and 1/(s − pole) in series."""
    size = len(poles)
    a, b, c = np.zeros((size, size), complex), np.zeros(size, complex), np.zeros(size, complex)
    d = 1.0
    for index, pole in enumerate(poles):
        # The new state is driven by the output so far, which is c·state + d·input.
        a[index], b[index] = c, d
        a[index, index] = pole
        if index < len(zeros):
            c[index] = pole - zeros[index]
        else:
            c, d = np.eye(size, dtype=complex)[index], 0.0
    return a, b, c, d
