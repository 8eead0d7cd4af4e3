"""What every kind of channel is."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field

from ccfd_sim.core.clock import Timed
from ccfd_sim.radio.paths import Paths

MAX_DELAY = 10_000

Delay = Annotated[float, Field(ge=0, le=MAX_DELAY)]
Seconds = Annotated[float, Field(ge=0, le=1e6)]


@dataclass(frozen=True)
class Setting:
    """What a channel may need to know of the radio around it."""

    seed: int
    sample_rate_hz: float | None
    tx_antennas: int = 1
    rx_antennas: int = 1
    carrier_hz: float | None = None
    part: int = 0
    """The channel's place in its list, which keeps its random draws apart from the others'."""


class Channel(Timed):
    """Part of the way from the transmitter's output to the receiver's input.

    To add a kind, subclass this, write `paths`, and list it in `kinds.py`.
    """

    @abstractmethod
    def paths(self, setting: Setting, time: float) -> Paths:
        """Return its paths once every jump up to `time`, in samples, has happened."""

    @property
    def jump_times(self) -> list[float]:
        """The times at which its paths change suddenly."""
        return []

    def drawn_from(self, seed: int) -> Self:
        """Return the channel as this seed draws it, whatever seed the bursts then get."""
        return self

    def static(self) -> Self:
        """Return the channel as it is at first, with no Doppler shift and no jumps."""
        return self
