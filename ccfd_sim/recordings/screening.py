"""One pass over a recording, to find what would spoil a measurement."""

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.errors import InputError
from ccfd_sim.recordings.faults import warn
from ccfd_sim.recordings.source import Source

_LEAST_CLIPPED = 8
_LEAST_LEVELS = 10
_ABSURD = 1e30


def screen(source: Source, name: str) -> None:
    """Refuse NaN and infinity. Warn of clipping, and of values that no radio gives."""
    clipped, largest = 0, 0.0
    for start, stop in source.spans(0, len(source)):
        for channel, samples in enumerate(source.read(start, stop)):
            with np.errstate(all="ignore"):
                envelope = np.abs(samples)
            peak = envelope.max()
            if not np.isfinite(peak):
                at = int(np.argmin(np.isfinite(envelope)))
                place = f" of channel {channel}" if source.channels > 1 else ""
                raise InputError(
                    f"sample {start + at}{place} (counting from 0) is "
                    f"{'NaN' if np.isnan(samples[at]) else 'infinite'}; cut it out or record again"
                )
            largest = max(largest, peak)
            clipped += _count_clipped(samples, envelope) if 1 / _ABSURD < peak < _ABSURD else 0
    if largest >= _ABSURD:
        warn(name, f"values reach {largest:.1e}; check the datatype and the byte order")
    if clipped:
        warn(
            name,
            f"{clipped:,} of {len(source) * source.channels:,} samples look clipped, which limits "
            "cancellation; record again with less gain",
        )


def _count_clipped(samples: Array, envelope: Array) -> int:
    """How many samples pile up at a limit of I, of Q or of the magnitude."""
    peak = envelope.max()
    # Tones, chirps, FSK and PSK dwell at their limits by nature, and may be keyed off in between.
    if not np.any((envelope < 0.9 * peak) & (envelope > 0)):
        return 0
    i, q = samples.real.copy(), samples.imag.copy()
    clipped = np.zeros(len(samples), bool)
    for rail in (i, -i, q, -q, np.rint(envelope * (1e5 / peak))):
        at_limit = rail == rail.max()
        if _is_pile(rail, at_limit):
            clipped |= at_limit
    count = np.count_nonzero(clipped)
    # A burst with ramps also has a flat top, but it arrives there once and stays.
    arrivals = np.count_nonzero(clipped[1:] & ~clipped[:-1])
    flat_top = 2 * count > np.count_nonzero(envelope) and 50 * arrivals < count
    return 0 if flat_top else int(count)


def _is_pile(rail: Array, at_limit: Array) -> bool:
    count = np.count_nonzero(at_limit)
    if count < _LEAST_CLIPPED or not rail.max() > 0:
        return False
    # Repeated frames, constellations and a quantised sine fill the next levels nearly as well.
    _, counts = np.unique(rail, return_counts=True)
    return bool(len(counts) >= _LEAST_LEVELS and count > 2 * counts[-4:-1].sum())
