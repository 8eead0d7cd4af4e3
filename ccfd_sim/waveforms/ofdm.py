"""OFDM with a cyclic prefix."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import as_number
from ccfd_sim.core.caches import memoize, sized_cache
from ccfd_sim.waveforms.leakage import POINTS_PER_SYMBOL, pulse_leakage_db
from ccfd_sim.waveforms.pulses import split
from ccfd_sim.waveforms.symbols import Modulation, Streams, endless_symbols
from ccfd_sim.waveforms.synthesis import Coefficients
from ccfd_sim.waveforms.waveform import MAX_SAMPLES, Waveform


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
    @memoize(64)
    def leakage_db(self) -> float:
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
        return 2 * len(self._carriers) * blocks

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        time = (samples - delay) / self.oversampling
        low = math.floor((time.min() - self.taper) / self._block)
        high = math.floor(time.max() / self._block + 1e-9)
        if self.edges == "ramped":
            low, high = max(low, 0), min(high, self._whole_blocks - 1)
        coarse, fine = split(self.oversampling)
        origin = low * self._block
        time = ((samples - origin * coarse) - origin * fine - delay) / self.oversampling
        values = _values(self, time.tobytes(), max(high + 1 - low, 0))
        first = low * len(self._carriers)
        return range(first, first + values.shape[1]), values

    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        return endless_symbols(self.modulation, streams, bursts)


@sized_cache(64, lambda values: values.nbytes)
def _values(ofdm: Ofdm, time: bytes, blocks: int) -> Array:
    since = np.frombuffer(time)[:, None] - ofdm._block * np.arange(blocks)
    power = len(ofdm._carriers) * (1 - ofdm.taper / (4 * ofdm._block))
    window = ofdm._window(since) / math.sqrt(power)
    on = window != 0
    turns = (since[on] - ofdm._block)[:, None] * np.array(ofdm._carriers) / ofdm.subcarriers
    values = np.zeros((*since.shape, len(ofdm._carriers)), complex)
    values[on] = window[on][:, None] * np.exp(2j * np.pi * turns)
    return values.reshape(len(since), -1)
