"""Dividing a synchronised capture into the samples that are fitted and those that are scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.training import sample_count, within
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.errors import InputError
from ccfd_sim.recordings import Recording
from ccfd_sim.sources.recorded.alignment import READ_SAMPLES
from ccfd_sim.sources.recorded.synchronisation.synchronise import Synchronisation

# The fewest samples that can fit a short linear model, and that can score it.
MIN_TRAINING = 100
MIN_TEST = 16
SILENCE_RATIO = 100
"""20 dB under its mean power, the transmitter counts as off."""

# The samples before a transmission's end that its switching off disturbs.
_SWITCH_OFF = 32


class Split(NamedTuple):
    """Runs of times on a capture's timeline. All of `training` comes before all of `test`."""

    training: list[range]
    test: list[range]


def split(found: Synchronisation, train: float) -> Split:
    """Keep the first `train` of the usable samples for training."""
    pair, timeline = found.pair, found.timeline
    runs, delay = list(timeline.runs), timeline.delay
    if runs and found.overrides.stop is None and not pair.wraps:
        # Silence at the end would be all of the test part, and say nothing.
        whole = hull(runs)
        end = _last_sent(
            pair.senders, whole.start - delay, whole.stop - delay, found.tx_power.mean()
        )
        if whole.stop - end - delay > (1 - train) * len(whole) / 2:
            runs = within(runs, range(whole.start, end + delay - _SWITCH_OFF))
    name = f"{pair.rx.name}, where it overlaps {pair.tx.name}"
    if found.accidents:
        name += f" and is sound ({found.accidents[0].kind} at {found.accidents[0].sample:,})"
    remaining = training_count(sample_count(runs), train, name, pair.senders.channels)
    for run in runs:
        if remaining < len(run):
            break
        remaining -= len(run)
    cut, whole = run[remaining], hull(runs)
    if found.cut is not None:
        # Synchronisation has fitted the samples before its own cut, so none of those is scored.
        while cut < whole.stop - MIN_TEST and timeline.sample_at(cut) < found.cut:
            cut += 1
    return Split(within(runs, range(whole.start, cut)), within(runs, range(cut, whole.stop)))


def training_count(samples: int, train: float, name: str, senders: int) -> int:
    """Return the number of training samples, or refuse a recording that is too short.

    Telling the echoes of several transmit antennas apart takes many more samples.
    """
    cut, fewest = int(train * samples), MIN_TRAINING * senders**2
    if cut < fewest or samples - cut < MIN_TEST:
        raise InputError(
            f"{name}: {samples:,} samples leave {cut:,} to train on and {samples - cut:,} to "
            f"test, and {fewest:,} and {MIN_TEST} are the fewest; "
            "record for longer or change train"
        )
    return cut


def hull(runs: Sequence[range]) -> range:
    """Return the times from the first run's start to the last one's stop."""
    return range(runs[0].start, runs[-1].stop)


def _last_sent(tx: Recording, start: int, stop: int, power: float) -> int:
    """Return the index after the last sample in start:stop that is not silent.

    `power` is the mean transmit power. The final sample is taken as the idle DC level.
    """
    start, stop = max(start, 0), min(stop, len(tx))
    idle_level = tx.read(stop - 1, stop)
    for chunk in reversed(list(chunked(range(start, stop), READ_SAMPLES))):
        samples = tx.read(chunk.start, chunk.stop) - idle_level
        total = np.sum(np.abs(np.atleast_2d(samples)) ** 2, axis=0)
        active = np.flatnonzero(total > power / SILENCE_RATIO)
        if active.size:
            return chunk[active[-1]] + 1
    return stop
