"""What every waveform is: s(t) = Σ aₖ φₖ(t), seen through one of four edge models."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block, as_number
from ccfd_sim.core.caches import MANY_LENGTHS, memoize
from ccfd_sim.waveforms.basis import Coefficients, Ending, FastSum, Functions, gate, zero_padded
from ccfd_sim.waveforms.pulses import CONVERTER, CONVERTER_REACH
from ccfd_sim.waveforms.response import Response
from ccfd_sim.waveforms.statistics import within_burst
from ccfd_sim.waveforms.symbols import Streams
from ccfd_sim.waveforms.synthesis import synthesise

MAX_SAMPLES = 2**22
MAX_OVERSAMPLING = 1024


class Waveform(Block):
    """A random signal whose stream has unit mean power. Time is in samples."""

    oversampling: float = Field(4.0, ge=1, le=MAX_OVERSAMPLING)
    """Samples per symbol, R: any real number."""
    symbol_rate_hz: float | None = Field(None, gt=0, le=1e13)
    """In place of `oversampling`, with a sample rate. For OFDM it is the subcarrier spacing times
    `subcarriers`."""
    symbols: int = Field(70, ge=1, le=MAX_SAMPLES)
    """The burst has round(symbols × oversampling) samples."""
    edges: Literal["ongoing", "gated", "ramped", "converter"] = "ongoing"
    """What is on air outside the burst's samples."""

    can_ramp: ClassVar[bool] = False
    can_shorten: ClassVar[bool] = False
    """Whether its length only moves a burst's end. Bursts of all lengths then have one basis up to
    `settling` from their ends, and those that are whole periods apart have the same statistics."""

    @model_validator(mode="after")
    def _check_burst(self) -> Self:
        if self.samples > MAX_SAMPLES:
            raise ValueError(
                f"symbols × oversampling is {self.samples:,} samples, over the limit of "
                f"{MAX_SAMPLES:,}; lower symbols"
            )
        if self.edges == "ramped" and not self.can_ramp:
            raise ValueError(
                f'edges = "ramped" needs pulses that rise and fall, which {self.kind} lacks; '
                'use "gated" or "converter", or a single-carrier or ofdm waveform'
            )
        return self

    @classmethod
    def at_sample_rate(cls, keys: dict[str, Any], sample_rate_hz: float | None) -> dict[str, Any]:
        """Return a waveform's keys with any `symbol_rate_hz` turned into its oversampling."""
        rate = as_number(keys.get("symbol_rate_hz"))
        if not rate > 0:
            return keys  # it is absent, or validation says what is wrong with it
        if "oversampling" in keys:
            raise ValueError("give oversampling or symbol_rate_hz, not both")
        if sample_rate_hz is None:
            raise ValueError("symbol_rate_hz needs a sample rate; set sample_rate_hz at the top")
        oversampling = float(f"{sample_rate_hz / rate:.14g}")
        if not 1 <= oversampling <= MAX_OVERSAMPLING:
            raise ValueError(
                f"symbol_rate_hz must be from {sample_rate_hz / MAX_OVERSAMPLING:g} to "
                f"{sample_rate_hz:g}, the sample rate"
            )
        return keys | {"symbol_rate_hz": None, "oversampling": oversampling}

    @property
    def samples(self) -> int:
        return round(self.symbols * self.oversampling)

    @property
    def bandwidth(self) -> float:
        """The band edge as a fraction of Nyquist."""
        return 1 / self.oversampling

    @property
    def occupied_band(self) -> float:
        """The edge of the band that carries power, which a guard band puts below `bandwidth`."""
        return self.bandwidth

    @property
    def leakage_db(self) -> float | None:
        """The share of the stream's power that lies outside its band; None if none does."""
        return None

    @property
    def period(self) -> int | None:
        """After how many samples the stream's statistics repeat; None if they never do."""
        return 1

    @property
    def settling(self) -> float:
        """The distance in samples from either edge beyond which the burst is like a stream."""
        return CONVERTER_REACH if self.edges == "converter" else 0

    @property
    def drawn_bytes(self) -> float:
        """The memory that a drawn burst's aₖ take, for each of its samples."""
        return 24 / self.oversampling  # complex symbols, drawn up to half as far again as needed

    def root_width(self, span: float) -> float:
        """Estimate the columns of a covariance factor over `span` samples, to budget memory.

        A complex column counts as two.
        """
        return 2  # one complex function

    @abstractmethod
    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """Evaluate the stream's basis functions φₖ at the times `samples − delay`.

        Return the range of k for which they are not zero, and their values as (times, k).
        """

    @abstractmethod
    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        """Draw the coefficients aₖ of so many bursts.

        They must also serve the `reach` samples before each burst, which a late echo still carries.
        """

    def _functions(self, gated: bool) -> Functions | FastSum:
        """Return the family to synthesise the stream from, or only its part within the burst."""
        if self.edges == "ramped" and self.can_shorten:
            return Ending(self, self.endless, self.samples - 1 - self.settling)
        return gate(self.endless, self.samples) if gated else self.endless

    @property
    def endless(self) -> Self:
        """A burst, longer than any other, that begins as this one does; or else this one."""
        return _lengthened(self) if self.can_shorten else self

    def stream_covariance_factor(self, samples: Array, delay: Array) -> Array:
        """Return the `covariance_factor` of the endless stream, before any edge model.

        For uncorrelated aₖ of unit power, the basis itself is such a factor.
        """
        return self.basis(samples, delay)[1]

    def covariance_factor(self, samples: Array, delay: Array) -> Array:
        """Return a square root Φ of the covariance on air: ΦΦᴴ = E[s(t)·s(t′)*].

        It has a row for each time t = samples − delay.
        """
        if self.edges == "converter":
            held, pulses = replace(CONVERTER, first=0, last=self.samples - 1).basis(samples, delay)
            return (
                pulses @ self.stream_covariance_factor(np.array(held), np.zeros(len(held)))
                if held
                else pulses
            )
        root = self.stream_covariance_factor(samples, delay)
        return root * self.within(samples - delay)[:, None] if self.edges == "gated" else root

    def ungated(self) -> Self:
        """Return the stream that a gate cuts this burst from, or the burst if it has no gate."""
        return self._unchecked(edges="ongoing") if self.edges == "gated" else self

    def of_length(self, samples: int) -> Self:
        """Return the statistics of a burst of any length, which need not hold whole symbols.

        A burst that is too short for these edges, as for a ramp, is given a converter's instead.
        """
        symbols = samples / self.oversampling
        try:
            whole = self.replace(symbols=max(int(symbols), 1))
        except ValueError:
            return self._unchecked(symbols=symbols, edges="converter")
        return whole if whole.samples == samples else self._unchecked(symbols=symbols)

    def _unchecked(self, **changes: Any) -> Self:
        """Return a copy that is not validated, and so may hold a fraction of a symbol."""
        keys = {name: getattr(self, name) for name in type(self).model_fields}
        construct: Any = type(self).model_construct
        return construct(self.model_fields_set | set(changes), **keys | changes)

    def within(self, time: Array) -> Array:
        """Whether each time lies between the burst's first and last samples."""
        return within_burst(time, self.samples)

    def _repeat(self, symbols: int) -> int | None:
        """Return the period in whole samples of a pattern that repeats every `symbols` symbols.

        It is None if the oversampling is no simple fraction.
        """
        return _whole_period(self.oversampling, symbols)


@memoize(MANY_LENGTHS)
def _lengthened(waveform: Waveform) -> Waveform:
    return _one_of(waveform._unchecked(symbols=2 * MAX_SAMPLES))


@memoize(64)
def _one_of(waveform: Waveform) -> Waveform:
    """Return the first of equal waveforms, which caches then recognise without comparing keys."""
    return waveform


@lru_cache(maxsize=64)
def _whole_period(oversampling: float, symbols: int) -> int | None:
    ratio = Fraction(oversampling).limit_denominator(1000)
    return (ratio * symbols).numerator if float(ratio) == oversampling else None


@dataclass(frozen=True)
class Bursts:
    """A batch of drawn bursts, a row each, which can be evaluated at any real time."""

    waveform: Waveform
    coefficients: Coefficients

    @cached_property
    def samples(self) -> Array:
        """The bursts' own samples."""
        functions = self.waveform._functions(gated=False)
        return synthesise(functions, self.coefficients, range(self.waveform.samples))

    @cached_property
    def on_air(self) -> tuple[Functions | FastSum, Coefficients]:
        """The basis functions and the coefficients of what is sent, with its edges."""
        waveform = self.waveform
        if waveform.edges == "converter":
            return CONVERTER, zero_padded(self.samples)
        return waveform._functions(gated=waveform.edges == "gated"), self.coefficients

    def at(self, samples: range, delay: float = 0.0) -> Array:
        """Return the signal on air at the times l − delay, for l in `samples`."""
        return synthesise(*self.on_air, samples, Response(delays=(delay,)))
