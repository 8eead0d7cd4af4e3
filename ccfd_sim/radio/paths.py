"""Paths: what every kind of channel comes down to."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array


class PathState(NamedTuple):
    """One path at one moment. The delay is in samples and the gain is a complex amplitude."""

    delay: float
    gain: complex
    doppler: float = 0.0
    """The rate at which the gain's phase turns, in cycles per sample."""
    tx: int = 0
    rx: int = 0

    def phasor(self, starts: Array, samples: range) -> Array:
        """Return the Doppler factor, of shape (bursts, samples), for bursts sent at `starts`."""
        at_start = np.exp(2j * np.pi * self.doppler * starts[:, None])
        return at_start * np.exp(2j * np.pi * self.doppler * np.arange(samples.start, samples.stop))


Paths = tuple[PathState, ...]


class AntennaPair(NamedTuple):
    """A receive antenna and a transmit antenna, counted from 0."""

    rx: int
    tx: int


def by_antenna_pair(paths: Iterable[PathState]) -> dict[AntennaPair, Paths]:
    """Sort paths by the antennas that they join, keeping their order."""
    groups = defaultdict(list)
    for path in paths:
        groups[AntennaPair(path.rx, path.tx)].append(path)
    return {pair: tuple(group) for pair, group in groups.items()}
