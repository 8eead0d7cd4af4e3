"""A recording, whatever file it came from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.errors import InputError


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples with time last: 1-D for one channel, else (channels, samples)."""

    path: Path
    samples: Array
    sample_rate_hz: float | None = None
    variable: str | None = None

    @property
    def name(self) -> str:
        """The file and its variable, for messages."""
        return f"{self.path}:{self.variable}" if self.variable else str(self.path)

    @property
    def channels(self) -> int:
        return 1 if self.samples.ndim == 1 else len(self.samples)

    def __len__(self) -> int:
        return int(self.samples.shape[-1])

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        """`samples[..., start:stop]` as a new complex128 array."""
        return self.samples[..., start:stop].astype(np.complex128)


def shared_sample_rate(*recordings: Recording) -> float | None:
    """The sample rate of the recordings that state one. Rates that differ are an error."""
    rates = {each.name: each.sample_rate_hz for each in recordings if each.sample_rate_hz}
    if len(set(rates.values())) > 1:
        listed = ", ".join(f"{name} is at {rate:,.10g} Hz" for name, rate in rates.items())
        raise InputError(f"the sample rates differ: {listed}; resample to one rate")
    return next(iter(rates.values()), None)
