"""Test signals: steady tones, and one that sweeps."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.basis import Coefficients
from ccfd_sim.waveforms.pulses import split
from ccfd_sim.waveforms.symbols import Streams, random_phases
from ccfd_sim.waveforms.waveform import Waveform

_SHORTEST_SLOW_CHIRP = 50  # samples: twice the longest on which a model's ends were seen to hurt


class Tones(Waveform):
    """Equally strong complex tones, with phases drawn anew for each burst."""

    kind = "tones"

    frequencies: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        (-0.9, -0.35, 0.2, 0.75), min_length=1, max_length=1024
    )
    """Fractions of the band edge, which is 1/R of Nyquist."""

    def root_width(self, span: float) -> float:
        return 2 * len(self.frequencies)

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        rate = np.array(self.frequencies) / (2 * self.oversampling)
        coarse, fine = split(rate)
        turns = np.outer(samples, coarse) % 1 + np.outer(samples, fine) - np.outer(delay, rate)
        return range(len(rate)), np.exp(2j * np.pi * turns) / np.sqrt(len(rate))

    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        return random_phases(streams, bursts, len(self.frequencies))


class Chirp(Waveform):
    """A tone that sweeps from −1/R to +1/R of Nyquist over the burst, at a random phase."""

    kind = "chirp"

    @property
    def period(self) -> None:
        return None

    @property
    def unlike_its_pilot(self) -> bool:
        """Whether it sweeps so much faster than a pilot that a fit to one says little about it."""
        return self.samples < _SHORTEST_SLOW_CHIRP

    def basis(self, samples: Array, delay: Array) -> tuple[range, Array]:
        time = (samples - self.samples / 2) - delay
        return range(1), np.exp(1j * np.pi * self.bandwidth / self.samples * time[:, None] ** 2)

    def draw(self, streams: Streams, bursts: int, reach: float) -> Coefficients:
        return random_phases(streams, bursts, 1)
