"""The signal between two stages of the chain: a function of time, or else its samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from ccfd_sim.core.arrays import Array
from ccfd_sim.radio.transmission import Transmission

Evaluator = Callable[[range, float, float], Array]
"""(samples, delay, skew) → the signal at the times l − delay − skew·l, a row for each burst."""


@dataclass(frozen=True)
class Signal:
    """The transmitter's signal in continuous time."""

    transmission: Transmission
    span: range
    """The times at which it will be evaluated."""
    in_band: Evaluator
    regrowth: Evaluator | None = None
    """What a nonlinearity has added, which the receive filter must keep from aliasing."""
    oscillator: Any = None
    skew: float = 0.0
    """The delay that each sample adds at the receiver: sample l is taken at l − skew·l."""

    def at(self, samples: range, delay: float, skew: float) -> Array:
        value = self.in_band(samples, delay, skew)
        return value if self.regrowth is None else value + self.regrowth(samples, delay, skew)

    def map(self, function: Callable[[Array], Array]) -> Self:
        """Return the signal after a memoryless function of its complex envelope."""

        def regrowth(samples: range, delay: float, skew: float) -> Array:
            return function(self.at(samples, delay, skew)) - self.in_band(samples, delay, skew)

        return replace(self, regrowth=regrowth)


@dataclass(frozen=True)
class Samples:
    """A signal on the sample clock, of shape (bursts, antennas, samples)."""

    transmission: Transmission
    values: Array

    def map(self, function: Callable[[Array], Array]) -> Self:
        """Return the samples after a function that keeps their shape."""
        return replace(self, values=function(self.values))

    def add_noise(self, power: float, name: str) -> Self:
        """Return the samples plus white noise, drawn from the seed under `name`."""
        noise = self.transmission.gaussian(name, *self.values.shape[1:])
        return replace(self, values=self.values + math.sqrt(power) * noise)
