"""Linear filters in continuous time: their responses, and their branches on whole samples.

`impulse_response.py` explains how an analog filter comes down to a few branches.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.impulse_response import impulse_response, in_conjugate_pairs, node_weights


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
        return self is not UNFILTERED and self != UNFILTERED

    def then(self, other: "Filtering") -> "Filtering":
        """Return the cascade of the two."""
        if not (self and other):
            return self or other
        taps = tuple(np.convolve(self.taps, other.taps).tolist())
        paths = tuple((a + b, g * h) for a, g in self.paths for b, h in other.paths)
        return Filtering(
            self.zeros + other.zeros, self.poles + other.poles, self.gain * other.gain, taps, paths
        )

    def conjugated(self) -> Self:
        """Return the filter whose impulse response is the conjugate of this one's."""
        zeros, poles = self.zeros, self.poles
        if not in_conjugate_pairs(poles):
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

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The first and the last delay of `paths`."""
        return min(delay for delay, _ in self.paths), max(delay for delay, _ in self.paths)

    @cached_property
    def length(self) -> int:
        """The number of samples for which an input is remembered."""
        analog = impulse_response(self.zeros, self.poles).length if self.poles else 0
        return analog + len(self.taps) - 1 + math.ceil(self.extent[1])

    @cached_property
    def ringing(self) -> int:
        """The number of samples after which the response to an edge has died down by 100 dB."""
        analog = impulse_response(self.zeros, self.poles).ringing if self.poles else 0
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
        analog = impulse_response(self.zeros, self.poles)
        whole = math.floor(delay)
        nodes, weights = node_weights(analog, delay - whole)
        branches = [
            Branch(float(node), whole, np.convolve(row, taps))
            for node, row in zip(nodes, weights, strict=True)
        ]
        if analog.feedthrough:
            branches.append(Branch(delay, 0, analog.feedthrough * taps))
        return branches


UNFILTERED = Filtering()
"""No filter at all. Sharing this one saves building and comparing others like it."""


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
