"""One pass over a recording, to find what would spoil a measurement."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings.stored_signal import StoredSignal

_MIN_CLIPPED = 8  # fewer samples than this can share the highest level by chance
_MIN_LEVELS = 10  # a signal with fewer distinct levels is taken for a constellation
_FULL_ENVELOPE = 0.95  # the share of the peak above which a constant-envelope signal stays
_RAMPED_DOWN = 0.1  # ramps fall under this share of the peak, or to depths that agree within it
_UPPER_LEVELS = 0.7  # the share of the limit above which levels are counted first, to save time
_STEPS = 1e5  # fine enough for 16 bits, and coarse enough to hide rounding error
_ABSURD = 1e30  # no unit in use makes a signal this large, or as small as its inverse


def check_samples(source: StoredSignal) -> list[str]:
    """Raise `InputError` at a NaN or an infinity, and return warnings about the other samples.

    The warnings cover clipping, absurd values and a datatype that seems wrong.
    """
    clipped, first_clipped, largest = 0, len(source), 0.0
    for start, stop in source.chunk_bounds(0, len(source)):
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
            if 1 / _ABSURD < peak < _ABSURD and (places := _clipped(samples, envelope)).size:
                clipped += places.size
                first_clipped = min(first_clipped, start + int(places[0]))
    if source.likelier_datatype:
        return [_cure(source)]
    if largest >= _ABSURD or (source.datatype and 0 < largest <= 1 / _ABSURD):
        return [f"values reach {largest:.1e}; check the datatype and the byte order"]
    if clipped:
        return [
            f"{clipped:,} of {len(source) * source.channels:,} samples look clipped, the first "
            f"being sample {first_clipped:,}, which limits cancellation; record again with "
            "less gain"
        ]
    return []


def _cure(source: StoredSignal) -> str:
    """Return the advice to give for samples that make no sense."""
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


def _clipped(samples: Array, envelope: Array) -> Array:
    """Return the indices of the samples clipped in I or Q or, if there are none, in magnitude.

    Tones, chirps, FSK and PSK dwell at their limits by nature, but only at their full envelope.
    """
    peak = envelope.max()
    below_peak = (envelope < _FULL_ENVELOPE * peak) & (envelope > 0)
    if not below_peak.any():
        return np.zeros(0, int)
    step = peak / _STEPS
    clipped = np.zeros(len(samples), bool)
    for rail in (samples.real.copy(), samples.imag.copy()):
        for sign in (1, -1):
            if (at_limit := _clipped_mask(rail, sign, step)) is not None and below_peak[
                at_limit
            ].any():
                clipped |= at_limit
    if not clipped.any() and (at_limit := _clipped_mask(envelope, 1, step)) is not None:
        clipped = clipped if _is_ramped(envelope, at_limit) else at_limit
    return np.flatnonzero(clipped)


def _is_ramped(envelope: Array, at_limit: Array) -> bool:
    """Return whether a flat top is that of constant-envelope bursts, and not of a limiter.

    Bursts leave their top only to ramp down to silence. A limited signal dips to any depth.
    """
    if 2 * np.count_nonzero(at_limit) <= np.count_nonzero(envelope):
        return False
    dips = np.flatnonzero(at_limit[:-1] & ~at_limit[1:]) + 1
    if dips.size < _MIN_CLIPPED:
        return True
    depths = np.minimum.reduceat(envelope, dips) / envelope.max()
    return bool(np.median(depths) < _RAMPED_DOWN or np.ptp(depths[:-1]) < _RAMPED_DOWN)


def _clipped_mask(rail: Array, sign: int, step: float) -> Array | None:
    """Return the mask of samples at the rail's maximum (`sign` 1) or minimum (`sign` −1).

    Clipping makes that level far more common than the next ones. If it is not, the result is None.
    Values within about `step` of each other count as one level.
    """
    limit = rail.max() if sign > 0 else rail.min()
    at_limit = rail > limit - step / 2 if sign > 0 else rail < limit + step / 2
    if sign * limit < step or np.count_nonzero(at_limit) < _MIN_CLIPPED:
        return None
    # Repeated frames, constellations and a quantised sine fill the next levels nearly as well.
    # The top part alone mostly shows that, and is quicker to sort.
    threshold = _UPPER_LEVELS * limit
    is_upper = rail > threshold if sign > 0 else rail < threshold
    for values in (rail[is_upper], rail):
        _, counts = np.unique(np.rint(np.abs(values - limit) / step), return_counts=True)
        if counts[0] <= 2 * counts[1:4].sum():
            return None
    return at_limit if len(counts) >= _MIN_LEVELS else None
