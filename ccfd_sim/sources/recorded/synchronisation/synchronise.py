"""The steps of synchronisation, in order."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.training import within
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import Recording
from ccfd_sim.sources.recorded.alignment import BLOCK, activity, find_delay, rough_delays
from ccfd_sim.sources.recorded.synchronisation.accidents import Accident
from ccfd_sim.sources.recorded.synchronisation.acquisition import Anchor, acquire
from ccfd_sim.sources.recorded.synchronisation.ambiguity import unambiguous_delay
from ccfd_sim.sources.recorded.synchronisation.diagnosis import Diagnosis, diagnose
from ccfd_sim.sources.recorded.synchronisation.excitation import (
    is_looped_buffer,
    loop_period,
    tone_count,
)
from ccfd_sim.sources.recorded.synchronisation.joints import Side
from ccfd_sim.sources.recorded.synchronisation.mending import mend
from ccfd_sim.sources.recorded.synchronisation.offsets import Offsets
from ccfd_sim.sources.recorded.synchronisation.pair import Lock, Pair
from ccfd_sim.sources.recorded.synchronisation.searching import strongest_rotation
from ccfd_sim.sources.recorded.synchronisation.template import REACH, Projection
from ccfd_sim.sources.recorded.synchronisation.timeline import Timeline
from ccfd_sim.sources.recorded.synchronisation.tracking import Track, follow

_EARLIEST = 32  # samples by which a looped echo may seem to come before its cause
_MOST = 2 / 3  # a loop that covers this share of `rx` was recorded whole, and is no lone buffer
_MATCHED_BLOCKS = 4  # on which channels are compared, since one may hold an accident
_KEPT_OVERLAP = 0.9  # a loop's earliest delay is taken if it keeps this share of the overlap
_ROUNDING = 1e-6  # samples: a shift this near a whole number needs no resampling
_ONSET = 16  # samples between a loop's first echo and a whole number of periods


class Overrides(NamedTuple):
    """What the user has fixed: the whole delay, and the received samples to use."""

    delay: int | None = None
    start: int | None = None
    stop: int | None = None

    def window(self, rx: Recording) -> range:
        start, stop = self.start or 0, len(rx) if self.stop is None else self.stop
        if not 0 <= start < stop <= len(rx):
            raise InputError(
                f"start is {start:,} and stop is {stop:,}; give 0 ≤ start < stop ≤ {len(rx):,}, "
                f"the length of {rx.name}"
            )
        return range(start, stop)


@dataclass(frozen=True, eq=False)
class Synchronisation:
    """What was learnt about a pair of recordings."""

    pair: Pair
    timeline: Timeline
    tx_power: Array
    """As `activity` gives it, for all transmit antennas together."""
    tones: int | None
    """Their number, if the transmit signal is only a few tones."""
    overrides: Overrides
    track: Track | None = None
    """None if the echo is too short or too weak to follow."""
    offsets: Offsets = field(default_factory=Offsets)
    accidents: tuple[Accident, ...] = ()
    cut: int | None = None
    """The received sample before which the offsets were fitted."""
    saw_onset: bool = False
    """Whether the start of a loop settled which period its delay lies in."""


Cutter = Callable[[Synchronisation], int]
"""It returns the received sample at which the training part ends."""


def synchronise(
    tx: Recording, rx: Recording, train: float, overrides: Overrides, cutter: Cutter
) -> Synchronisation:
    """Find the echo, follow it along the capture, and line up its parts.

    The channels of a recording share a clock, so only the clearest echo among them is followed.
    """
    if tx.channels == rx.channels == 1:
        return _synchronised(Pair(tx, rx, overrides.window(rx)), train, overrides, cutter)
    sent, received = ({one: activity(one) for one in both.split()} for both in (tx, rx))
    pair = _clearest_pair(sent, received, train, overrides)
    total_power = np.sum(list(sent.values()), axis=0)
    found = _synchronised(replace(pair, whole_tx=tx), train, overrides, cutter, total_power)
    if found.track is None or rx.channels == 1:
        return found
    offsets = [
        found.timeline.dc if one is pair.rx else _dc_offset(found.track.anchor, one)
        for one in received
    ]
    return replace(found, timeline=replace(found.timeline, dc=np.array(offsets)[:, None]))


def _clearest_pair(
    sent: dict[Recording, Array],
    received: dict[Recording, Array],
    train: float,
    overrides: Overrides,
) -> Pair:
    """Return the strongest receive channel that holds an echo, and the channel that it echoes most.

    Each channel comes with its `activity`.
    """
    refusals = []
    for rx in sorted(received, key=lambda rx: -received[rx].mean()):
        matches = {}
        for tx in sent:
            pair, delay = Pair(tx, rx, overrides.window(rx)), overrides.delay
            try:
                if delay is None:
                    delay = _first_delay(pair, sent[tx], received[rx], train)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                matches[pair] = _match(pair, delay, sent[tx], train)
        if matches:
            return max(matches, key=matches.__getitem__)
    raise refusals[0]


def _match(pair: Pair, delay: int, tx_power: Array, train: float) -> float:
    """Return the squared correlation at a delay, where the training part's signal is strong."""
    overlap = pair.overlap(Lock(delay))
    share = overlap[: int(train * len(overlap))]
    strong = np.flatnonzero(tx_power >= tx_power.mean() / 2) * BLOCK + delay
    blocks = within((range(start, start + BLOCK) for start in strong.tolist()), share)
    matches = [
        strongest_rotation(pair.sent(rows.start - delay, rows.stop - delay), pair.received(rows))[1]
        for rows in spread(blocks, _MATCHED_BLOCKS)
        if len(rows) >= min(len(share), BLOCK) // 2
    ]
    return max(matches, default=0.0)


def _dc_offset(anchor: Anchor, rx: Recording) -> complex:
    """Return the constant that is left of a receive channel beside its echo at the anchor."""
    rows, lock, template = anchor
    matrix = np.column_stack([template.regressors(rows, lock), np.ones(len(rows))])
    return complex(Projection(matrix, template.floor).weights(rx.read(rows.start, rows.stop))[-1])


def _synchronised(
    pair: Pair, train: float, overrides: Overrides, cutter: Cutter, total_power: Array | None = None
) -> Synchronisation:
    """Synchronise one transmit channel with one receive channel.

    `total_power` is the `activity` of all transmit antennas together, if there are several.
    """
    tx, rx = pair.tx, pair.rx
    tx_power, rx_power = activity(tx), activity(rx)
    tones = tone_count(tx, tx_power)
    period = None if tones == 1 else loop_period(tx, tx_power)
    pair = replace(pair, period=period, shows_delay=tones != 1)
    delay = overrides.delay
    if delay is None:
        delay = _first_delay(pair, tx_power, rx_power, train)
    is_whole_loop = period and len(tx) >= _MOST * len(pair.window)
    if tones != 1 and not is_whole_loop and is_looped_buffer(pair, delay):
        pair = replace(pair, wraps=True, period=period or len(tx))
    if pair.period and overrides.delay is None:
        delay = _earliest_repeat(pair, delay, pair.period)
    if not pair.overlap(Lock(delay)):
        raise InputError(f"at a delay of {delay:,}, no sample of {rx.name} is left; change delay")

    plain = Timeline.of(delay, [(pair.overlap(Lock(delay)), Lock(delay))])
    power = tx_power if total_power is None else total_power
    found = Synchronisation(pair, plain, power, tones, overrides)
    anchor = acquire(pair, delay, rx_power, train, search=overrides.delay is None)
    return _followed(found, anchor, cutter) if anchor else found


def _first_delay(pair: Pair, tx_power: Array, rx_power: Array, train: float) -> int:
    """Return a delay at which some of the training part matches."""
    try:
        delay = find_delay(pair.tx, pair.rx, tx_power, rx_power, train, pair.window)
    except InputError:
        for delay in rough_delays(pair.tx, pair.rx, tx_power, rx_power, train, pair.window):
            if anchor := acquire(pair, delay, rx_power, train, search=True):
                return round(anchor.lock.delay_at(anchor.rows.start))
        raise
    return unambiguous_delay(pair, delay, train)


def _earliest_repeat(pair: Pair, delay: int, period: int) -> int:
    """Return the shortest causal delay that differs from `delay` by whole periods of the loop.

    `delay` itself is kept if the other would leave too few samples that overlap `tx`.
    """
    earliest = min(_EARLIEST, period // 4)
    repeat = (delay + earliest) % period - earliest
    kept = len(pair.overlap(Lock(repeat))) >= _KEPT_OVERLAP * len(pair.overlap(Lock(delay)))
    return repeat if kept else delay


def _followed(found: Synchronisation, anchor: Anchor, cutter: Cutter) -> Synchronisation:
    """Track the echo from the anchor, and return `found` with its accidents mended."""
    track, (delay, start, stop) = follow(anchor), found.overrides
    diagnosis = diagnose(track, keep_start=start is not None, keep_stop=stop is not None)
    if diagnosis is None:
        return found
    found = replace(found, track=track, accidents=tuple(diagnosis.accidents))
    # The training part's end depends on what is left out, so the stretches are laid out twice.
    cut = cutter(_lined_up(found, diagnosis, found.pair.window.stop))
    found = replace(_lined_up(found, diagnosis, cut), cut=cut)
    return _with_onset(found) if found.pair.period and delay is None else found


def _lined_up(found: Synchronisation, diagnosis: Diagnosis, cut: int) -> Synchronisation:
    """Return `found` with a timeline on which every stretch continues the first one."""
    assert found.track
    stretches, offsets, dc = mend(found.track, diagnosis, cut)
    delay, origin = _origin(found, stretches)
    gain = stretches[0][1].gain
    relative = []
    for rows, lock in stretches:
        shift = lock.delay - origin
        shift = round(shift) if abs(shift - round(shift)) < _ROUNDING else shift
        lock = lock._replace(delay=delay + shift, gain=lock.gain / gain if lock.gain != gain else 1)
        overlap = found.pair.overlap(lock)
        relative.append((range(max(rows.start, overlap.start), min(rows.stop, overlap.stop)), lock))
    if len(relative) == 1 and not found.accidents:
        relative = [(found.pair.overlap(relative[0][1]), relative[0][1])]
    return replace(found, timeline=Timeline.of(delay, relative, dc), offsets=offsets)


def _origin(found: Synchronisation, stretches: Side) -> tuple[int, float]:
    """Return the timeline's whole delay, and the delay of the lock that corresponds to it."""
    assert found.track
    delay, first, anchor = found.timeline.delay, stretches[0][1], found.track.anchor
    if found.overrides.delay is not None:
        return delay, min((lock.delay for _, lock in stretches), key=lambda d: abs(d - delay))
    has_slips = any(accident.kind.endswith("samples") for accident in found.accidents)
    if not has_slips and not first.clock and abs(first.delay - delay) <= REACH:
        return delay, first.delay
    return round(first.delay + anchor.template.strongest_lag(anchor.rows, anchor.lock)), first.delay


def _with_onset(found: Synchronisation) -> Synchronisation:
    """Take a loop that starts a whole number of periods late for one with a longer delay."""
    late = next((item for item in found.accidents if item.kind == "late start"), None)
    if late is None or found.pair.period is None:
        return found
    timeline = found.timeline
    extra = round((late.sample - timeline.delay) / found.pair.period) * found.pair.period
    if extra <= 0 or abs(late.sample - timeline.delay - extra) > _ONSET:
        return found
    locks = tuple(lock.moved(extra) for lock in timeline.locks)
    return replace(
        found,
        timeline=replace(timeline, delay=timeline.delay + extra, locks=locks),
        accidents=tuple(item for item in found.accidents if item is not late),
        saw_onset=True,
    )
