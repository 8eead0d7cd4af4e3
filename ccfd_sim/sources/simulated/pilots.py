"""The pilots' samples, as training signals for the cancellers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ccfd_sim.cancellers.training import Training
from ccfd_sim.sources.simulated.air import Air
from ccfd_sim.sources.simulated.burst_group import BurstGroup
from ccfd_sim.sources.simulated.simulation import Simulation

_SAMPLES_TOGETHER = 2**14  # of pilots that pass the radio at once: enough to outweigh Python


class PilotReceiver:
    """Turns each pilot into a training signal, once, as its estimate comes into force."""

    def __init__(self, simulation: Simulation, samples: int) -> None:
        self.simulation, self.samples = simulation, samples
        self._in_force: BurstGroup | None = None

    def trainings(self, pilots: Sequence[BurstGroup]) -> Iterator[Training | None]:
        """Yield each of these successive pilots' signals, or None if its estimate is in force."""
        if pilots[0] is self._in_force:
            yield None
            pilots = pilots[1:]
        for together in self._sent_together(pilots):
            for pilot, training in zip(together, self.hear(together), strict=True):
                self._in_force = pilot
                yield training

    def _sent_together(self, pilots: Sequence[BurstGroup]) -> Iterator[list[BurstGroup]]:
        """Cut the pilots into runs of consecutive numbers that meet one state of the channel.

        The cuts fall on fixed numbers, so that other rows of a study find the same runs computed.
        """
        most = max(_SAMPLES_TOGETHER // self.samples, 1)

        def run_of(position: int) -> tuple[int, int, int]:
            number = pilots[position].indices.start
            return number // most, number - position, pilots[position].channel_states[0]

        for _, positions in groupby(range(len(pilots)), run_of):
            yield [pilots[position] for position in positions]

    def hear(self, pilots: list[BurstGroup]) -> list[Training]:
        """Pass pilots with consecutive numbers through one state of the radio."""
        numbers = range(pilots[0].indices.start, pilots[-1].indices.stop)
        group = replace(
            pilots[0],
            streams=replace(pilots[0].streams, block=numbers),
            indices=numbers,
            starts=np.concatenate([pilot.starts for pilot in pilots]),
            channel_states=np.concatenate([pilot.channel_states for pilot in pilots]),
        )
        air = Air(self.simulation, group, range(self.samples))
        signals = zip(pilots, air.reference[..., : self.samples], air.received, strict=True)
        return [Training.of(x, y, estimates=pilot.estimates) for pilot, x, y in signals]
