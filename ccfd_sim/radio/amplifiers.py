"""Power amplifiers. Each has a small-signal gain of 1 and an input of unit mean power."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block, Family
from ccfd_sim.core.decibels import Decibels, to_gain, to_power
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.oversampled import Oversampled, TimeGrid, frequency_response, phasor_less_one
from ccfd_sim.radio.signal import Signal
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.waveform import Waveform

MAX_LAG = 32

_SINGLE_DECADES = 30  # that single precision holds with room to spare

Drive = Callable[[float], Array]
"""Takes a lag in samples, and returns the input u(t − lag) as (bursts, antennas, times)."""


class Amplifier(Impairment):
    """A power amplifier, as a behavioural model of the complex envelope.

    To add a kind, subclass this and write `distortion`.
    """

    label = "amplifier"
    position = "transmitter"

    @abstractmethod
    def distortion(self, drive: Drive) -> Array:
        """Return the output less the input, which keeps a very weak distortion precise."""

    def apply(self, signal: Signal) -> Signal:
        return signal.distorted(lambda x: self.distortion(partial(_lagged, x, signal.grid)))


def _lagged(values: Array, grid: TimeGrid, lag: float) -> Array:
    """Return values on the grid delayed by `lag` samples, which need not be whole."""
    if not lag:
        return values
    delay = frequency_response(Response(delays=(lag,)), grid)
    return Oversampled(values).filtered(delay).values()


def _level(signal: Array, backoff_db: float) -> Array:
    """Return the envelope's power over that of saturation, as a new array."""
    level = np.abs(signal)
    level *= level
    level /= to_power(backoff_db)
    return level


class Rapp(Amplifier):
    """A solid-state amplifier: u / (1 + (|u|/A)^2p)^(1/2p)."""

    kind = "rapp"

    backoff_db: float = Field(10.0, ge=-20, le=100)
    """Saturation power A² over the input's mean power."""
    smoothness: float = Field(2.0, ge=0.25, le=20)
    """p: the larger, the sharper the knee."""

    def distortion(self, drive: Drive) -> Array:
        signal = drive(0)
        level = _level(signal, self.backoff_db)
        if self.smoothness * math.log10(max(level.max(), 1)) > _SINGLE_DECADES:
            level = level.astype(float)
        level **= self.smoothness
        return signal * _inverse_root_less_one(level, 2 * self.smoothness)


def _inverse_root_less_one(x: Array, degree: float) -> Array:
    """Overwrite x with (1 + x)^(−1/degree) − 1, which keeps all its digits where x is small."""
    if degree not in (1, 2, 4, 8):
        np.log1p(x, out=x)
        x /= -degree
        return np.expm1(x, out=x)
    # Square roots are several times as fast. With r = √(1 + x), r − 1 = x / (r + 1), and so on.
    root = 1 + x
    for _ in range(round(math.log2(degree))):
        np.sqrt(root, out=root)
        x /= root + 1
    x /= root
    return np.negative(x, out=x)


class Saleh(Amplifier):
    """A travelling-wave tube: gain 1/(1 + r²) and phase αr²/(1 + βr²), with r = |u|/A.

    The defaults are Saleh's (1981) fit, rescaled so that the output peaks at r = 1.
    """

    kind = "saleh"

    backoff_db: float = Field(15.0, ge=-20, le=100)
    """The input power A² at which the output peaks, over the input's mean power."""
    phase_alpha: float = Field(3.476, ge=-100, le=100)
    """α, in radians."""
    phase_beta: float = Field(7.905, ge=0, le=1000)
    """β."""

    def distortion(self, drive: Drive) -> Array:
        signal = drive(0)
        level = _level(signal, self.backoff_db)
        phase = self.phase_alpha * level / (1 + self.phase_beta * level)
        return signal * (phasor_less_one(phase) - level) / (1 + level)


class PolynomialTerm(Block):
    """c·u(t − lag)·|u(t − lag)|^(order − 1)."""

    order: int = Field(ge=1, le=15)
    """The term's degree."""
    gain_db: Decibels
    """The size of c."""
    phase_deg: float = 180.0
    """The angle of c; 180 compresses."""
    lag: float = Field(0.0, ge=0, le=MAX_LAG)
    """Memory, in samples."""


class Polynomial(Amplifier):
    """The input plus polynomial terms with memory."""

    kind = "polynomial"

    terms: tuple[PolynomialTerm, ...] = Field(min_length=1, max_length=64)
    """The terms."""

    def reach(self, samples: int, waveform: Waveform) -> int:
        return math.ceil(max(term.lag for term in self.terms))

    def distortion(self, drive: Drive) -> Array:
        total = np.zeros(1, complex)
        # One lag at a time, so that only one delayed copy of the input is held.
        for lag in dict.fromkeys(term.lag for term in self.terms):
            signal = drive(lag)
            for term in self.terms:
                if term.lag == lag:
                    gain = to_gain(term.gain_db, term.phase_deg)
                    total = total + gain * signal * np.abs(signal) ** (term.order - 1)
        return total


AMPLIFIERS = Family(Rapp, Saleh, Polynomial)
