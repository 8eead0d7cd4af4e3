"""Paths: what every kind of channel comes down to."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.waveforms.filtering import UNFILTERED, Filtering

_BINARY_STEP = 2.0**-30  # samples


class PathState(NamedTuple):
    """One path at one moment. The delay is in samples and the gain is a complex amplitude."""

    delay: float
    gain: complex
    doppler: float = 0.0
    """The rate at which the gain's phase turns, in cycles per sample."""
    tx: int = 0
    rx: int = 0
    arrival: float | None = None
    """Set on the taps of a measured response and the rays of a fading tap: the time at which their
    echo arrives. Paths that share it are one echo to a canceller; see `echoes.py`."""
    parts: tuple[Any, ...] = ()
    """For such an echo: the paths in it, with delays and gains relative to its own."""

    @property
    def onset(self) -> float:
        """When its echo arrives."""
        return self.delay if self.arrival is None else self.arrival

    @property
    def response(self) -> Filtering:
        """What the echo passes besides its delay and gain. It is false for a plain reflector."""
        if self.doppler or not self.parts:
            return UNFILTERED
        return Filtering(paths=tuple((part.delay, part.gain) for part in self.parts))

    def later(self, samples: float) -> "PathState":
        arrival = None if self.arrival is None else self.arrival + samples
        return self._replace(delay=self.delay + samples, arrival=arrival)

    def phasor(self, starts: Array, samples: range, factor: int = 1) -> Array:
        """Return the Doppler factor, of shape (bursts, times), for bursts sent at `starts`.

        There are `factor` times in each sample.
        """
        times = samples.start + np.arange(len(samples) * factor) / factor
        if self.parts:
            turns = 2j * np.pi * np.array([part.doppler for part in self.parts])
            gains = np.array([part.gain for part in self.parts]) * np.exp(np.outer(starts, turns))
            return gains @ np.exp(np.outer(turns, times))
        at_start = np.exp(2j * np.pi * self.doppler * starts[:, None])
        return at_start * np.exp(2j * np.pi * self.doppler * times)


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


def on_binary_grid(delay: Array | float) -> Array:
    """Round delays very slightly, so that their sums and differences are exact.

    A tap that lies on a whole sample then stays there, on the same side of a gate.
    """
    return np.round(np.asarray(delay) / _BINARY_STEP) * _BINARY_STEP
