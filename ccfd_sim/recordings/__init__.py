"""Reading measured I/Q recordings from SigMF, MATLAB, NumPy, WAV, text and raw files."""

from ccfd_sim.recordings.agreement import citing_warnings, disagreements, warn_of_disagreements
from ccfd_sim.recordings.arguments import files_of
from ccfd_sim.recordings.reading import read_argument, read_recording
from ccfd_sim.recordings.recording import Recording, shared_sample_rate

__all__ = [
    "Recording",
    "citing_warnings",
    "disagreements",
    "files_of",
    "read_argument",
    "read_recording",
    "shared_sample_rate",
    "warn_of_disagreements",
]
