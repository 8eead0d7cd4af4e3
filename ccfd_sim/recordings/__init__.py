"""Reading measured I/Q recordings from SigMF, MATLAB, NumPy, WAV, text and raw files."""

from typing import TYPE_CHECKING

from ccfd_sim.core.importing import load_on_first_use

if TYPE_CHECKING:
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

# A simulated radio uses only the reader of text tables, for its traces, so the rest loads later.
_HOMES = {
    "Recording": "recording",
    "citing_warnings": "agreement",
    "disagreements": "agreement",
    "files_of": "arguments",
    "read_argument": "reading",
    "read_recording": "reading",
    "shared_sample_rate": "recording",
    "warn_of_disagreements": "agreement",
}
__getattr__ = load_on_first_use(__name__, _HOMES)
