"""A single path, which may move and jump."""

from typing import Self

from pydantic import Field, model_validator

from ccfd_sim.core.clock import Timed
from ccfd_sim.core.decibels import Decibels, to_gain
from ccfd_sim.radio.antennas import AntennaIndex
from ccfd_sim.radio.channels.channel import Channel, Delay, Seconds, Setting
from ccfd_sim.radio.paths import Paths, PathState


class Jump(Timed):
    """A sudden change of a path. It holds for every transmission that starts from then on."""

    at: float | None = Field(None, ge=0, le=1e15)
    """When, in samples from the start of the traffic."""
    at_s: Seconds | None = None
    """The same in seconds."""
    delay: Delay | None = None
    """The new delay in samples; unchanged if left out."""
    delay_s: Seconds | None = None
    """The same in seconds."""
    attenuation_db: Decibels | None = None
    """The new attenuation; unchanged if left out."""
    phase_deg: float | None = None
    """The new phase; unchanged if left out."""

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if self.at is None and self.at_s is None:
            raise ValueError("a jump needs its time: give at (samples) or at_s (seconds)")
        return self


class Path(Channel):
    """One route by which the transmission comes back."""

    delay: Delay | None = None
    """In samples: any real number, also under one."""
    delay_s: Seconds | None = None
    """The same in seconds."""
    attenuation_db: Decibels = 0.0
    """Loss along the path."""
    phase_deg: float = 0.0
    """Phase at time zero."""
    doppler_hz: float | None = Field(None, ge=-1e9, le=1e9)
    """The rate at which the phase turns."""
    tx: AntennaIndex | None = None
    """The transmit antenna that it starts from, counted from 0, which is the default."""
    rx: AntennaIndex | None = None
    """The receive antenna that it ends at, likewise."""
    jumps: tuple[Jump, ...] = Field((), max_length=100)
    """Sudden changes."""

    @model_validator(mode="after")
    def _check_delay(self) -> Self:
        if self.delay is None and self.delay_s is None:
            raise ValueError("a path needs its delay: give delay (samples) or delay_s (seconds)")
        return self

    def paths(self, setting: Setting, time: float) -> Paths:
        now = {key: getattr(self, key) for key in ("delay", "attenuation_db", "phase_deg")}
        for jump in sorted(self.jumps, key=lambda jump: jump.at or 0):
            if (jump.at or 0) <= time:
                now |= jump.model_dump(exclude_none=True)
        gain = to_gain(-now["attenuation_db"], now["phase_deg"])
        doppler = (self.doppler_hz or 0.0) / (setting.sample_rate_hz or 1.0)
        return (PathState(now["delay"], complex(gain), doppler, self.tx or 0, self.rx or 0),)

    @property
    def jump_times(self) -> list[float]:
        return [jump.at or 0.0 for jump in self.jumps]

    def static(self) -> Self:
        return self.replace(doppler_hz=None, jumps=())
