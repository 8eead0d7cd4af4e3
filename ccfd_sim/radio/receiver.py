"""The receiver's keys, and the stages that they stand for."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ccfd_sim.core.block import Block, given_keys
from ccfd_sim.core.decibels import Decibels
from ccfd_sim.core.errors import suggest
from ccfd_sim.radio.filters import RADIO_FILTERS, RadioFilter
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.clock import ClockOffset
from ccfd_sim.radio.impairments.converters import Adc
from ccfd_sim.radio.impairments.intermodulation import SecondOrderIntercept, ThirdOrderIntercept
from ccfd_sim.radio.impairments.modulator import DcOffset, ReceiverIqImage
from ccfd_sim.radio.quantiser import HEADROOM_DB, Bits, Headroom

_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)
_NOISE_KEYS = ("noise_floor_dbm", "noise_figure_db", "bandwidth_hz")
_FILTER_WORDS = {"antialias": "anti-alias", "none": "none"}


class Receiver(Block):
    """Ideal and silent unless a key says otherwise."""

    noise_floor_dbm: Decibels | None = None
    """Power of the white thermal noise in the samples."""
    noise_figure_db: float | None = Field(None, ge=0, le=100)
    """Sets the noise instead, at a density of kT·F for 290 K."""
    bandwidth_hz: float | None = Field(None, gt=0, le=1e13)
    """The band in which that floor is quoted; the sample rate if left out. It leaves the density
    as it is. Without a sample rate it is taken for the symbol rate."""
    iip3_dbm: Decibels | None = None
    """The third-order input intercept point: y = x − x·|x|²/IIP3."""
    iip2_dbm: Decibels | None = None
    """The second-order input intercept point: y = x + |x|²/√IIP2."""
    image_rejection_db: Decibels | None = None
    """I/Q imbalance: the signal's power over its image's."""
    dc_offset_dbm: Decibels | None = None
    """The power of a constant on I and Q."""
    filter: Literal["anti-alias", "none"] | Annotated[RadioFilter, RADIO_FILTERS] = "anti-alias"
    """A table gives a real filter, which acts on everything. `anti-alias` is an ideal one that
    only removes distortion and phase noise beyond Nyquist. With `none` those alias."""
    clock_offset_ppm: float = Field(0.0, ge=-1e4, le=1e4)
    """How fast the sample clock runs against the DAC's."""
    clock: Literal["aligned", "free"] = "aligned"
    """Whether the clocks line up as each burst starts, or the offset accumulates until the next
    pilot."""
    adc_bits: Bits | None = None
    """The ADC's word length on each rail."""
    adc_headroom_db: Headroom = HEADROOM_DB
    """The ADC's full scale on each rail, over that rail's RMS for all that it receives."""

    @field_validator("filter", mode="before")
    @classmethod
    def _word_or_table(cls, filter: Any) -> Any:
        if not isinstance(filter, str):
            return RADIO_FILTERS.build(filter)
        if word := _FILTER_WORDS.get(
            "".join(letter for letter in filter.lower() if letter.isalnum())
        ):
            return word
        cure = suggest(filter, _FILTER_WORDS.values())
        table = '{ kind = "butterworth", order = 5, cutoff = 0.6 }'
        raise ValueError(f'"{filter}" is not known; {cure} A real filter is a table: {table}')

    @model_validator(mode="after")
    def _check_floor(self) -> Self:
        if self.noise_floor_dbm is not None and self.noise_figure_db is not None:
            raise ValueError("give noise_floor_dbm or noise_figure_db, not both")
        if self.bandwidth_hz and self.noise_figure_db is None:
            raise ValueError("bandwidth_hz goes with noise_figure_db; add that or remove it")
        return self

    def floor_dbm(self, sample_rate_hz: float | None) -> float | None:
        """Return the noise floor as it is quoted: in `bandwidth_hz`, or else in the samples."""
        return self._noise_in(self.bandwidth_hz or sample_rate_hz)

    def noise_dbm(self, sample_rate_hz: float | None, oversampling: float) -> float | None:
        """Return the power of the noise in the samples."""
        if sample_rate_hz is None and self.bandwidth_hz:
            sample_rate_hz = self.bandwidth_hz * oversampling
        return self._noise_in(sample_rate_hz)

    def impairments(self) -> Iterator[Impairment]:
        if self.iip3_dbm is not None:
            yield ThirdOrderIntercept(iip3_dbm=self.iip3_dbm)
        if self.iip2_dbm is not None:
            yield SecondOrderIntercept(iip2_dbm=self.iip2_dbm)
        if self.image_rejection_db is not None:
            yield ReceiverIqImage(rejection_db=self.image_rejection_db)
        if self.clock_offset_ppm:
            yield ClockOffset(ppm=self.clock_offset_ppm, free=self.clock == "free")
        if self.dc_offset_dbm is not None:
            yield DcOffset(level_dbm=self.dc_offset_dbm)
        if self.adc_bits:
            yield Adc(bits=self.adc_bits, headroom_db=self.adc_headroom_db)

    def ideal(self, noisy: bool) -> Self:
        """Return the same receiver with no impairment, and with or without its thermal noise."""
        kept = ("filter", *_NOISE_KEYS) if noisy else ("filter",)
        return type(self)(**{key: value for key, value in given_keys(self).items() if key in kept})

    def _noise_in(self, bandwidth_hz: float | None) -> float | None:
        if self.noise_figure_db is None:
            return self.noise_floor_dbm
        if bandwidth_hz is None:
            raise ValueError("receiver.noise_figure_db needs bandwidth_hz, or sample_rate_hz")
        return _THERMAL_DBM_PER_HZ + 10 * math.log10(bandwidth_hz) + self.noise_figure_db
