"""The local oscillators' keys, and the stages that they stand for."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.radio.impairment import Impairment
from ccfd_sim.radio.impairments.phase_noise import CarrierOffset, Downconverter, Upconverter
from ccfd_sim.radio.phase_spectrum import PhaseSpectrum

MaskPoint = tuple[Annotated[float, Field(gt=0, le=1e13)], Annotated[float, Field(ge=-300, le=50)]]


class Oscillator(Block):
    """The local oscillators' phase noise, from a linewidth or a mask, and their offset."""

    linewidth_hz: float | None = Field(None, ge=0, le=1e9)
    """A free-running oscillator's full width at half power: its phase walks at random, by
    2π·linewidth rad² each second."""
    mask: tuple[MaskPoint, ...] | None = Field(None, min_length=1, max_length=64)
    """In place of `linewidth_hz`: a data sheet's [offset in Hz, dBc/Hz] points. It is straight in
    log frequency between them, and flat past the ends."""
    shared: bool = True
    """One oscillator for transmitter and receiver, or one each."""
    offset_hz: float | None = Field(None, ge=-1e9, le=1e9)
    """The carrier offset: how far the transmitter's carrier lies above the receiver's."""

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        if self.linewidth_hz is not None and self.mask:
            raise ValueError("give linewidth_hz or mask, not both")
        if self.linewidth_hz is None and not self.mask and self.offset_hz is None:
            raise ValueError("give its linewidth_hz, its mask or an offset_hz")
        if any(low[0] >= high[0] for low, high in pairwise(self.mask or ())):
            raise ValueError("mask must list its offsets in rising order")
        return self

    def impairments(self, sample_rate_hz: float | None, unfiltered: bool) -> Iterator[Impairment]:
        """`unfiltered` says that the receiver has no filter at all."""
        if sample_rate_hz is None:
            raise ValueError("oscillator: it needs a sample rate; set sample_rate_hz at the top")
        if self.offset_hz and abs(self.offset_hz) > sample_rate_hz / 2:
            raise ValueError("oscillator.offset_hz: it lies outside the sampled band; lower it")
        if self.linewidth_hz is not None or self.mask:
            per_sample_db = 10 * math.log10(sample_rate_hz)
            spectrum = PhaseSpectrum(
                2 * math.pi * (self.linewidth_hz or 0.0) / sample_rate_hz,
                tuple((hz / sample_rate_hz, db + per_sample_db) for hz, db in self.mask or ()),
            )
            yield Upconverter(spectrum=spectrum, shared=self.shared)
            yield Downconverter(spectrum=spectrum, shared=self.shared, unfiltered=unfiltered)
        if self.offset_hz:
            yield CarrierOffset(offset_hz=self.offset_hz)
