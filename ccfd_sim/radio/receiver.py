"""The receive chain: filter, sample clock, thermal noise, ADC."""

import math
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import fft

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom
from ccfd_sim.radio.transmitter import Signal
from ccfd_sim.waveforms.pulses import tapered_sinc

FILTER_REACH = 72
_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)


class Receiver(Block):
    """Ideal and silent unless a key says otherwise."""

    noise_floor_dbm: Decibels | None = None
    """Power of the white thermal noise in the samples."""
    noise_figure_db: float | None = Field(None, ge=0, le=100)
    """Sets the floor instead, as kT·bandwidth·F at 290 K."""
    bandwidth_hz: float | None = Field(None, gt=0, le=1e13)
    """The noise bandwidth for that; the sample rate if left out."""
    filter: Literal["anti-alias", "none"] = "anti-alias"
    """Whether the amplifier's regrowth beyond Nyquist is removed before sampling."""
    clock_offset_ppm: float = Field(0.0, ge=-1e4, le=1e4)
    """How fast the sample clock runs against the DAC's. They line up as each burst starts."""
    adc_bits: Bits | None = None
    """The ADC's word length on each rail."""
    adc_headroom_db: Headroom = HEADROOM_DB
    """The ADC's full scale over the RMS of all that it receives."""

    @model_validator(mode="after")
    def _check_floor(self) -> Self:
        if self.noise_floor_dbm is not None and self.noise_figure_db is not None:
            raise ValueError("give noise_floor_dbm or noise_figure_db, not both")
        if self.bandwidth_hz and self.noise_figure_db is None:
            raise ValueError("bandwidth_hz goes with noise_figure_db; add that or remove it")
        return self

    def floor_dbm(self, sample_rate_hz: float | None) -> float | None:
        if self.noise_figure_db is None:
            return self.noise_floor_dbm
        bandwidth_hz = self.bandwidth_hz or sample_rate_hz
        if bandwidth_hz is None:
            raise ValueError("receiver.noise_figure_db needs bandwidth_hz, or sample_rate_hz")
        return _THERMAL_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + self.noise_figure_db

    @property
    def skew(self) -> float:
        """The delay that each sample adds: sample l is taken at the time l − skew·l."""
        return self.clock_offset_ppm / (1e6 + self.clock_offset_ppm)

    def sample(
        self, distortion: Signal, samples: range, delays: list[float], bandwidth: float
    ) -> Iterator[Array]:
        """An amplifier's distortion through each delay and the receive filter.

        The filter is flat to 0.9 of Nyquist and 100 dB down from Nyquist on. Its integral is taken
        on a grid so fine that no product up to order 15 folds into its pass band.
        """
        if self.filter == "none":
            yield from (distortion(samples, delay, self.skew) for delay in delays)
            return
        count = math.ceil((15 * bandwidth + 1) / 2)
        steps = np.arange(count) / count
        lags = range(math.floor(min(delays)) - FILTER_REACH, math.ceil(max(delays)) + FILTER_REACH)
        wider = range(samples.start - lags[-1], samples.stop - lags[0])
        size = fft.next_fast_len(len(wider))
        grid = [fft.fft(distortion(wider, step, self.skew), size) for step in steps]
        for delay in delays:
            time = np.array(lags) + steps[:, None] - delay
            taps = tapered_sinc(time, FILTER_REACH, 11, 0.95) * (abs(time) < FILTER_REACH) / count
            spectrum = sum(part * fft.fft(row, size) for part, row in zip(grid, taps, strict=True))
            yield fft.ifft(spectrum)[:, len(lags) - 1 : len(wider)]
