"""The analog canceller, which subtracts delayed copies of the amplifier's output."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ccfd_sim.core.clock import Timed
from ccfd_sim.core.decibels import to_gain
from ccfd_sim.radio.channels.channel import Delay, Seconds
from ccfd_sim.radio.paths import Paths, PathState


class Analog(Timed):
    """A few taps at fixed delays, tuned once by least squares over the band, and slightly off."""

    delays: tuple[Delay, ...] | None = Field(None, min_length=1, max_length=16)
    """The taps' delays in samples."""
    delays_s: tuple[Seconds, ...] | None = Field(None, min_length=1, max_length=16)
    """The same in seconds."""
    gain_error_db: float = Field(0.1, ge=-20, le=20)
    """How far each tap's gain is off; the sign alternates from tap to tap."""
    phase_error_deg: float = Field(1.0, ge=-180, le=180)
    """How far each tap's phase is off; the sign alternates likewise."""

    @model_validator(mode="after")
    def _check_delays(self) -> Self:
        if self.delays is None and self.delays_s is None:
            raise ValueError("give the taps' delays (samples) or delays_s (seconds)")
        return self

    def tune(self, paths: Paths, bandwidth: float) -> Paths:
        """The taps as further paths, of opposite sign."""
        taps = np.array(self.delays)
        delays, gains = np.array([p.delay for p in paths]), np.array([p.gain for p in paths])
        among = np.sinc(bandwidth * (taps[:, None] - taps))
        wanted = np.sinc(bandwidth * (taps[:, None] - delays)) @ gains
        sign = (-1) ** np.arange(len(taps))
        weights = np.linalg.lstsq(among, wanted)[0]
        weights *= to_gain(sign * self.gain_error_db, sign * self.phase_error_deg)
        return tuple(PathState(float(d), complex(-w)) for d, w in zip(taps, weights, strict=True))
