"""The parts of a signal s(t) = Σ aₖ φₖ(t): its coefficients aₖ, and its basis functions φₖ."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.waveforms.statistics import within_burst

Coefficients = Callable[[range], Array]
"""Takes a range of indices k, and returns the aₖ as (bursts, k)."""


def zero_padded(samples: Array, first: int = 0) -> Coefficients:
    """Return (bursts, k) samples as coefficients from index `first` on, with zeros outside them."""
    return lambda indices: padded(samples, indices.start - first, indices.stop - first)


class Recurring(ABC):
    """Coefficients that a study is likely to send again, so that their signals are shared."""

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """All that the coefficients depend on."""


class Functions(Protocol):
    """A hashable family of basis functions φₖ."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """Return the k that matter at the times `samples − delay`, and a row of φₖ for each."""


class FastSum(ABC):
    """A hashable family with too many functions to write out, which a fast transform sums."""

    @abstractmethod
    def signal(self, coefficients: Coefficients, samples: range, delay: float) -> Array:
        """Return Σ aₖ φₖ(l − delay) for l in `samples`, as (bursts, samples)."""


@dataclass(frozen=True)
class Gated:
    """Basis functions that are switched off outside a burst of `length` samples."""

    functions: Functions
    length: int

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        indices, values = self.functions.basis(samples, delay)
        on = within_burst(samples - delay, self.length)
        return indices, values if on.all() else values * on[:, None]


@dataclass(frozen=True)
class Ending:
    """The functions of a burst, which before the time `until` are those of an `endless` one.

    Bursts of many lengths can then share all but the last few of their values.
    """

    functions: Functions
    endless: Functions
    until: float

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        return self.functions.basis(samples, delay)


def gate(functions: Functions, length: int) -> Ending:
    """Switch functions off outside a burst of `length` samples."""
    return Ending(Gated(functions, length), Gated(functions, sys.maxsize), length - 1)


@dataclass(frozen=True)
class Constant:
    """The one basis function φ₀(t) = 1."""

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        return range(1), np.ones((len(samples), 1))


def precision_at(factor: int) -> type:
    """Return the type of a signal with `factor` values in each sample.

    Single precision is enough for a fine grid, from which only the distortion is taken.
    """
    return complex if factor == 1 else np.complex64
