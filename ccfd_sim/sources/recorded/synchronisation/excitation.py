"""What the transmit signal can show: whether it repeats, and whether it is only a few tones."""

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.recordings import Recording
from ccfd_sim.sources.recorded.alignment import BLOCK
from ccfd_sim.sources.recorded.synchronisation.pair import Lock, Pair, read_padded
from ccfd_sim.sources.recorded.synchronisation.searching import (
    coefficients,
    peaks_of,
    strongest_rotation,
)

_PROBE = 1024  # samples whose repeats are looked for
_LONGEST_PERIOD, _SEARCHED_AT_ONCE = 2**22, 2**18
_REPEAT = 0.98  # the squared correlation of a repeat, which lets a noisy reference through
_TRIED_PERIODS = 256  # correlation peaks that are checked before the search gives up
_COMPARED, _PLACES = 2**14, 8  # samples at each place where a period is confirmed
_SPECTRUM = 2**14  # samples of the FFT in which tones are counted
_OCCUPIED = 0.999  # the share of the power that the occupied bins hold
_BINS_PER_TONE = 7  # of a Blackman–Harris window, for that share
_FEW_TONES = 16  # more than these count as a signal that fills a band
_MIN_COEFFICIENT = 0.1  # of a repeated echo; unrelated signals stay well below it
_MIN_WRAPPED = 256  # samples beyond the buffer that show it to be looped


def tone_count(tx: Recording, power: Array) -> int | None:
    """Return the number of tones that make up the signal, or None if it fills a band.

    `power` comes from `activity`. A band too narrow to resolve counts as a tone.
    """
    from scipy.signal.windows import blackmanharris

    counts = []
    strong = np.flatnonzero(power >= power.mean() / 2)
    for block in {strong[0], strong[len(strong) // 2], strong[-1]}:
        start = max(min(block * BLOCK, len(tx) - _SPECTRUM), 0)
        samples = tx.read(start, start + _SPECTRUM)
        spectrum = np.abs(np.fft.fft((samples - samples.mean()) * blackmanharris(samples.size)))
        order = np.argsort(-spectrum)
        held = np.cumsum(spectrum[order] ** 2)
        bins = np.sort(order[: np.searchsorted(held, _OCCUPIED * held[-1]) + 1])
        tones = int(np.count_nonzero(np.diff(bins, append=bins[0] + samples.size) > 1)) or 1
        if tones > _FEW_TONES or bins.size > min(_BINS_PER_TONE * tones, samples.size / 8):
            return None
        counts.append(tones)
    return max(counts)


def loop_period(tx: Recording, power: Array) -> int | None:
    """Return the shortest period with which the recording repeats while it is on, if any."""
    strong = np.flatnonzero(power >= power.mean() / 2)
    start, stop = int(strong[0]) * BLOCK, min((int(strong[-1]) + 1) * BLOCK, len(tx))
    opening = tx.read(start, start + BLOCK)
    start += int(np.argmax(np.abs(opening) >= np.abs(opening).max() / 2))
    closing = tx.read(max(stop - BLOCK, 0), stop)
    stop -= int(np.argmax(np.abs(closing[::-1]) >= np.abs(closing).max() / 2))
    probe = tx.read(start, start + max(min(_PROBE, (stop - start) // 4), 1))
    tried = 0
    for first in range(0, min(stop - start - probe.size, _LONGEST_PERIOD), _SEARCHED_AT_ONCE):
        samples = tx.read(start + first, start + first + _SEARCHED_AT_ONCE + probe.size)
        match = coefficients(probe, samples)
        peaks = peaks_of(match, _REPEAT)
        for period in (first + peaks[match[peaks] > _REPEAT]).tolist():
            if period > 1 and _repeats(tx, range(start, stop - period), period):
                return int(period)
            tried += 1
            if tried > _TRIED_PERIODS:
                return None
    return None


def _repeats(tx: Recording, rows: range, period: int) -> bool:
    """Return whether most places equal the samples one period later. A few may hold a loss."""
    if len(rows) < _MIN_WRAPPED:
        return False
    length = min(_COMPARED, len(rows) // _PLACES)
    misses = 0
    for start in np.linspace(rows.start, rows.stop - length, _PLACES).astype(int).tolist():
        one, other = (tx.read(k, k + length) for k in (start, start + period))
        misses += np.sum(np.abs(one - other) ** 2) > (1 - _REPEAT) * np.sum(np.abs(one) ** 2)
        if misses > _PLACES // 4:
            return False
    return True


def is_looped_buffer(pair: Pair, delay: int) -> bool:
    """Return whether the echo of `tx` recurs right before or after its one known place."""
    period, overlap = len(pair.tx), pair.overlap(Lock(delay))

    def match(rows: range, lag: int) -> float:
        """Return the best coefficient of a few pieces, since one may hold an accident."""
        length = min(len(rows), 2 * BLOCK)
        starts = set(np.linspace(rows.start, rows.stop - length, 4).astype(int).tolist())
        return max(
            strongest_rotation(
                read_padded(pair.tx, start - lag, start - lag + length),
                pair.received(range(start, start + length)),
            )[1]
            for start in starts
        )

    if not overlap:
        return False
    least = max(match(overlap, delay) / 2, _MIN_COEFFICIENT)
    for lag in (delay + turns * period for turns in (1, -1, 2, -2)):
        rows = pair.overlap(Lock(lag))
        if len(rows) >= max(min(_MIN_WRAPPED, period), period // 10) and match(rows, lag) > least:
            return True
    return False
