"""Random numbers, split by what is drawn and for which bursts; never by worker or call order."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.shared_work import shared
from ccfd_sim.waveforms.basis import Coefficients, Recurring
from ccfd_sim.waveforms.symbols import coarse_gaussian, gaussian
from ccfd_sim.waveforms.waveform import Bursts, Waveform

_LONGEST_KEPT = 2**17  # samples: a longer burst is a block of its own, and costly to keep
# The signals of a run's first samples are shared. Those of a longer run would push each other out.
_RECURRING_SAMPLES = 3 * 2**18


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

    def recurs(self, samples: int) -> bool:
        """Return whether transmissions of this length lie early enough in a run to be shared."""
        return self.block.stop * samples <= _RECURRING_SAMPLES

    def gaussian(self, what: str, indices: range, samples: int, coarse: bool = False) -> Array:
        """Return complex Gaussian values of unit power, as (indices, samples)."""
        if not coarse and indices == self.block and self.recurs(samples):
            key = "gaussian", self, what, samples
            return shared(key, partial(_gaussian.__wrapped__, self, what, samples, coarse))
        draw = _gaussian if samples <= _LONGEST_KEPT else _gaussian.__wrapped__
        return draw(self, what, samples, coarse)[self.rows(indices)]

    def labels(self, what: str, indices: range, symbols: int, points: int) -> Array:
        """Return indices into a constellation of so many points, as (indices, symbols)."""
        return self(what).integers(points, size=(len(self.block), symbols))[self.rows(indices)]

    def bursts(self, waveform: Waveform, indices: range, reach: float) -> Bursts:
        """Return the bursts in `indices`, which hold from `reach` samples before their start."""
        symbols = _RecurringSymbols if self.recurs(waveform.samples) else _Symbols
        return Bursts(waveform, symbols(self, waveform, indices, reach))

    def coefficients(self, waveform: Waveform, reach: float) -> Coefficients:
        """Draw the symbols of the whole block."""
        return waveform.draw(self, len(self.block), reach)

    def of_antenna(self, antenna: int) -> "RandomStreams":
        """Return the draws of one transmit antenna. The first has those of a lone antenna."""
        return replace(self, kind=f"{self.kind} antenna {antenna}") if antenna else self

    def rows(self, indices: range) -> slice:
        """Return where these transmissions lie within the block."""
        return slice(indices.start - self.block.start, indices.stop - self.block.start)


class SeparateStreams(RandomStreams):
    """The same where each transmission is drawn as a block of its own, as a pilot is."""

    def gaussian(self, what: str, indices: range, samples: int, coarse: bool = False) -> Array:
        draws = self._separately(indices)
        return np.concatenate([own.gaussian(what, own.block, samples, coarse) for own in draws])

    def coefficients(self, waveform: Waveform, reach: float) -> Coefficients:
        rows = [own.coefficients(waveform, reach) for own in self._separately(self.block)]
        return lambda symbols: np.concatenate([row(symbols) for row in rows])

    def _separately(self, indices: range) -> list[RandomStreams]:
        return [RandomStreams(self.seed, self.kind, range(index, index + 1)) for index in indices]


@dataclass(frozen=True)
class _Symbols:
    """The coefficients of some of a block's bursts, which are drawn when first asked for."""

    streams: RandomStreams
    waveform: Waveform
    bursts: range
    reach: float

    def __call__(self, symbols: range) -> Array:
        return self._of_block(symbols)[self.streams.rows(self.bursts)]

    @cached_property
    def _of_block(self) -> Coefficients:
        kept = self.waveform.samples <= _LONGEST_KEPT
        draw = _coefficients if kept else _coefficients.__wrapped__
        return draw(self.streams, self.waveform, self.reach)


class _RecurringSymbols(_Symbols, Recurring):
    """The same near the start of a run."""

    @property
    def key(self) -> Hashable:
        return self.streams, self.waveform, self.bursts, self.reach


# A triggered canceller hears its bursts one by one, so the latest block is kept.
@lru_cache(maxsize=4)
def _gaussian(draws: RandomStreams, what: str, samples: int, coarse: bool) -> Array:
    return (coarse_gaussian if coarse else gaussian)(draws(what), len(draws.block), samples)


@lru_cache(maxsize=2)
def _coefficients(draws: RandomStreams, waveform: Waveform, reach: float) -> Coefficients:
    return draws.coefficients(waveform, reach)
