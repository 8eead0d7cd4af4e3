"""OFDM with a cyclic prefix."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import as_number
from ccfd_sim.core.caches import memoize, sized_cache
from ccfd_sim.waveforms.basis import Coefficients, Ending, FastSum, Functions
from ccfd_sim.waveforms.carrier_quadrature import equivalent_carriers, tones_needed
from ccfd_sim.waveforms.chirp_z import sum_of_tones
from ccfd_sim.waveforms.leakage import POINTS_PER_SYMBOL, pulse_leakage_db
from ccfd_sim.waveforms.pulses import split
from ccfd_sim.waveforms.statistics import cosines_and_sines
from ccfd_sim.waveforms.symbols import Modulation, Streams, endless_symbols
from ccfd_sim.waveforms.waveform import MAX_SAMPLES, Waveform

# With more subcarriers in use than this, it is quicker never to write out the basis: signals come
# from FFTs, and covariances from fewer tones.
_MOST_CARRIERS_WRITTEN_OUT = 128


def symbols_per_block(subcarriers: int, cyclic_prefix: int | None) -> int:
    """Return the length of one OFDM symbol with its prefix, in samples at the FFT's rate."""
    return subcarriers + (subcarriers // 4 if cyclic_prefix is None else cyclic_prefix)


class Ofdm(Waveform):
    """Blocks of subcarriers, each behind a cyclic prefix and faded into the next.

    `symbols` and the lengths here count samples at the FFT's own rate, so a block takes
    `subcarriers + cyclic_prefix` symbols.
    """

    kind = "ofdm"
    can_ramp = True
    can_shorten = True

    modulation: Modulation = "qpsk"
    """The constellation on every subcarrier."""
    ofdm_symbols: int | None = Field(None, ge=1, le=MAX_SAMPLES)
    """In place of `symbols`: the burst's length in OFDM symbols, each with its prefix. A ramped
    burst also holds the last one's fade."""
    subcarriers: int = Field(64, ge=4, le=4096)
    """The FFT's size."""
    used: int | None = Field(None, ge=2, multiple_of=2)
    """Subcarriers that carry data, half on each side of an empty centre; 13/16 if left out."""
    cyclic_prefix: int | None = Field(None, ge=0, le=4096)
    """The prefix's length; a quarter of `subcarriers` if left out."""
    taper: float = Field(4.0, ge=0)
    """Length of the raised-cosine fade between blocks; 0 leaves a jump there."""

    @model_validator(mode="before")
    @classmethod
    def _count_ofdm_symbols(cls, keys: Any) -> Any:
        count = as_number(keys.get("ofdm_symbols") if isinstance(keys, dict) else None)
        if not 1 <= count <= MAX_SAMPLES or count % 1:
            return keys  # it is absent, or validation says what is wrong with it
        if "symbols" in keys:
            raise ValueError("give symbols or ofdm_symbols, not both")
        keys = keys | {"ofdm_symbols": None}
        stream = cls.model_validate(keys | {"edges": "ongoing"})
        ramped = str(keys.get("edges")).lower() == "ramped"
        fade = math.ceil(stream.taper) + 1 if ramped else 0
        return keys | {"symbols": int(count) * stream._block + fade}

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        if len(self._carriers) >= self.subcarriers:
            raise ValueError(f"used must be less than subcarriers = {self.subcarriers}")
        if self.taper > self._block:
            raise ValueError(f"taper must be at most one block, {self._block}")
        if self.edges == "ramped" and self.taper == 0:
            raise ValueError('edges = "ramped" needs blocks that fade; set taper above 0')
        if self.edges == "ramped" and self._whole_blocks < 1:
            least = math.ceil(self._block + self.taper + 1)
            raise ValueError(f"a ramped burst must hold a whole block; raise symbols to {least}")
        return self

    @cached_property
    def _carriers(self) -> tuple[int, ...]:
        side = (self.used or self.subcarriers * 13 // 16) // 2
        return *range(-side, 0), *range(1, side + 1)

    @property
    def _block(self) -> int:
        return symbols_per_block(self.subcarriers, self.cyclic_prefix)

    @property
    def _whole_blocks(self) -> int:
        return math.floor(((self.samples - 1) / self.oversampling - self.taper) / self._block)

    def _window(self, time: Array) -> Array:
        """Return a block's envelope at times in symbols from its start."""

        def risen(time: Array) -> Array:
            if self.taper == 0:
                return 1.0 * (time >= -1e-9)
            return np.sin(np.pi / 2 * np.clip(time / self.taper, 0, 1)) ** 2

        return risen(time) - risen(time - self._block)

    @property
    def leakage_db(self) -> float:
        return self.endless._leakage_db

    @property
    @memoize(64)
    def _leakage_db(self) -> float:
        time = (np.arange((self._block + self.taper) * POINTS_PER_SYMBOL) + 0.5) / POINTS_PER_SYMBOL
        carriers = np.array(self._carriers) / self.subcarriers
        return pulse_leakage_db(self._window(time), 0.5, carriers)

    @property
    def occupied_band(self) -> float:
        return self.bandwidth * (len(self._carriers) + 1) / self.subcarriers

    @property
    def period(self) -> int | None:
        return self._repeat(self._block)

    @property
    def settling(self) -> float:
        ramp = (self._block + 2 * self.taper) * self.oversampling
        return super().settling + (ramp if self.edges == "ramped" else 0)

    def root_width(self, span: float) -> float:
        blocks = math.ceil((span / self.oversampling + self.taper) / self._block) + 1
        side = len(self._carriers) // 2
        if self._is_wide:
            side = tones_needed(side, span / self.oversampling / self.subcarriers)
        return 2 * side * blocks

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        """Each pair of subcarriers at ±k is a cosine and a sine, so that the basis is real."""
        blocks = self._blocks_at(samples - delay)
        time = self._since_start(blocks.start, samples, delay)
        values = _values(self, time.tobytes(), len(blocks))
        first = blocks.start * len(self._carriers)
        return range(first, first + values.shape[1]), values

    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        symbols, side = endless_symbols(self.modulation, streams, bursts), len(self._carriers) // 2

        @lru_cache(maxsize=1)  # the reference and the echo ask for the same blocks
        def weights(blocks: range) -> Array:
            return _as_cosines_and_sines(symbols(blocks), side)

        return weights

    def stream_covariance_factor(self, samples: Array, delay: Array) -> Array:
        if not self._is_wide:
            return super().stream_covariance_factor(samples, delay)
        factors = [np.zeros((len(samples), 0))]
        for block in self._blocks_at(samples - delay):
            envelope = self._envelope(self._since_start(block, samples, delay))
            if len(on := np.flatnonzero(envelope)):
                time = ((samples[on] - samples[on[0]]) - delay[on]) / self.oversampling
                turns = time / self.subcarriers
                carriers, powers = equivalent_carriers(len(self._carriers) // 2, np.ptp(turns))
                factor = np.zeros((len(samples), 2 * len(carriers)))
                factor[on] = cosines_and_sines(turns, carriers, powers)
                factors.append(factor * envelope[:, None])
        return np.hstack(factors)

    @property
    def _is_wide(self) -> bool:
        return len(self._carriers) > _MOST_CARRIERS_WRITTEN_OUT

    def _functions(self, gated: bool) -> Functions | FastSum:
        if self._is_wide:
            return _BlockByBlock(self, gated)
        if self.edges != "ramped":
            return super()._functions(gated)
        # Bursts that hold the same blocks differ only in the silence after them.
        end = self._whole_blocks * self._block
        same_blocks = self._unchecked(symbols=end + self.taper + 2)
        return Ending(same_blocks, self.endless, end * self.oversampling - 1)

    def _blocks_at(self, times: Array) -> range:
        """Return the blocks that are on air between the first and last of some times."""
        low = math.floor((times.min() / self.oversampling - self.taper) / self._block)
        high = math.floor(times.max() / self.oversampling / self._block + 1e-9)
        if self.edges == "ramped":
            low, high = max(low, 0), min(high, self._whole_blocks - 1)
        return range(low, high + 1)

    def _since_start(self, block: int, samples: Array, delay: Array | float) -> Array:
        """Return the times `samples − delay` in symbols from the start of a block."""
        coarse, fine = split(self.oversampling)
        origin = block * self._block
        return ((samples - origin * coarse) - origin * fine - delay) / self.oversampling

    def _envelope(self, time: Array) -> Array:
        """Return the window, scaled so that the stream has unit power."""
        power = len(self._carriers) * (1 - self.taper / (4 * self._block))
        return self._window(time) / math.sqrt(power)

    def _tones(self, time: Array) -> Array:
        """Return the subcarriers as (times, carriers), at times in symbols from a block's start."""
        turns = (time - self._block)[:, None] * np.array(self._carriers) / self.subcarriers
        return np.exp(2j * np.pi * turns)


def _as_cosines_and_sines(symbols: Array, side: int) -> Array:
    """Turn whole blocks of symbols, on the subcarriers −side to side, into the basis's weights."""
    blocks = symbols.reshape(len(symbols), -1, 2 * side)
    lower, upper = blocks[..., side - 1 :: -1], blocks[..., side:]
    weights = np.concatenate([upper + lower, 1j * (upper - lower)], axis=-1)
    weights *= math.sqrt(0.5)
    return weights.reshape(symbols.shape)


def _as_subcarriers(weights: Array) -> Array:
    """Turn one block's weights back into its symbols."""
    cosines, sines = np.hsplit(weights * math.sqrt(0.5), 2)
    lower, upper = cosines + 1j * sines, cosines - 1j * sines
    return np.hstack([lower[:, ::-1], upper])


@sized_cache(64, lambda values: values.nbytes)
def _values(ofdm: Ofdm, time: bytes, blocks: int) -> Array:
    since = np.frombuffer(time)[:, None] - ofdm._block * np.arange(blocks)
    envelope = ofdm._envelope(since)
    on = envelope != 0
    values = np.zeros((*since.shape, len(ofdm._carriers)))
    turns = (since[on] - ofdm._block) / ofdm.subcarriers
    upper = np.arange(len(ofdm._carriers) // 2) + 1
    values[on] = envelope[on][:, None] * cosines_and_sines(turns, upper, np.ones(len(upper)))
    return values.reshape(len(since), -1)


@dataclass(frozen=True)
class _BlockByBlock(FastSum):
    """OFDM as a transmitter makes it: an inverse FFT for each block, faded into the next."""

    ofdm: Ofdm
    gated: bool

    def signal(self, coefficients: Coefficients, samples: range, delay: float) -> Array:
        ofdm, carriers = self.ofdm, len(self.ofdm._carriers)
        times = np.arange(samples.start, samples.stop)
        blocks = ofdm._blocks_at(times - delay)
        weights = coefficients(range(blocks.start * carriers, blocks.stop * carriers))
        total = np.zeros((len(weights), len(samples)), complex)
        period = ofdm.subcarriers * ofdm.oversampling
        # A block's samples, with one to spare at either end.
        length = math.ceil((ofdm._block + ofdm.taper) * ofdm.oversampling) + 2
        for number, block in enumerate(blocks):
            first = math.floor(block * ofdm._block * ofdm.oversampling + delay) - samples.start
            span = slice(max(first, 0), max(first + length, 0))
            since = ofdm._since_start(block, times[span], delay)
            if not len(since):
                continue
            own = _as_subcarriers(weights[:, number * carriers : (number + 1) * carriers])
            own *= ofdm._tones(since[:1])
            with_centre = np.insert(own, carriers // 2, 0, axis=1)
            tones = sum_of_tones(with_centre, ofdm._carriers[0], period, length)
            total[:, span] += tones[:, : len(since)] * ofdm._envelope(since)
        if self.gated:
            total *= ofdm.within(times - delay)
        return total
