"""Pulse-shaped single-carrier bursts."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.basis import Coefficients
from ccfd_sim.waveforms.leakage import POINTS_PER_SYMBOL, pulse_leakage_db
from ccfd_sim.waveforms.pulses import PulseTrain, raised_cosine, root_raised_cosine
from ccfd_sim.waveforms.symbols import Modulation, Streams, endless_symbols
from ccfd_sim.waveforms.waveform import Waveform


class SingleCarrier(Waveform):
    """s(t) = Σ aₖ p(t/R − k), with the pulse p cut off at ±span/2 symbols."""

    kind = "single-carrier"
    can_ramp = True
    can_shorten = True

    modulation: Modulation = "qpsk"
    """The constellation."""
    pulse: Literal["rrc", "rc"] = "rrc"
    """Root raised cosine or raised cosine."""
    rolloff: float = Field(0.35, ge=0, le=1)
    """The pulse's excess bandwidth."""
    span: int = Field(8, ge=1, le=1024)
    """The pulse's length in symbols."""
    start: Literal["mid-stream", "peak"] = "mid-stream"
    """Whether earlier symbols precede sample 0, or the first one peaks there. Not for ramped."""

    @model_validator(mode="after")
    def _check_ramp(self) -> Self:
        if self.edges == "ramped" and self._whole_pulses < 1:
            raise ValueError(
                f"a ramped burst must hold a whole pulse of span = {self.span}; "
                f"raise symbols to at least {self.span + 1}"
            )
        if self.edges == "ramped" and self.start == "peak":
            raise ValueError('a ramped burst starts before its first peak; remove start = "peak"')
        return self

    @property
    def _whole_pulses(self) -> int:
        return math.floor((self.samples - 1) / self.oversampling - self.span + 1e-9) + 1

    @property
    def bandwidth(self) -> float:
        return min(1.0, (1 + self.rolloff) / self.oversampling)

    @property
    def leakage_db(self) -> float:
        edge = self.bandwidth * self.oversampling / 2
        return _leakage_db(self._pulses.shape, self.rolloff, self.span, edge)

    @property
    def period(self) -> int | None:
        return self._repeat(1)

    @property
    def settling(self) -> float:
        endless = self.edges != "ramped" and self.start == "mid-stream"
        return super().settling + (0 if endless else (self.span + 1) * self.oversampling)

    def root_width(self, span: float) -> float:
        # Counted twice, because evaluating the pulse takes twice the usual working arrays.
        return 2 * (span / self.oversampling + self.span)

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        return self._pulses.basis(samples, delay)

    @cached_property
    def _pulses(self) -> PulseTrain:
        shape = root_raised_cosine if self.pulse == "rrc" else raised_cosine
        ramped = self.edges == "ramped"
        return PulseTrain(
            shape,
            (self.rolloff,),
            reach=self.span / 2,
            spacing=self.oversampling,
            origin=self.span / 2 * self.oversampling if ramped else 0.0,
            gain=_unit_energy_gain(shape, self.rolloff, self.span),
            first=0 if ramped or self.start == "peak" else -math.inf,
            last=self._whole_pulses - 1 if ramped else math.inf,
        )

    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        return endless_symbols(self.modulation, streams, bursts)


@lru_cache(maxsize=64)
def _unit_energy_gain(shape: Callable[..., Array], rolloff: float, span: int) -> float:
    """Return the gain that gives the truncated pulse unit energy."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    time = (np.arange(span)[:, None] + (nodes + 1) / 2) / 2
    energy = np.sum(weights * shape(time, rolloff) ** 2) / 2
    return float(energy**-0.5)


@lru_cache(maxsize=64)
def _leakage_db(shape: Callable[..., Array], rolloff: float, span: int, edge: float) -> float:
    """Return the truncated pulse's share of power beyond `edge`, in cycles per symbol."""
    time = (np.arange(span * POINTS_PER_SYMBOL) + 0.5) / POINTS_PER_SYMBOL - span / 2
    return pulse_leakage_db(shape(time, rolloff), edge)
