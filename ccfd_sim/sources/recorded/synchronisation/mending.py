"""Lining a diagnosis's stretches up with each other, without fitting any scored sample."""

import numpy as np

from ccfd_sim.cancellers.training import sample_count, within
from ccfd_sim.sources.recorded.synchronisation.diagnosis import (
    COMPARED,
    Change,
    Diagnosis,
    lock_at,
    runs_of,
)
from ccfd_sim.sources.recorded.synchronisation.joints import Side, join
from ccfd_sim.sources.recorded.synchronisation.offsets import Offsets, estimate_offsets, receiver_dc
from ccfd_sim.sources.recorded.synchronisation.pair import Lock
from ccfd_sim.sources.recorded.synchronisation.segmentation import Stretch
from ccfd_sim.sources.recorded.synchronisation.tracking import Track

WITHHELD = 256
"""The fewest samples after a step in the test part that measure it, and so are not scored."""


def mend(track: Track, diagnosis: Diagnosis, cut: int) -> tuple[Side, Offsets, complex]:
    """Return each stretch's usable samples with its lock, the offsets, and the receiver's DC.

    Received samples from `cut` on may be scored.
    """
    stretches = diagnosis.stretches
    is_training = track.blocks["middle"] + track.length / 2 <= cut
    unscored = [stretch.blocks[is_training[stretch.blocks]] for stretch in stretches]
    offsets = estimate_offsets(track, unscored)
    lock = lock_at(track, stretches[0].blocks[0], offsets)
    mended = [(stretches[0].rows, lock)]
    known: Side = [(rows, lock) for rows in _unscored(track, stretches[0], cut)]
    for stretch, change in zip(stretches[1:], diagnosis.changes, strict=True):
        runs, rows = _unscored(track, stretch, cut), stretch.rows
        lock = lock.moved(change.slip)
        if known and _needs_a_fit(change, offsets):
            if sample_count(runs) < WITHHELD:
                unscored.append(stretch.blocks[: -(-WITHHELD // track.length)])
                runs = runs_of(track, unscored[-1])
                rows = range(max(rows.start, runs[-1].stop), rows.stop)
            guess = lock_at(track, stretch.blocks[0], offsets)
            lock = _fitted(track, known, _first(runs, 2 * COMPARED), lock, guess, change)
        mended.append((rows, lock))
        known += [(run, lock) for run in runs]
    return mended, offsets, receiver_dc(track, np.concatenate(unscored))


def _needs_a_fit(change: Change, offsets: Offsets) -> bool:
    return change.gain or change.delay or bool(change.slip and (offsets.carrier or offsets.clock))


def _fitted(
    track: Track, known: Side, runs: list[range], lock: Lock, guess: Lock, change: Change
) -> Lock:
    """Return the lock that continues the latest known samples."""
    before: Side = []
    room = 2 * COMPARED
    for rows, earlier in reversed(known):
        if room > 0:
            before.insert(0, (rows[-room:], earlier))
            room -= len(rows)
    template = track.anchor.template
    if change.delay or (change.slip and lock.clock):
        return join(template, before, runs, guess, "gain and delay").lock
    return join(template, before, runs, lock._replace(gain=guess.gain), "gain").lock


def _unscored(track: Track, stretch: Stretch, cut: int) -> list[range]:
    return within(runs_of(track, np.asarray(stretch.blocks)), range(cut))


def _first(runs: list[range], count: int) -> list[range]:
    """Return the first `count` samples of the runs."""
    taken: list[range] = []
    for rows in runs:
        if (room := count - sample_count(taken)) <= 0:
            break
        taken.append(rows[:room])
    return taken
