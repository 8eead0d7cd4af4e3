"""Locking on to the echo at one place in the training part, the anchor."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.estimation.correlation import SIGNIFICANT
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.energy import energy
from ccfd_sim.sources.recorded.alignment import BLOCK
from ccfd_sim.sources.recorded.synchronisation.pair import Lock, Pair, indices
from ccfd_sim.sources.recorded.synchronisation.searching import (
    best_match,
    differential,
    strongest_rotation,
)
from ccfd_sim.sources.recorded.synchronisation.template import REACH, Projection, Template

_LONGEST, _SHORTEST = 2048, 192  # samples of an anchor
_CANDIDATES = 6  # places that are tried, so that one is likely to be free of accidents
# Where accidents crowd, only an anchor this many times shorter fits between them. It is taken if
# its floor is this share of the long one's.
_CROWDED, _FAR_BETTER = 3, 0.1
_SEARCHED_LAGS = 2**13  # on either side of the delay that the whole capture suggests
_WEAKEST = 16  # a place is tried unless its power is this many times under the usual
_MIN_COEFFICIENT = 0.1  # of the strongest path alone; unrelated signals stay well below it
_MAX_FLOOR = 0.7  # an echo that is no further above the noise cannot be followed block by block
_FARTHEST_ECHO = 1024  # samples from the strongest one
_MAX_WEIGHTS = 0.15  # for each sample of the anchor
_WORTHWHILE = 0.9  # taps on a far echo must leave no more than this share of the residual
_ITERATIONS = 8  # of Gauss–Newton, at most
_SILENT = 100  # a place this many times under the mean power says nothing of the usual level
_USUAL_QUANTILE = 0.75  # of the other places' powers, which is taken for the usual level
_AS_GOOD = 0.8  # a delay with this share of the best coefficient matches as well as the best
_NEGLIGIBLE = 0.02  # a step that explains less than this share of the residual is not taken
_MAX_CLOCK = 5e-3  # beyond this it is another sample rate, not a clock's error
_DEEPEST = 1e-8  # the lowest floor that is counted on, well above the resampler's error


class Anchor(NamedTuple):
    """The received samples on which the template was fitted, and its lock there."""

    rows: range
    lock: Lock
    template: Template


def acquire(pair: Pair, delay: int, rx_power: Array, train: float, search: bool) -> Anchor | None:
    """Return the place where a template fits best, or None if the echo is too weak or too short.

    `rx_power` comes from `activity`. Without `search`, the echo must lie near `delay`.
    """
    overlap = pair.overlap(Lock(delay))
    share = overlap[REACH : int(train * len(overlap)) - REACH]
    length = min(_LONGEST, len(share) // 3)
    if length < _SHORTEST:
        return None
    reach = _SEARCHED_LAGS if search else REACH
    best = _best_anchor(pair, _candidates(pair, share, length, rx_power), delay, reach)
    if length >= _CROWDED * _SHORTEST:
        places = _candidates(pair, share, length // _CROWDED, rx_power)
        short = _best_anchor(pair, places, delay, reach)
        if short and (best is None or _floor(short) < _FAR_BETTER * _floor(best)):
            best = short
    return best if best and _floor(best) < _MAX_FLOOR else None


def _best_anchor(pair: Pair, places: list[range], delay: int, reach: int) -> Anchor | None:
    """Fit a template at each place, within `reach` of the delay, and return the lowest floor."""
    anchors = []
    for rows in places:
        lock, coefficient = _coarse_lock(pair, rows, delay, reach)
        if coefficient > _MIN_COEFFICIENT:
            sent = pair.sent(round(rows.start - lock.delay), round(rows.stop - lock.delay))
            template = Template.blank(pair, energy(sent) / len(rows), len(rows))
            anchors.append(_refined(template, rows, lock))
    if not anchors:
        return None
    best = min(anchors, key=_floor)
    extended = _with_far_echoes(best)
    if extended is not best:
        # The far echoes may have hidden an accident in that place.
        others = [anchor for anchor in anchors if anchor is not best]
        refitted = (_refined(extended.template, other.rows, other.lock) for other in others)
        best = _with_far_echoes(min([extended, *refitted], key=_floor))
    return best


def _floor(anchor: Anchor) -> float:
    return anchor.template.floor


def _with_far_echoes(anchor: Anchor) -> Anchor:
    """Add taps around each echo that the residual still holds, while that lowers it."""
    rows = anchor.rows
    while anchor.template.size < len(rows) * _MAX_WEIGHTS:
        template, lock = anchor.template, anchor.lock
        residual = template.pair.received(rows) - template.echo(rows, lock)[0]
        residual = (residual - residual.mean()) / lock.factor(indices(rows))
        start = round(lock.tx_time(rows.start))
        sent = template.pair.sent(start - _FARTHEST_ECHO, start + len(rows) + _FARTHEST_ECHO)
        position, match = best_match(residual, sent, _FARTHEST_ECHO)
        if match * len(rows) < SIGNIFICANT / 2:
            break
        extended = _refined(template.with_echo(_FARTHEST_ECHO - position), rows, lock)
        if _floor(extended) > _WORTHWHILE * _floor(anchor):
            break
        anchor = extended
    return anchor


def _candidates(pair: Pair, share: range, length: int, rx_power: Array) -> list[range]:
    """Return places spread over the share where the received signal is strong."""
    starts = np.arange(share.start, share.stop - length + 1, length // 2)
    power = rx_power[(starts + length // 2) // BLOCK]
    # Not the mean or the peak: a click or a transient must not set the level.
    level = np.quantile(power[power >= power.mean() / _SILENT], _USUAL_QUANTILE)
    places = []
    for start in spread(starts[power >= level / _WEAKEST].tolist(), _CANDIDATES):
        # A short packet may lie anywhere in its block, so move on to it.
        near = range(max(start - length, share.start), min(start + 2 * length, share.stop))
        samples = pair.received(near)
        sums = np.concatenate([[0], np.cumsum(np.abs(samples - samples.mean()) ** 2)])
        energies = sums[length:] - sums[:-length]
        if energies[start - near.start] < energies.max() / 2:
            start = near[int(np.argmax(energies))]
        places.append(range(start, start + length))
    return places


def _coarse_lock(pair: Pair, rows: range, delay: int, reach: int) -> tuple[Lock, float]:
    """Return the whole delay and the carrier offset of one place, and how well it then matches."""
    received, delays = pair.received(rows), [delay]
    first = rows.start - delay - reach
    sent = pair.sent(first, rows.stop - delay + reach)
    for probe, samples in ((received, sent), (differential(received), differential(sent))):
        delays.append(rows.start - first - best_match(probe, samples, reach)[0])
    found = [
        strongest_rotation(pair.sent(rows.start - lag, rows.stop - lag), received) for lag in delays
    ]
    # The given delay comes first, and holds unless another is clearly better.
    best = max(coefficient for _, coefficient in found)
    choice = next(k for k, (_, match) in enumerate(found) if match >= _AS_GOOD * best)
    return Lock(delays[choice], carrier=float(found[choice][0])), found[choice][1]


def _refined(template: Template, rows: range, lock: Lock) -> Anchor:
    """Fit the template together with the carrier and clock offsets."""
    pair = template.pair
    received, middle = pair.received(rows), (rows.start + rows.stop) // 2
    time = indices(rows) - middle
    for remaining in reversed(range(_ITERATIONS)):
        matrix = np.column_stack([template.regressors(rows, lock), np.ones(len(rows))])
        floor = energy(Projection(matrix, _DEEPEST).residual(received)) / energy(received)
        fit = Projection(matrix, max(floor, _DEEPEST))
        template = template.with_weights(fit.weights(received))
        echo, by_delay = template.echo(rows, lock)
        left = max(energy(fit.residual(received)), _DEEPEST * energy(echo))
        directions = [2j * np.pi * time * echo, time * by_delay * pair.shows_delay]
        steps, gains = fit.steps(received, directions)
        carrier, clock = np.where(gains > _NEGLIGIBLE * left, steps, 0).tolist()
        if not (remaining and (carrier or clock)) or abs(lock.clock + clock) > _MAX_CLOCK:
            break
        lock = Lock(lock.delay - clock * middle, lock.clock + clock, lock.carrier + carrier)
    residual_power = left / (len(rows) - template.weights.size)
    template = replace(template, echo_power=float(np.var(echo)), residual_power=residual_power)
    return Anchor(rows, lock, template)
