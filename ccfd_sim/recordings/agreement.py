"""Whether the recordings of one measurement were made with the same settings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ccfd_sim.core.errors import InputError, InputWarning
from ccfd_sim.recordings.recording import Recording

# An offset of a hertz already limits cancellation, so only rounding is let through.
_SAME_FREQUENCY_HZ = 0.01


def disagreements(*recordings: Recording) -> list[str]:
    """Describe the stated settings that differ. Sample rates are left to `shared_sample_rate`."""
    # A centre frequency of zero marks a baseband waveform, which can be sent on any carrier.
    centres = {recording.name: recording.centre_hz for recording in recordings}
    stated = {name: centre for name, centre in centres.items() if centre}
    if not stated or max(stated.values()) - min(stated.values()) <= _SAME_FREQUENCY_HZ:
        return []
    places = ", ".join(f"{name} is at {centre:,.13g} Hz" for name, centre in stated.items())
    return [f"the centre frequencies differ: {places}; tune or shift them to one frequency"]


def warn_of_disagreements(*recordings: Recording) -> None:
    """Issue an `InputWarning` for each of the recordings' `disagreements`."""
    for note in disagreements(*recordings):
        warnings.warn(note, InputWarning, stacklevel=2)


@contextmanager
def citing_warnings(*recordings: Recording) -> Iterator[None]:
    """Append the recordings' warnings to an `InputError` from the block, as its likely cause."""
    try:
        yield
    except InputError as error:
        notes = [note for recording in recordings for note in recording.measurement_warnings]
        notes = [*dict.fromkeys(notes), *disagreements(*recordings)]
        if not notes:
            raise
        raise InputError(". Note that ".join([str(error), *notes])) from error
