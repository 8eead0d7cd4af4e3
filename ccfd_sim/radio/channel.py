"""The self-interference channel: paths from the transmitter's output to the receiver's input."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from ccfd_sim.core.block import Block
from ccfd_sim.core.clock import Timed
from ccfd_sim.core.decibels import Decibels, to_gain

MAX_PATHS = 64
MAX_DELAY = 10_000

Delay = Annotated[float, Field(ge=0, le=MAX_DELAY)]
Seconds = Annotated[float, Field(ge=0, le=1e6)]


class PathState(NamedTuple):
    """One path at one moment."""

    delay: float
    gain: complex
    doppler_hz: float = 0.0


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


class Path(Timed):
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
    jumps: tuple[Jump, ...] = Field((), max_length=100)
    """Sudden changes."""

    @model_validator(mode="after")
    def _check_delay(self) -> Self:
        if self.delay is None and self.delay_s is None:
            raise ValueError("a path needs its delay: give delay (samples) or delay_s (seconds)")
        return self

    def at(self, time: float, isolation_db: float) -> PathState:
        now = self.model_dump(include={"delay", "attenuation_db", "phase_deg"})
        for jump in sorted(self.jumps, key=lambda jump: jump.at or 0):
            if (jump.at or 0) <= time:
                now |= jump.model_dump(exclude_none=True)
        gain = to_gain(-now["attenuation_db"] - isolation_db, now["phase_deg"])
        return PathState(now["delay"], complex(gain), self.doppler_hz or 0.0)


class Channel(Block):
    """y(l) = Σ gain·s(l − delay), evaluated on the continuous waveform."""

    paths: tuple[Path, ...] = Field(min_length=1, max_length=MAX_PATHS)
    """The paths."""
    isolation_db: Decibels = 0.0
    """Passive isolation: a further loss on every path."""

    @property
    def jump_times(self) -> list[float]:
        return sorted({jump.at or 0.0 for path in self.paths for jump in path.jumps})

    @property
    def moves(self) -> bool:
        return any(path.doppler_hz or path.jumps for path in self.paths)

    def static(self) -> Self:
        """The channel as it is at first, with no Doppler shift and no jumps."""
        return self.replace(paths=[path.replace(doppler_hz=None, jumps=()) for path in self.paths])

    def at(self, time: float) -> tuple[PathState, ...]:
        """The paths once every jump up to `time` has happened."""
        return tuple(path.at(time, self.isolation_db) for path in self.paths)
