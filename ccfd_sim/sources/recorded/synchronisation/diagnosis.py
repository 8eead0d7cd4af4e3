"""From a track to the stretches that can be used, and the accidents between them."""

from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.training import sample_count, within
from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.accidents import Accident
from ccfd_sim.sources.recorded.synchronisation.boundaries import Gap, locate
from ccfd_sim.sources.recorded.synchronisation.joints import Joint, Side, is_one_radio, join
from ccfd_sim.sources.recorded.synchronisation.offsets import Offsets, estimate_offsets
from ccfd_sim.sources.recorded.synchronisation.pair import Lock
from ccfd_sim.sources.recorded.synchronisation.segmentation import (
    SLIP,
    Stretch,
    cuts,
    steady_blocks,
)
from ccfd_sim.sources.recorded.synchronisation.settling import settled_from
from ccfd_sim.sources.recorded.synchronisation.template import Template
from ccfd_sim.sources.recorded.synchronisation.tracking import Track

MAX_CUTS = 200
"""The most accidents that are mended. Each takes a fit, so what follows them is left out."""
COMPARED = 2048
"""The samples on each side of an accident that are compared."""

# Shorter mismatches at the ends may be chance, or the echo of what was sent outside the recording.
_MIN_LATE, _MIN_EARLY = 16, 8
_GUARD = 24  # samples beyond the template's reach, for the taps that a canceller has besides
_NEEDED = 1.02  # a step is real if the residual grows by this factor without it, beyond chance
_CHANCE = 30  # samples' worth of residual that fitting three numbers seldom removes
_OTHER_NOISE = 2.5  # the sides' residuals differ by more if a step also changed the SNR
# If it is `tx` that lost samples, a long filter rings on the joint for up to this many more.
_LONG_FILTER = 192
_MINOR_PART = 10  # a step's gain or phase goes unnamed if it is this many times under the whole
_NAMED_STEP = 0.04  # of the floor: the least squared step that is named, where there is no slip
_WHOLE = 0.05  # samples: a jump this near a whole number is taken for one


class Change(NamedTuple):
    """What differs after a cut. The later stretch needs a fit of whatever is marked."""

    slip: int
    delay: bool
    gain: bool


class Diagnosis(NamedTuple):
    """Stretches that one model of the radio can serve, and every accident of the capture."""

    stretches: list[Stretch]
    changes: list[Change]
    """One for each stretch but the first."""
    accidents: list[Accident]


def diagnose(track: Track, keep_start: bool, keep_stop: bool) -> Diagnosis | None:
    """Cut the track at its accidents, and return the longest group of stretches that can be joined.

    The result is None if no block holds the echo. An end that is to be kept is not trimmed.
    """
    steady = steady_blocks(track)
    if not steady.size:
        return None
    found = list(islice(cuts(track, steady), MAX_CUTS + 1))
    stretches = _between(track, steady, found)
    accidents: list[Accident] = []
    if len(found) > MAX_CUTS:
        rows = stretches.pop().rows
        accidents.append(Accident("too many", rows.start, len(rows), "left out"))
    offsets = estimate_offsets(track, [stretch.blocks for stretch in stretches])

    groups = [Diagnosis([stretches[0]], [], accidents)]
    for stretch, (*_, gap) in zip(stretches[1:], found, strict=False):
        _add(track, offsets, groups, stretch, gap)
    if len(found) <= MAX_CUTS:
        accidents += _trim_stop(track, groups[-1].stretches[-1], keep_stop)
    accidents += _trim_start(track, groups[0].stretches[0], keep_start)
    accidents.sort(key=lambda accident: accident.sample)
    return max(groups, key=lambda group: sum(len(stretch.blocks) for stretch in group.stretches))


def runs_of(track: Track, blocks: Array) -> list[range]:
    """Return the blocks' samples, with neighbours joined."""
    groups = np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1)
    return [track.rows(int(group[0]), int(group[-1])) for group in groups if group.size]


def lock_at(track: Track, block: int, offsets: Offsets) -> Lock:
    """Return the lock that fits one block and has these offsets."""
    own, middle = track.lock(block), track.blocks["middle"][block]
    gain = own.gain * np.exp(2j * np.pi * (own.carrier - offsets.carrier) * middle)
    delay = own.delay_at(middle) - offsets.clock * middle
    return Lock(float(delay), offsets.clock, offsets.carrier, complex(gain))


def _guard(track: Track) -> int:
    """Return the samples to leave out on each side of an accident, where the echoes mix."""
    return track.anchor.template.reach + _GUARD


def _between(track: Track, steady: Array, found: list[tuple[int, int, Gap]]) -> list[Stretch]:
    """Return the stretches between the cuts. The outer two reach the ends of the overlap."""
    pair = track.anchor.template.pair
    start = pair.overlap(track.lock(steady[0])).start
    stop = pair.overlap(track.lock(steady[-1])).stop
    first = (0, 0, Gap(range(start, start), False))
    last = (len(steady) - 1, 0, Gap(range(stop, stop), False))
    stretches = []
    for (_, opening, before), (closing, _, after) in pairwise([first, *found, last]):
        guards = (_guard(track) * (before is not first[2]), _guard(track) * (after is not last[2]))
        rows = range(before.rows.stop + guards[0], after.rows.start - guards[1])
        blocks = steady[opening : max(closing, opening) + 1]
        near = steady[max(opening - 1, 0) : closing + 2]
        starts = track.first + near * track.length
        inside = near[(starts >= rows.start) & (starts + track.length <= rows.stop)]
        blocks = inside if inside.size else blocks
        stretches.append(Stretch(rows, blocks, track.lock(blocks[0])))
    return stretches


def _add(track: Track, offsets: Offsets, groups: list[Diagnosis], new: Stretch, gap: Gap) -> None:
    """Add a stretch to the last group: as more of its last stretch, after it, or as a new group."""
    template, group = track.anchor.template, groups[-1]
    old, count = group.stretches[-1], max(COMPARED // track.length, 2)
    earlier = lock_at(track, old.blocks[-1], offsets)
    before = [(rows, earlier) for rows in runs_of(track, old.blocks[-count:])]
    runs = runs_of(track, new.blocks[:count])
    joint = join(template, before, runs, lock_at(track, new.blocks[0], offsets), "gain and delay")
    change, joint = _simplest(template, before, runs, joint)
    steps = _named(earlier, joint, change, gap.rows.start)
    missing = len(gap.rows) - max(change.slip, 0)
    if missing > 0 and (gap.is_silent or missing > track.length) and not change.slip:
        group.accidents.append(Accident("dropout", gap.rows.start, missing, "left out"))
    elif not steps:
        old.rows = range(old.rows.start, new.rows.stop)
        old.blocks = np.union1d(old.blocks, np.arange(old.blocks[-1], new.blocks[0]))
        old.blocks = np.union1d(np.intersect1d(old.blocks, steady_blocks(track)), new.blocks)
        return
    is_step = any(step.kind.endswith("step") for step in steps)
    if is_step and not (
        _same_noise(earlier, joint) and is_one_radio(template, before, runs, joint)
    ):
        group.accidents.extend(step._replace(remedy="one side") for step in steps)
        groups.append(Diagnosis([new], [], group.accidents))
        return
    if change.slip > 0 and len(new.rows) > 4 * _LONG_FILTER:
        new.rows = new.rows[_LONG_FILTER:]
    group.accidents.extend(steps)
    group.stretches.append(new)
    group.changes.append(change)


def _slip(earlier: Lock, later: Lock) -> int:
    """Return the whole samples that `rx` gained between two locks, negative if it lost some."""
    jump = later.delay - earlier.delay
    return round(jump / (1 - earlier.clock * (jump < 0))) if abs(jump) > SLIP else 0


def _simplest(
    template: Template, before: Side, runs: list[range], joint: Joint
) -> tuple[Change, Joint]:
    """Return the least change that fits about as well as a free gain and delay, and its fit."""
    earlier, needed = before[-1][1], _NEEDED + _CHANCE / joint.samples
    slip = _slip(earlier, joint.lock)
    for samples in dict.fromkeys([0, slip]):
        unchanged = join(template, before, runs, earlier.moved(samples), "nothing")
        if unchanged.energy <= needed * joint.energy:
            return Change(samples, delay=False, gain=False), unchanged
    scaled = join(template, before, runs, unchanged.lock._replace(gain=joint.lock.gain), "gain")
    if scaled.energy <= needed * joint.energy:
        return Change(slip, delay=False, gain=True), scaled
    return Change(slip, delay=True, gain=True), joint


def _same_noise(earlier: Lock, joint: Joint) -> bool:
    """Return False if a step in gain changed the SNR too, which no scaling can undo."""
    is_large = abs(np.log(abs(joint.lock.gain / earlier.gain))) > np.log(_OTHER_NOISE) / 4
    return not is_large or 1 / _OTHER_NOISE < joint.after / joint.before < _OTHER_NOISE


def _named(earlier: Lock, joint: Joint, change: Change, sample: int) -> list[Accident]:
    """Return the accidents that make up a change."""
    steps = []
    if change.slip:
        kind = "extra samples" if change.slip > 0 else "lost samples"
        steps.append(Accident(kind, sample, abs(change.slip)))
    # The clocks and carriers run on through lost samples, which is no accident of its own.
    fraction = joint.lock.delay - earlier.delay - change.slip
    allowed = abs(change.slip * earlier.clock) + _WHOLE * bool(change.slip)
    if change.delay and abs(fraction) > allowed:
        steps.append(Accident("delay step", sample, fraction))
    ratio = complex(np.log(joint.lock.gain / earlier.gain))
    turned = 2 * np.pi * earlier.carrier * change.slip
    unexplained = np.angle(np.exp(1j * (ratio.imag + turned)))
    if abs(unexplained) < abs(ratio.imag):
        ratio = complex(ratio.real, unexplained)
    least = max(
        abs(ratio) / _MINOR_PART, np.sqrt(joint.floor * (1 if change.slip else _NAMED_STEP))
    )
    if change.gain and abs(ratio.real) > least:
        steps.append(Accident("gain step", sample, ratio.real * 20 / np.log(10)))
    if change.gain and abs(ratio.imag) > least:
        steps.append(Accident("phase step", sample, float(np.degrees(ratio.imag))))
    return steps


def _conclusive_samples(track: Track, block: int, gap: Gap) -> int:
    """Count a gap's samples, without those at which the template reads past an end of `tx`."""
    template, lock = track.anchor.template, track.lock(block)
    if gap.is_silent or template.pair.wraps:
        return len(gap.rows)
    first, last = template.reach, len(template.pair.tx) - template.reach
    return sample_count(
        within([gap.rows], range(round(lock.rx_time(first)), round(lock.rx_time(last))))
    )


def _trim_start(track: Track, stretch: Stretch, keep: bool) -> list[Accident]:
    """Leave out a late start and settling."""
    accidents, whole, remedy = [], stretch.rows, "kept" if keep else "left out"
    gap = locate(track, None, stretch.blocks[0])
    is_late = _conclusive_samples(track, stretch.blocks[0], gap) >= _MIN_LATE
    is_absent = is_late and (gap.is_silent or len(gap.rows) > 2 * track.length)
    if is_absent:
        stretch.rows = range(gap.rows.stop + _guard(track), whole.stop)
    settled = settled_from(track, stretch)
    if is_absent or (is_late and settled is None):
        accidents.append(Accident("late start", gap.rows.stop, len(gap.rows), remedy))
        stretch.rows = range(gap.rows.stop + _guard(track), whole.stop)
    if settled is not None:
        onset = gap.rows.stop if is_absent else whole.start
        accidents.append(Accident("settling", settled, settled - onset, remedy))
        stretch.rows = range(settled, whole.stop)
        is_settled = track.blocks["middle"][stretch.blocks] > settled + track.length / 2
        stretch.blocks = stretch.blocks[is_settled] if is_settled.any() else stretch.blocks[-1:]
    if keep:
        stretch.rows = whole
    return accidents


def _trim_stop(track: Track, stretch: Stretch, keep: bool) -> list[Accident]:
    """Leave out what follows an early stop."""
    gap = locate(track, stretch.blocks[-1], None)
    if _conclusive_samples(track, stretch.blocks[-1], gap) < _MIN_EARLY:
        return []
    if not keep:
        stretch.rows = range(stretch.rows.start, gap.rows.start - _guard(track))
    return [Accident("early stop", gap.rows.start, len(gap.rows), "kept" if keep else "left out")]
