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
        nodes, weights = _node_weights(analog, delay - whole)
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
    phases: dict[float, int] = {}
    reaches, taps = [], []
    for index, branches in enumerate(responses):
        for branch in branches:
            whole = math.floor(branch.delay)
            phase = phases.setdefault(branch.delay - whole, len(phases))
            reaches.append(_Reach(index, phase, branch.first + whole, len(branch.taps)))
            taps.append(branch.taps)
    origin = outputs[0] if len(outputs) else 0
    pattern = _pattern(tuple((outputs - origin).tolist()), len(responses), tuple(reaches))
    entries = pattern.from_taps @ np.concatenate(taps), pattern.columns, pattern.row_starts
    shape = len(responses) * len(outputs), len(pattern.samples)
    delays = np.array(list(phases))[pattern.phases]
    return Sampling(origin + pattern.samples, delays, sparse.csr_array(entries, shape=shape))


class _Reach(NamedTuple):
    """What a branch reads: `taps` times of one phase, from `first` samples before an output."""

    response: int
    phase: int
    first: int
    taps: int


class _Pattern(NamedTuple):
    """Where a `Sampling` has entries. It stays the same as a delay moves within a sample."""

    samples: Array
    phases: Array
    columns: Array
    row_starts: Array
    from_taps: Any
    """A sparse matrix that makes the entries from all the branches' taps, laid end to end."""


@sized_cache(32, lambda pattern: 32 * pattern.from_taps.nnz)
def _pattern(outputs: tuple[int, ...], responses: int, reaches: tuple[_Reach, ...]) -> _Pattern:
    from scipy import sparse

    response, phase, first, counts = map(np.array, zip(*reaches, strict=True))
    lags = np.concatenate([np.arange(count) for count in counts]) + first.repeat(counts)
    # These have a row for each output and a column for each tap.
    read = np.array(outputs, int)[:, None] - lags
    rows = response.repeat(counts) * len(outputs) + np.arange(len(outputs))[:, None]
    tap = np.broadcast_to(np.arange(len(lags)), read.shape)

    oldest = read.min(initial=0)
    span = read.max(initial=0) - oldest + 1
    times, columns = np.unique(phase.repeat(counts) * span + read - oldest, return_inverse=True)
    cells, entry = np.unique(rows.ravel() * len(times) + columns.ravel(), return_inverse=True)
    return _Pattern(
        samples=times % span + oldest,
        phases=times // span,
        columns=cells % len(times),
        row_starts=np.searchsorted(cells, np.arange(responses * len(outputs) + 1) * len(times)),
        from_taps=sparse.csr_array(
            (np.ones(tap.size), (entry, tap.ravel())), shape=(len(cells), len(lags))
        ),
    )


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
        knots = chebyshev.chebpts1(_SPARE_TERMS + math.ceil(max(map(abs, poles))))
        readouts = self.c @ expm(self.a * (knots[:, None, None] + 1) / 2)
        self.readout = np.linalg.solve(chebyshev.chebvander(knots, len(knots) - 1), readouts)
        """C·exp(A·u) for u from 0 to 1, as a Chebyshev series."""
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
        points, point_weights = self.quadrature
        # The part of a sample after the fraction belongs to one step of h, the rest to the last.
        low, width = np.array([[fraction], [0.0]]), np.array([[1 - fraction], [fraction]])
        u = low + width * (points + 1) / 2
        lagrange = legendre.legvander(2 * u - 1, _NODES - 1) @ _LEGENDRE_TO_LAGRANGE
        lagrange *= (point_weights * width / 2)[..., None]
        early, late = lagrange.swapaxes(1, 2) @ self._impulse_response(u - fraction + [[0], [1]])
        weights = np.zeros((_NODES, self.length + 1), early.dtype)
        weights[:, :-1] = early
        weights[:, 1:] += late
        return (_GAUSS_NODES + 1) / 2, weights

    def _impulse_response(self, offsets: Array) -> Array:
        """Return h(m + offset) for offsets within a sample, with a last axis for m."""
        angles = np.arccos(np.clip(2 * offsets - 1, -1, 1))
        terms = np.cos(angles[..., None] * np.arange(len(self.readout)))
        response = terms @ self.readout @ self.states
        return response.real if self.is_real else response


_analog = lru_cache(maxsize=32)(_Analog)
# Every block of outputs asks again for those of every path.
_node_weights = sized_cache(32, lambda rule: rule[1].nbytes)(_Analog.node_weights)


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
