"""Random numbers, split by what is drawn and for which bursts; never by worker or call order."""

import zlib
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.symbols import coarse_gaussian, gaussian
from ccfd_sim.waveforms.synthesis import Coefficients
from ccfd_sim.waveforms.waveform import Bursts, Waveform

_LONGEST_KEPT = 2**17  # samples: a longer burst is a block of its own, and costly to keep


@dataclass(frozen=True)
class RandomStreams:
    """The random numbers for one block of transmissions, such as bursts or pilots.

    A block is always drawn whole, so no transmission depends on how a run is cut into batches.
    """

    seed: int
    kind: str
    block: range

    def __call__(self, what: str) -> np.random.Generator:
        key = zlib.crc32(f"{self.kind} {what}".encode()), self.block.start
        return np.random.Generator(
            np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key))
        )

    def gaussian(self, what: str, indices: range, samples: int, coarse: bool = False) -> Array:
        """Return complex Gaussian values of unit power, as (indices, samples)."""
        draw = _gaussian if samples <= _LONGEST_KEPT else _gaussian.__wrapped__
        return draw(self, what, samples, coarse)[self._rows(indices)]

    def labels(self, what: str, indices: range, symbols: int, points: int) -> Array:
        """Return indices into a constellation of so many points, as (indices, symbols)."""
        return self(what).integers(points, size=(len(self.block), symbols))[self._rows(indices)]

    def bursts(self, waveform: Waveform, indices: range, reach: float) -> Bursts:
        """Return the bursts in `indices`, which hold from `reach` samples before their start."""
        draw = _coefficients if waveform.samples <= _LONGEST_KEPT else _coefficients.__wrapped__
        coefficients, rows = draw(self, waveform, reach), self._rows(indices)
        return Bursts(waveform, lambda symbols: coefficients(symbols)[rows])

    def of_antenna(self, antenna: int) -> "RandomStreams":
        """Return the draws of one transmit antenna. The first has those of a lone antenna."""
        return replace(self, kind=f"{self.kind} antenna {antenna}") if antenna else self

    def _rows(self, indices: range) -> slice:
        return slice(indices.start - self.block.start, indices.stop - self.block.start)


# A triggered canceller hears its bursts one by one, so the latest block is kept.
@lru_cache(maxsize=4)
def _gaussian(draws: RandomStreams, what: str, samples: int, coarse: bool) -> Array:
    return (coarse_gaussian if coarse else gaussian)(draws(what), len(draws.block), samples)


@lru_cache(maxsize=2)
def _coefficients(draws: RandomStreams, waveform: Waveform, reach: float) -> Coefficients:
    return waveform.draw(draws, len(draws.block), reach)
