"""A recording, whatever file it came from."""

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.errors import naming
from ccfd_sim.recordings.stored_signal import StoredSignal

# WAV rounds a rate to whole hertz, and people round it to six or seven digits.
_SAME_RATE = 5e-6


class Recording:
    """What `read_recording` returns. `len()` counts the samples of one channel.

    `sample_rate_hz` and `centre_hz` are None if the file does not say. `name` is the file with the
    variable and channel that were picked, for messages. `measurement_warnings` lists what is amiss
    with its metadata and samples.
    """

    def __init__(self, path: Path, name: str, source: StoredSignal) -> None:
        self.path = path
        self.name = name
        self.sample_rate_hz = source.sample_rate_hz
        self.centre_hz = source.centre_hz
        self.measurement_warnings = tuple(
            f"{name}: {warning}" for warning in source.measurement_warnings
        )
        self.channels = source.channels
        self.is_real = source.is_real
        self._source = source

    def __len__(self) -> int:
        return len(self._source)

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {self.channels} × {len(self):,} samples>"

    @cached_property
    def samples(self) -> Array:
        """All the samples, of shape (samples,) for one channel and else (channels, samples).

        A long recording is returned as a read-only memory map.
        """
        with naming(self.name):
            samples = self._source.whole()
        return samples[0] if self.channels == 1 else samples

    def split(self) -> list["Recording"]:
        """Return each channel as a recording of its own."""
        if self.channels == 1:
            return [self]
        return [
            Recording(self.path, f"{self.name}:{k}", replace(self._source, channel=k))
            for k in range(self.channels)
        ]

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        """`samples[..., start:stop]` as a new complex128 array. Nothing else stays in memory."""
        start, stop, _ = slice(start, stop).indices(len(self))
        with naming(self.name):
            samples = self._source.read(start, max(start, stop))
        return samples[0] if self.channels == 1 else samples


def shared_sample_rate(*recordings: Recording) -> float | None:
    """The sample rate of the recordings that state one. Rates that differ are an error."""
    rates = {
        recording.name: recording.sample_rate_hz
        for recording in recordings
        if recording.sample_rate_hz
    }
    if rates and not math.isclose(min(rates.values()), max(rates.values()), rel_tol=_SAME_RATE):
        stated = ", ".join(f"{name} is at {rate:,.12g} Hz" for name, rate in rates.items())
        raise InputError(f"the sample rates differ: {stated}; resample to one rate")
    return next(iter(rates.values()), None)
