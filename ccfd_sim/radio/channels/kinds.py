"""The kinds of channel that a scenario can name, and the `[channel]` table that adds them up."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ccfd_sim.core.block import Block, Family
from ccfd_sim.core.decibels import Decibels, to_gain
from ccfd_sim.radio.channels.channel import Channel, Setting
from ccfd_sim.radio.channels.path import Path
from ccfd_sim.radio.paths import Paths

MAX_PATHS = 64
MAX_PROFILES = 16

CHANNELS = Family()


class Leakage(Block):
    """y(l) = Σ gain·s(l − delay), evaluated on the continuous waveform."""

    paths: tuple[Path, ...] = Field((), max_length=MAX_PATHS)
    """Single paths."""
    profiles: tuple[Annotated[Channel, CHANNELS], ...] = Field((), max_length=MAX_PROFILES)
    """Sets of paths, each of a named kind."""
    isolation_db: Decibels = 0.0
    """Passive isolation: a further loss on every path."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if not self.parts:
            raise ValueError("it has no path; add paths = [{ delay = 5.5 }]")
        return self

    @property
    def parts(self) -> tuple[Channel, ...]:
        return *self.paths, *self.profiles

    @property
    def jump_times(self) -> list[float]:
        return sorted({time for part in self.parts for time in part.jump_times})

    def static(self) -> Self:
        """Return the channel as it is at first, with no Doppler shift and no jumps."""
        paths, profiles = ([part.static() for part in ps] for ps in (self.paths, self.profiles))
        return self.replace(paths=paths, profiles=profiles)

    def at(self, setting: Setting, time: float) -> Paths:
        """Return all paths once every jump up to `time` has happened."""
        loss = complex(to_gain(-self.isolation_db))
        paths = (path for part in self.parts for path in part.paths(setting, time))
        return tuple(path._replace(gain=path.gain * loss) for path in paths)
