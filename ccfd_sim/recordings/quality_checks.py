"""One pass over a recording, to find what would spoil a measurement."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.stored_signal import StoredSignal

_LEAST_CLIPPED = 8
_LEAST_LEVELS = 10
_STEPS = 1e5  # fine enough for 16 bits, and coarse enough to hide rounding error
_ABSURD = 1e30


def screen(source: StoredSignal) -> list[str]:
    """Refuse NaN and infinity. Describe clipping, and values that no radio gives."""
    clipped, largest = 0, 0.0
    for start, stop in source.spans(0, len(source)):
        for channel, samples in enumerate(source.read(start, stop)):
            with np.errstate(all="ignore"):
                envelope = np.abs(samples)
            peak = envelope.max()
            if not np.isfinite(peak):
                at = int(np.argmin(np.isfinite(envelope)))
                place = f" of channel {channel}" if source.channels > 1 else ""
                what = "NaN" if np.isnan(samples[at]) else "infinite"
                raise InputError(
                    f"sample {start + at}{place} (counting from 0) is {what}; {_cure(source)}"
                )
            largest = max(largest, peak)
            clipped += _count_clipped(samples, envelope) if 1 / _ABSURD < peak < _ABSURD else 0
    if source.likelier_datatype:
        return [_cure(source)]
    if largest >= _ABSURD or (source.datatype and 0 < largest <= 1 / _ABSURD):
        return [f"values reach {largest:.1e}; check the datatype and the byte order"]
    if clipped:
        return [
            f"{clipped:,} of {len(source) * source.channels:,} samples look clipped, which limits "
            "cancellation; record again with less gain"
        ]
    return []


def _cure(source: StoredSignal) -> str:
    """What to do about samples that make no sense."""
    if likelier := source.likelier_datatype:
        return (
            f"it was read with the datatype {source.datatype}, but its bytes look like {likelier}; "
            f'name that datatype, as FILE:{likelier} or in SigMF\'s "core:datatype"'
        )
    if source.datatype:
        return (
            f"check that the datatype is {source.datatype} and not, say, sc16 or another byte "
            "order; if it is, cut the sample out"
        )
    return "cut it out or record again"


def _count_clipped(samples: Array, envelope: Array) -> int:
    """How many samples pile up at a limit of I or Q, or else of the magnitude.

    Tones, chirps, FSK and PSK dwell at their limits by nature, but only at their full envelope.
    """
    peak = envelope.max()
    below_peak = (envelope < 0.95 * peak) & (envelope > 0)
    if not below_peak.any():
        return 0
    step = peak / _STEPS
    clipped = np.zeros(len(samples), bool)
    for rail in (samples.real.copy(), samples.imag.copy()):
        for sign in (1, -1):
            if (pile := _clipped_mask(rail, sign, step)) is not None and below_peak[pile].any():
                clipped |= pile
    if not clipped.any() and (pile := _clipped_mask(envelope, 1, step)) is not None:
        is_flat_top = 2 * np.count_nonzero(pile) > np.count_nonzero(envelope)
        clipped = clipped if is_flat_top else pile
    return int(np.count_nonzero(clipped))


def _clipped_mask(rail: Array, sign: int, step: float) -> Array | None:
    """Where `sign × rail` is at its highest level, if far more often than just below it."""
    limit = rail.max() if sign > 0 else rail.min()
    pile = rail > limit - step / 2 if sign > 0 else rail < limit + step / 2
    if sign * limit < step or np.count_nonzero(pile) < _LEAST_CLIPPED:
        return None
    # Repeated frames, constellations and a quantised sine fill the next levels nearly as well.
    # The top part alone mostly shows that, and is quicker to sort.
    for values in (rail[rail > 0.7 * limit if sign > 0 else rail < 0.7 * limit], rail):
        _, counts = np.unique(np.rint(np.abs(values - limit) / step), return_counts=True)
        if counts[0] <= 2 * counts[1:4].sum():
            return None
    return pile if len(counts) >= _LEAST_LEVELS else None
