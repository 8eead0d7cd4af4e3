"""The phase by which Doppler shifts and oscillators have turned each path."""

from dataclasses import dataclass, replace

import numpy as np

from ccfd_sim.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Turns:
    """Unit phasors for every path, burst and sample, computed for one path at a time.

    Holding them all at once would take a gigabyte for 16 paths of the longest burst.
    """

    rates: Array
    """Each path's Doppler shift, in cycles per sample."""
    starts: Array
    """When each burst starts, in samples."""
    samples: range
    """The samples, counted from each burst's start."""
    common: Array | None = None
    """A further phasor on all paths, of shape (bursts, 1)."""

    def __getitem__(self, path: int) -> Array:
        """One path's phasors, which broadcast to (bursts, samples)."""
        rate = self.rates[path]
        phasors = np.exp(2j * np.pi * rate * self.starts[:, None])
        if rate:
            time = np.arange(self.samples.start, self.samples.stop)
            phasors = phasors * np.exp(2j * np.pi * rate * time)
        return phasors if self.common is None else self.common * phasors

    def during(self, part: slice) -> "Turns":
        """The phasors for a part of the samples."""
        return replace(self, samples=self.samples[part])
