"""Measuring delay, gain and phase in every block of the capture, outwards from the anchor."""

from dataclasses import dataclass

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.sources.recorded.synchronisation.acquisition import Anchor
from ccfd_sim.sources.recorded.synchronisation.pair import Lock
from ccfd_sim.sources.recorded.synchronisation.searching import best_match
from ccfd_sim.sources.recorded.synchronisation.template import Template

MEASURED = np.dtype(
    [
        ("middle", float),  # the block's middle sample
        ("delay", float),  # there, in samples
        ("gain", complex),  # over the template's, with the anchor's carrier offset taken out
        ("constant", complex),  # what is left of the received mean
        ("residual", float),  # the power that these three leave
        ("misfit", float),  # the same with the lock's own delay, over what is to be expected
        ("power", float),  # of the echo as found
        ("received", float),  # the received power
        ("gain_variance", float),  # relative to the gain
        ("delay_variance", float),
        ("expected", bool),  # whether enough was sent to give an echo
        ("found", bool),  # whether the echo is there
    ]
)
SUSPECT = 3
"""A block whose misfit is above this may hold an accident."""

_BLOCK, _SHORT_BLOCK = 256, 64
_MAX_BLOCKS = 2**14  # a longer capture has longer blocks, which bounds the memory
_BATCH = 2**14  # samples that are measured with one lock
_QUIET = 0.02  # under this share of the anchor's power, a block counts as silent
_FAINTEST = 0.01  # of the residual: a block with less in it holds zeros, not a weaker echo
_WANDER = 0.1  # samples by which the delay may leave the lock's before it counts as misfit
_FOLLOWED = 0.02  # samples by which it may leave it before the lock is moved
# The lags searched on either side when the echo is lost. Each is tried less often than the last.
_NEAR, _FAR, _FARTHEST = 64, 2**14, 2**22
_SEARCHED_AT_ONCE = 2**17
_MAX_FARTHEST_SEARCHES = 8  # that find nothing; each takes seconds
_EAGER_SEARCHES = 16  # after so many failures in a row, only one lost block in so many is searched
# A new lock must cut the misfit to the first share, or to the second if the block then fits.
_FAR_BETTER, _BETTER = 0.1, 0.6
_CLEARLY_HIGHER = 1.03  # a farther match must beat a nearer one by this factor, or it is a repeat
_CERTAIN = 0.9  # a squared correlation that ends the search
_AVERAGED_BLOCKS = 8  # the latest ones that fit, whose mean delay the lock follows


@dataclass(frozen=True, eq=False)
class Track:
    """The echo's delay, gain and residual in each block of the received samples."""

    anchor: Anchor
    first: int
    """The first block's first sample."""
    length: int
    """The samples in a block."""
    blocks: Array
    """A `MEASURED` record for each block."""

    def rows(self, first: int, last: int) -> range:
        """Return the received samples from one block to another, both included."""
        return range(self.first + first * self.length, self.first + (last + 1) * self.length)

    def lock(self, block: int) -> Lock:
        """Return the lock that fits one block."""
        measured, lock = self.blocks[block], self.anchor.lock
        delay = float(measured["delay"] - lock.clock * measured["middle"])
        return lock._replace(delay=delay, gain=complex(measured["gain"]))

    def mean_square_frequency(self, measured: Array) -> float:
        """Return the echo's mean ω² in these blocks, with ω in radians per sample.

        A delay error of d samples leaves d²·ω² of the echo's power.
        """
        noise = measured["residual"] / measured["power"] / self.length
        return float(np.median(noise / measured["delay_variance"]) / 2)


def log_gain(measured: Array) -> Array:
    """Return the logarithm of the blocks' gains: nepers, plus j times the unwrapped phase."""
    gain = measured["gain"]
    return np.log(np.abs(gain)) + 1j * np.unwrap(np.angle(gain))


def follow(anchor: Anchor) -> Track:
    """Measure every block of the received samples."""
    window = anchor.template.pair.window
    length = int(np.clip(len(anchor.rows) // 4, _SHORT_BLOCK, _BLOCK))
    length = max(length, len(window) // _MAX_BLOCKS)
    # The blocks are laid so that one begins where the template first has all its input.
    origin = anchor.template.pair.overlap(anchor.lock).start + anchor.template.reach
    first = window.start + (origin - window.start) % length
    track = Track(anchor, first, length, np.zeros((window.stop - first) // length, MEASURED))
    start = max(anchor.rows.start - first, 0) // length
    _Follower(track, range(start, len(track.blocks))).run()
    _Follower(track, range(start - 1, -1, -1)).run()
    return track


class _Follower:
    """Fills in a track's blocks in one direction, and finds the echo again when it is lost."""

    def __init__(self, track: Track, order: range) -> None:
        self.track, self.order = track, order
        self.template, self.lock = track.anchor.template, track.anchor.lock
        self.failures = 0
        """The searches that have failed since the echo last fitted."""
        self.fruitless = 0
        """The failed searches over the farthest lags."""
        self.settled = 0
        """The position in `order` after the last block that fitted."""

    def run(self) -> None:
        done, batch = 0, max(_BATCH // self.track.length, 4)
        while done < len(self.order):
            blocks = self.order[done : done + batch]
            measured = self.track.blocks[blocks] = self._measure(blocks, self.lock)
            done = self._inspect(done, measured)

    def _inspect(self, first: int, measured: Array) -> int:
        """Go through a batch until the lock changes, and return the position to go on from."""
        fits = measured["found"] & (measured["misfit"] <= SUSPECT)
        is_heard = measured["received"] > SUSPECT * self.template.residual_power
        is_lost = (measured["misfit"] > SUSPECT) | (measured["expected"] & ~measured["found"])
        for k in np.flatnonzero(fits | (is_lost & is_heard)).tolist():
            if fits[k]:
                self.failures, self.settled = 0, first + k + 1
            elif lock := self._search(self.order[first + k], measured[k]):
                self.lock, self.failures = lock, 0
                self._go_back(first + k)
                return first + k + 1
        if (last := measured[fits][-_AVERAGED_BLOCKS:]).size:
            errors = last["delay"] - self.lock.delay_at(last["middle"])
            error = float(np.average(errors, weights=1 / last["delay_variance"]))
            if abs(error) > max(_FOLLOWED, 3 / np.sqrt(np.sum(1 / last["delay_variance"]))):
                self.lock = self.lock.moved(error)
        return first + len(measured)

    def _go_back(self, position: int) -> None:
        """Measure again with a new lock, from the block that gave it back to the last good one."""
        for block in reversed(self.order[self.settled : position + 1]):
            (measured,) = self._measure(range(block, block + 1), self.lock)
            if measured["misfit"] > max(self.track.blocks[block]["misfit"], SUSPECT):
                break
            self.track.blocks[block] = measured
        self.settled = position + 1

    def _search(self, block: int, measured: np.void) -> Lock | None:
        """Return a lock at another delay that fits the block far better, if there is one."""
        self.failures += 1
        is_due = self.failures & (self.failures - 1) == 0  # at each power of two
        if self.failures > _EAGER_SEARCHES and self.failures % _EAGER_SEARCHES:
            return None
        reaches = [_NEAR]
        if not measured["found"] or self.failures > 1:
            reaches.append(_FAR)
        if not measured["found"] and is_due and self.failures > 1:
            reaches += [_FARTHEST] * (self.fruitless < _MAX_FARTHEST_SEARCHES)
        for reach in reaches:
            lock, found = self._polished(block, self._best_lock(block, reach))
            ratio = found["misfit"] / measured["misfit"]
            is_better = ratio < _FAR_BETTER or (ratio < _BETTER and found["misfit"] <= SUSPECT)
            is_repeat = self.template.pair.is_repeat(lock.delay - self.lock.delay)
            if found["found"] and is_better and not is_repeat:
                return lock
        self.fruitless += _FARTHEST in reaches
        return None

    def _best_lock(self, block: int, reach: int) -> Lock:
        """Return the lock, moved by the whole number of samples at which the block matches best."""
        pair, rows = self.template.pair, self.track.rows(block, block)
        probe = pair.received(rows)
        probe = (probe - probe.mean()) / self.lock.factor(np.arange(len(rows)))
        here = round(self.lock.tx_time(rows.start))
        low, high = max(here - reach, -len(rows)), min(here + reach, len(pair.tx))
        if pair.wraps:
            reach = min(reach, len(pair.tx) // 2 + 1)
            low, high = here - reach, here + reach
        best, highest = here, 0.0
        for first in sorted(range(low, high, _SEARCHED_AT_ONCE), key=lambda k: abs(k - here)):
            stop = min(first + _SEARCHED_AT_ONCE, high) + len(rows)
            start, match = best_match(probe, self.template.output(first, stop), here - first)
            if match > _CLEARLY_HIGHER * highest:
                best, highest = first + start, match
            if highest > _CERTAIN:
                break
        return self.lock.moved(here - best)

    def _polished(self, block: int, lock: Lock) -> tuple[Lock, np.void]:
        """Return the lock moved by any fraction of a sample that it lacks, and what it measures."""
        for _ in range(3):
            (measured,) = self._measure(range(block, block + 1), lock)
            error = measured["delay"] - lock.delay_at(measured["middle"])
            if not measured["found"] or measured["misfit"] <= SUSPECT or abs(error) < _FOLLOWED:
                break
            lock = lock.moved(float(error))
        return lock, measured

    def _measure(self, blocks: range, lock: Lock) -> Array:
        rows = self.track.rows(min(blocks), max(blocks))
        return measure_blocks(self.template, rows, self.track.length, lock)[:: blocks.step]


def measure_blocks(template: Template, rows: range, length: int, lock: Lock) -> Array:
    """Fit a constant, a gain and a small delay to each block, and return `MEASURED` records."""
    signals = np.array([template.pair.received(rows), *template.echo(rows, lock)])
    signals = signals.reshape(3, -1, length)
    means = signals.mean(axis=-1)
    received, echo, by_delay = signals - means[..., None]

    def inner(one: Array, other: Array) -> Array:
        return np.einsum("bn,bn->b", one.conj(), other) / length

    tiny = 1e-6 * template.residual_power
    sent = inner(echo, echo).real + tiny
    gain, coupling = inner(echo, received) / sent, inner(echo, by_delay) / sent
    # Only the part of the derivative that no gain can imitate shows a delay.
    by_delay = (by_delay - coupling[:, None] * echo) * gain[:, None] * template.pair.shows_delay
    error = received - gain[:, None] * echo
    steepness = inner(by_delay, by_delay).real + tiny
    shift = np.clip(inner(by_delay, error).real / steepness, -1, 1)
    error -= shift[:, None] * by_delay
    residual = inner(error, error).real + tiny

    out = np.zeros(len(gain), MEASURED)
    out["middle"] = rows.start + length * np.arange(len(gain)) + (length - 1) / 2
    out["delay"] = lock.delay + lock.clock * out["middle"] + shift
    out["gain"] = gain * np.exp(-1j * shift * coupling.imag)
    out["constant"] = means[0] - gain * means[1]
    out["residual"], out["received"] = residual, inner(received, received).real
    power = out["power"] = np.abs(gain) ** 2 * sent + tiny
    usual = template.residual_power * np.maximum(power / template.echo_power, 1)
    out["misfit"] = (residual + np.maximum(np.abs(shift) - _WANDER, 0) ** 2 * steepness) / usual
    noise = np.maximum(residual, template.residual_power / 2) / length
    out["delay_variance"] = noise / steepness / 2
    out["gain_variance"] = noise / power + coupling.imag**2 * np.minimum(
        out["delay_variance"], template.pair.shows_delay
    )
    overlap = template.pair.overlap(lock)
    is_inside = (
        np.abs(out["middle"] - (overlap.start + overlap.stop) / 2)
        <= (len(overlap) - length + 1) / 2
    )
    out["expected"] = is_inside & (
        sent > max(_QUIET * template.echo_power, template.residual_power)
    )
    noise = np.maximum(residual, _FAINTEST * template.residual_power)
    out["found"] = out["expected"] & (power > min(0.5, 0.25 / template.floor) * noise)
    return out
