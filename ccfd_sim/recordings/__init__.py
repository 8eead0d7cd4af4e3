"""Measured I/Q files in, arrays out."""

from ccfd_sim.recordings.reading import read_argument, read_recording
from ccfd_sim.recordings.recording import Recording, shared_sample_rate

__all__ = ["Recording", "read_argument", "read_recording", "shared_sample_rate"]
