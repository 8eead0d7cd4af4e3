"""Linear filters in continuous time, and evaluating a signal behind them.

A causal filter's output is y(l) = ∫ h(u)·s(l − u) du. Between two whole samples s is smooth, even
where a gate switches it on, because gates lie on whole samples. So on each such interval s equals
its polynomial through a few Gauss nodes, and the integral becomes a sum over those nodes, with
weights ∫ h(u)·Lagrange polynomial du (product integration). A filter thus comes down to paths,
and both the simulation and the closed form stay exact behind it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from ccfd_sim.core.arrays import Array

MAX_SETTLING = 4096
"""The longest impulse response, in samples."""

_NODES = 10  # per sample, which interpolate a tone at Nyquist to −145 dB
_CUT_OFF_ENERGY = 1e-16  # the share of an impulse response's energy that is left out
_RINGING_ENERGY = 1e-10  # the share that is still to come when a filter counts as settled


class Branch(NamedTuple):
    """One phase of a polyphase filter: Σ taps[m]·s(l − first − m − delay)."""

    delay: float
    first: int
    taps: Array


@dataclass(frozen=True)
class Filtering:
    """H(s) = gain·Π(s − zero)/Π(s − pole), with s in radians per sample, and then a FIR.

    The default passes everything unchanged. Poles and zeros come in conjugate pairs, unless the
    filter has been `shifted`.
    """

    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    gain: float = 1.0
    taps: tuple[complex, ...] = (1.0,)
    """The FIR's taps, one sample apart."""
    paths: tuple[tuple[float, complex], ...] = ((0.0, 1.0),)
    """A last stage, of taps at any delays, each with its gain: a measured response."""

    def __bool__(self) -> bool:
        return self != _UNFILTERED

    def then(self, other: "Filtering") -> "Filtering":
        """Return the cascade of the two."""
        taps = tuple(np.convolve(self.taps, other.taps).tolist())
        paths = tuple((a + b, g * h) for a, g in self.paths for b, h in other.paths)
        return Filtering(
            self.zeros + other.zeros, self.poles + other.poles, self.gain * other.gain, taps, paths
        )

    def conjugated(self) -> Self:
        """Return the filter whose impulse response is the conjugate of this one's."""
        zeros, poles = self.zeros, self.poles
        if not _in_conjugate_pairs(poles):
            zeros = tuple(zero.conjugate() for zero in zeros)
            poles = tuple(pole.conjugate() for pole in poles)
        taps = tuple(tap.conjugate() for tap in self.taps)
        paths = tuple((delay, gain.conjugate()) for delay, gain in self.paths)
        return type(self)(zeros, poles, self.gain, taps, paths)

    def shifted(self, frequency: float) -> Self:
        """Return H(f + frequency): the filter as a signal `frequency` off the carrier meets it."""
        if not (frequency and self):
            return self
        turn = 2j * math.pi * frequency
        zeros = tuple(zero - turn for zero in self.zeros)
        poles = tuple(pole - turn for pole in self.poles)
        taps = np.array(self.taps) * np.exp(-turn * np.arange(len(self.taps)))
        paths = tuple((delay, gain * complex(np.exp(-turn * delay))) for delay, gain in self.paths)
        return type(self)(zeros, poles, self.gain, tuple(taps.tolist()), paths)

    def response(self, frequency: Array) -> Array:
        """Return H at frequencies in cycles per sample.

        >>> abs(Filtering(poles=(-np.pi / 2,), gain=np.pi / 2).response(np.array([0, 0.25]))) ** 2
        array([1. , 0.5])
        """
        s = 2j * np.pi * np.asarray(frequency)
        response = self.gain * np.polyval(self.taps[::-1], np.exp(-s))
        response = response * sum(gain * np.exp(-s * delay) for delay, gain in self.paths)
        for zero in self.zeros:
            response = response * (s - zero)
        for pole in self.poles:
            response = response / (s - pole)
        return response

    @property
    def is_real(self) -> bool:
        """Whether its impulse response is real."""
        return not np.iscomplexobj([*self.taps, *(gain for _, gain in self.paths)])

    @property
    def extent(self) -> tuple[float, float]:
        """The first and the last delay of `paths`."""
        return min(delay for delay, _ in self.paths), max(delay for delay, _ in self.paths)

    @property
    def length(self) -> int:
        """The number of samples for which an input is remembered."""
        analog = _analog(self.zeros, self.poles).length if self.poles else 0
        return analog + len(self.taps) - 1 + math.ceil(self.extent[1])

    @property
    def ringing(self) -> int:
        """The number of samples after which the response to an edge has died down by 100 dB."""
        analog = _analog(self.zeros, self.poles).ringing if self.poles else 0
        return analog + len(self.taps) - 1 + math.ceil(self.extent[1])

    def branches(self, delay: float) -> list[Branch]:
        """Return the filter, with a further `delay`, as a polyphase filter on whole samples."""
        # Paths that lie whole samples apart make one FIR, and share their branches.
        phases = defaultdict(list)
        for offset, gain in self.paths:
            phases[offset % 1].append((offset, gain))
        branches = []
        for paths in phases.values():
            offsets, gains = map(np.array, zip(*paths, strict=True))
            lags = np.rint(offsets - offsets.min()).astype(int)
            comb = np.zeros(lags.max() + 1, gains.dtype)
            np.add.at(comb, lags, gains)
            taps = self.gain * np.convolve(self.taps, comb)
            branches += self._branches(delay + float(offsets.min()), taps)
        return branches

    def _branches(self, delay: float, taps: Array) -> list[Branch]:
        """Return the branches of the analog part, followed by a FIR with these taps."""
        if not self.poles:
            return [Branch(delay, 0, taps)]
        analog = _analog(self.zeros, self.poles)
        whole = math.floor(delay)
        nodes, weights = analog.node_weights(delay - whole)
        branches = [
            Branch(float(node), whole, np.convolve(row, taps))
            for node, row in zip(nodes, weights, strict=True)
        ]
        if analog.feedthrough:
            branches.append(Branch(delay, 0, analog.feedthrough * taps))
        return branches


_UNFILTERED = Filtering()


class PureDelay(NamedTuple):
    """The delay and gain that come nearest to a filter over some band."""

    delay: float
    gain: complex
    misfit: float
    """The power of what they leave of the filter's output, over that output's."""


@lru_cache(maxsize=64)
def nearest_pure_delay(filtering: Filtering, bandwidth: float) -> PureDelay:
    """Fit a filter by least squares, for a signal that is flat up to `bandwidth` of Nyquist."""
    if not filtering:
        return PureDelay(0.0, 1.0, 0.0)
    from scipy.optimize import minimize_scalar

    nodes, weights = legendre.leggauss(32 + 2 * math.ceil(bandwidth * filtering.ringing))
    frequency, weights = nodes * bandwidth / 2, weights / 2
    response = filtering.response(frequency)

    def gain_at(delay: Any) -> Any:
        return np.exp(2j * np.pi * np.multiply.outer(delay, frequency)) @ (weights * response)

    step = 0.25 / bandwidth  # a quarter of the main lobe's half width
    coarse = np.arange(0, filtering.ringing + step, step)
    start = coarse[np.argmax(np.abs(gain_at(coarse)))]
    bounds = max(start - step, 0), start + step
    best = minimize_scalar(lambda d: -abs(gain_at(d)), bounds=bounds, options={"xatol": 1e-7})
    # Rounded, so that the delay of a symmetric FIR is whole or half exactly.
    delay = round(float(best.x), 5)
    gain = complex(np.real_if_close(gain_at(delay), tol=1e4))
    left = response - gain * np.exp(-2j * np.pi * frequency * delay)
    misfit = weights @ np.abs(left) ** 2 / (weights @ np.abs(response) ** 2)
    return PureDelay(delay, gain if gain.imag else gain.real, float(misfit))


class Sampling(NamedTuple):
    """Some outputs as weighted sums of the signal at the times `samples − delays`."""

    samples: Array
    delays: Array
    matrix: Any
    """Sparse, with a row for each response and output in turn, and a column for each time."""


def sampling(outputs: Array, responses: Sequence[Iterable[Branch]]) -> Sampling:
    """Return the times that each response reads to make `outputs`, and its weights on them."""
    from scipy import sparse

    # Branches whose delays are whole samples apart read the same times, which are listed once.
    entries = defaultdict(list)
    for index, branches in enumerate(responses):
        rows = index * len(outputs) + np.arange(len(outputs))
        for delay, first, taps in branches:
            whole = math.floor(delay)
            read = outputs[:, None] - first - whole - np.arange(len(taps))
            weights = np.tile(taps, len(rows))
            entries[delay - whole].append((rows.repeat(len(taps)), read.ravel(), weights))
    samples, delays, blocks = [], [], []
    for delay, parts in entries.items():
        rows, read, weights = map(np.concatenate, zip(*parts, strict=True))
        distinct, columns = np.unique(read, return_inverse=True)
        shape = len(responses) * len(outputs), len(distinct)
        blocks.append(sparse.csr_array((weights, (rows, columns)), shape=shape))
        samples.append(distinct)
        delays.append(np.full(len(distinct), delay))
    matrix = sparse.hstack(blocks, format="csr")
    return Sampling(np.concatenate(samples), np.concatenate(delays), matrix)


class _Analog:
    """Π(s − zero)/Π(s − pole) in state space: h(u) = C·exp(A·u)·B, plus an impulse.

    Unlike partial fractions, this holds for repeated poles, as when both filters are the same.
    """

    def __init__(self, zeros: tuple[complex, ...], poles: tuple[complex, ...]) -> None:
        from scipy.linalg import expm

        self.a, self.b, self.c, self.feedthrough = _first_order_cascade(zeros, poles)
        self.is_real = _in_conjugate_pairs(poles)
        # Enough Gauss nodes for the fastest mode times a polynomial through `_NODES` points.
        self.quadrature = legendre.leggauss(_NODES + 4 + math.ceil(max(map(abs, poles))))
        slowest = min(-pole.real for pole in poles)
        horizon = min(math.ceil((25 + 3 * len(poles)) / slowest) + 2, 2 * MAX_SETTLING)
        step, states = expm(self.a), [self.b]
        for _ in range(horizon):
            states.append(step @ states[-1])
        self.states = np.array(states).T
        """The state at each whole time after an impulse, a column for each."""
        nodes, weights = self.quadrature
        energy = weights @ np.abs(self._impulse_response((nodes + 1) / 2)) ** 2
        remaining = np.cumsum(energy[::-1])[::-1] / energy.sum()
        self.length = int(np.count_nonzero(remaining > _CUT_OFF_ENERGY))
        self.ringing = int(np.count_nonzero(remaining > _RINGING_ENERGY))
        self.states = self.states[:, : self.length]

    def node_weights(self, fraction: float) -> tuple[Array, Array]:
        """Return the nodes within a sample, and the weights (nodes, samples) of h(u − fraction)."""
        nodes, _ = legendre.leggauss(_NODES)
        to_nodes = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
        points, point_weights = self.quadrature
        weights = np.zeros((_NODES, self.length + 1), float if self.is_real else complex)
        # The part of a sample after the fraction belongs to one step of h, the rest to the last.
        for low, high, late in ((fraction, 1.0, 0), (0.0, fraction, 1)):
            u = low + (high - low) * (points + 1) / 2
            lagrange = legendre.legvander(2 * u - 1, _NODES - 1) @ to_nodes
            response = self._impulse_response(u - fraction + late)
            part = (lagrange.T * point_weights * (high - low) / 2) @ response
            weights[:, late : self.length + late] += part
        return (nodes + 1) / 2, weights

    def _impulse_response(self, offsets: Array) -> Array:
        """Return h(m + offset), a row for each offset within a sample and a column for each m."""
        from scipy.linalg import expm

        response = self.c @ expm(self.a * offsets[:, None, None]) @ self.states
        return response.real if self.is_real else response


_analog = lru_cache(maxsize=32)(_Analog)


def _in_conjugate_pairs(poles: Sequence[complex]) -> bool:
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
