"""The kinds of channel that a scenario can name, and the `[channel]` table that adds them up."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from ccfd_sim.core.block import Block, Family
from ccfd_sim.core.decibels import Decibels, to_gain
from ccfd_sim.radio.channels.channel import Channel, Setting
from ccfd_sim.radio.channels.measured import Measured
from ccfd_sim.radio.channels.path import Path
from ccfd_sim.radio.channels.profiles import Exponential, TdlA, TdlB, TdlC, TdlD, TdlE
from ccfd_sim.radio.paths import Paths

MAX_PATHS = 64
MAX_PROFILES = 16

CHANNELS = Family(TdlA, TdlB, TdlC, TdlD, TdlE, Exponential)


class Leakage(Block):
    """y(l) = Σ gain·s(l − delay), evaluated on the continuous waveform."""

    paths: tuple[Path, ...] = Field((), max_length=MAX_PATHS)
    """Single paths."""
    measured: Measured | None = None
    """S-parameters from a Touchstone file."""
    profiles: tuple[Annotated[Channel, CHANNELS], ...] = Field((), max_length=MAX_PROFILES)
    """Delay profiles, drawn from the seed. They add to the paths and to what is measured."""
    isolation_db: Decibels = 0.0
    """Passive isolation: a further loss on every path."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        if not self.parts:
            raise ValueError("it has no path; add paths = [{ delay = 5.5 }]")
        return self

    @property
    def parts(self) -> tuple[Channel, ...]:
        return *self.paths, *([self.measured] if self.measured else []), *self.profiles

    @property
    def jump_times(self) -> list[float]:
        return sorted({time for part in self.parts for time in part.jump_times})

    def drawn_from(self, seed: int) -> Self:
        """Return the channel as this seed draws it, whatever seed the bursts then get."""
        drawn = [profile.drawn_from(seed) for profile in self.profiles]
        return self.replace(profiles=drawn) if drawn else self

    def static(self) -> Self:
        """Return the channel as it is at first, with no Doppler shift and no jumps."""
        paths, profiles = ([part.static() for part in ps] for ps in (self.paths, self.profiles))
        return self.replace(paths=paths, profiles=profiles)

    def at(self, setting: Setting, time: float) -> Paths:
        """Return all paths once every jump up to `time` has happened."""
        loss = complex(to_gain(-self.isolation_db))
        paths = [path for part in self.paths for path in part.paths(setting, time)]
        paths += self.measured.paths(setting, time) if self.measured else ()
        for index, profile in enumerate(self.profiles):
            paths += profile.paths(replace(setting, part=index), time)
        latency = self.latency(setting)
        return tuple(path.later(latency)._replace(gain=path.gain * loss) for path in paths)

    def latency(self, setting: Setting) -> int:
        """Return the samples that a measured response adds to every path, to keep them in step."""
        return self.measured.latency(setting) if self.measured else 0
