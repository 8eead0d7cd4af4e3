"""The receiver's keys, and the stages that they stand for."""

import math
from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.clock import ClockOffset
from ccfd_sim.radio.impairments.converters import Adc
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom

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

    def impairments(self) -> Iterator[Impairment]:
        if self.clock_offset_ppm:
            yield ClockOffset(ppm=self.clock_offset_ppm)
        if self.adc_bits:
            yield Adc(bits=self.adc_bits, headroom_db=self.adc_headroom_db)

    def ideal(self, noise_floor_dbm: float | None = None) -> Self:
        """Return the same receiver with no impairment, and with this noise floor."""
        return type(self)(filter=self.filter, noise_floor_dbm=noise_floor_dbm)
