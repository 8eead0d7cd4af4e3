"""Choosing a canceller's structure from the training part alone.

A generous set of taps is fitted to the first four fifths of the training samples. Taps are then
dropped, least useful first, and the last fifth says where to stop.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from pydantic import InstanceOf

from ccfd_sim.cancellers.model import MemoryPolynomial, Model
from ccfd_sim.cancellers.terms import Term, centred
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.study.measure.alignment import SIGNIFICANT, correlation
from ccfd_sim.study.measure.capture import Capture, within
from ccfd_sim.study.measure.holdout import Fitted
from ccfd_sim.study.measure.stepwise import DEEPEST, eliminate, grow

CONSTANT = Term(0, 0, range(1))
MAX_LINEAR_TAPS = 512
_MAX_DISTORTED_TAPS = 96
_FARTHEST_ECHO = 4096
_MAX_PIECES = 20
# What a weight must earn on the validation slice. It keeps out the many that fit only noise.
_PRICE_DB = 0.004
_RESAMPLING_PRICE_DB = 0.1


class Chosen(Model):
    """A model given by its terms."""

    chosen: tuple[InstanceOf[Term], ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.chosen


def choose_linear(capture: Capture) -> Model:
    """A constant, and an unbroken run of taps around each group of echoes."""
    most = min(_rows(capture.pieces) // 8, MAX_LINEAR_TAPS)
    lags = set(centred(min(65, most)))
    while len(lags) < most and (more := _unexplained(capture, _fir(lags)) - lags):
        lags |= set(sorted(more, key=abs)[: most - len(lags)])
    return _select(capture, _fir(lags))[0]


def usual_polynomial(capture: Capture, linear: Model) -> Model:
    """Every product of x and its conjugate of odd order to 7, with 13 taps each.

    A short capture gets a smaller one, and a long channel keeps all its linear taps.
    """
    for order, taps in ((7, 13), (5, 13), (5, 7), (3, 7), (3, 3), (3, 1)):
        usual = MemoryPolynomial(
            order=order, taps=taps, nonlinear_taps=taps, oversampling=1, cross_terms=True
        )
        if 10 * usual.size <= _rows(capture.pieces):
            break
    return _merged(_taps(usual.terms) + _taps(linear.terms))


def choose_auto(capture: Capture, linear: Fitted) -> Model:
    """The best of the linear taps and of others, formed at the sample rate or at twice it."""
    own = _taps(linear.model.terms)
    sizes = {tap.lags[0]: abs(w) for tap, w in zip(own, linear.weights, strict=True) if tap.order}
    strongest = sorted(sizes, key=lambda lag: -sizes[lag])[:_MAX_DISTORTED_TAPS]
    echoes = [lag for lag in strongest if sizes[lag] > sizes[strongest[0]] / 100]
    rows = _rows(capture.pieces)

    def best(lags: set[int]) -> Model:
        fir = _taps(_fir(lags).terms)
        room = max(rows // 6 - len(fir), 4)
        (plain, plain_db), (fast, fast_db) = (
            _select(capture, _merged(fir + _extras(rate, echoes)[:room]), own) for rate in (1, 2)
        )
        return fast if fast_db + _RESAMPLING_PRICE_DB < plain_db else plain

    # Distortion hid taps from the linear model: beside its own, and maybe whole weak echoes.
    lags = {lag + step for lag in sizes for step in centred(min(17, rows // 50))}
    chosen = best(lags)
    more = _unexplained(capture, chosen) - lags
    return best(lags | more) if more else chosen


def _extras(rate: int, echoes: Sequence[int]) -> list[Term]:
    """Taps worth trying beside the linear ones, the likeliest first."""

    def near(samples: int) -> range:
        return range(-samples * rate, samples * rate + 1)

    terms = [Term(1, -1, range(-6, 7))]
    terms += [Term(order, 1, near(4 if order < 6 else 2), rate) for order in (3, 5, 2, 4, 7, 9)]
    mixed = ((3, -1), (3, 3), (3, -3), (2, 0), (2, 2), (2, -2), (5, -1), (5, 3))
    terms += [Term(order, harmonic, near(1), rate) for order, harmonic in mixed]
    terms += [Term(p, 1, near(1), rate, skew) for skew in (1, -1, 2, -2, 4, -4) for p in (3, 2)]
    taps = _taps(terms)
    taps.sort(key=lambda t: abs(t.lags[0]) / t.oversampling + abs(t.skew) + abs(t.harmonic - 1))
    # The transmitter's distortion travels every path that the signal does.
    for rank, lag in enumerate(echoes):
        around = range(lag * rate - rate // 2, lag * rate + 1)
        orders = (3, 5, 2, 7) if rank < 12 else (3, 5) if rank < 32 else (3,)
        taps += _taps(
            [Term(1, -1, range(lag, lag + 1)), *(Term(p, 1, around, rate) for p in orders)]
        )
    return list(dict.fromkeys(taps))


def _unexplained(capture: Capture, model: Model) -> set[int]:
    """The lags around echoes that this model's residual still holds."""
    pieces = spread(within(capture.pieces, capture.covered(model)), 8)
    weights = capture.regression(model, pieces).solve()
    far = min(_FARTHEST_ECHO, _rows(pieces) // 8)
    total, left, whole = np.zeros(2 * far + 1, complex), 0.0, 0.0
    for rows in pieces:
        x = capture.reference(rows.start - far, rows.stop + far)
        residual = Fitted(model, weights).residual(capture, rows)
        total += correlation(x - x.mean(), residual)[len(rows) - 1 : x.size]
        left, whole = left + energy(residual), whole + energy(capture.received(rows))
    power = np.abs(total) ** 2
    # For noise the mean is the median over ln 2.
    if left < DEEPEST * whole or power.max() < SIGNIFICANT * np.median(power) / np.log(2):
        return set()
    peak = int(np.argmax(power)) - far
    return set(range(peak - 32, peak + 33))


def _select(capture: Capture, pool: Model, start: Sequence[Term] = ()) -> tuple[Model, float]:
    """The part of the pool that does best on the validation slice, and its cost in dB.

    Taps are first added to `start`. Without one, the whole pool's runs are trimmed at their ends.
    """
    pieces = spread(within(capture.pieces, capture.covered(pool)), _MAX_PIECES)
    cut = np.concatenate(pieces)[_rows(pieces) * 4 // 5]
    fitting = capture.regression(pool, within(pieces, range(cut)))
    validation = capture.regression(pool, within(pieces, range(cut, pieces[-1].stop)))
    # On few samples chance alone moves the validation error by more than the usual price.
    price = max(_PRICE_DB, 4 / validation.rows)
    taps = _taps(pool.terms)
    columns = grow(fitting, [taps.index(tap) for tap in start]) if start else range(len(taps))
    spared = [k for k, tap in enumerate(taps) if tap in (CONSTANT, Term(1, 1, range(1)))]
    joined = [k + 1 for k, pair in enumerate(pairwise(taps)) if not start and _follows(*pair)]

    def cost_db(kept: list[int], weights: Array) -> float:
        # The gain and the constant are left free, or taps would win by imitating their drift.
        echo, target = validation.factor[:, kept] @ weights, validation.factor[:, -1]
        free = np.linalg.qr(np.stack([validation.factor[:, taps.index(CONSTANT)], echo], axis=1))[0]
        left = energy(target - free @ (free.conj().T @ target)) / (energy(target) or 1)
        return float(to_db(left + DEEPEST)) + price * len(kept)

    steps = eliminate(fitting, columns, spared, joined)
    cost, kept = min((cost_db(kept, weights), kept) for kept, weights in steps)
    return _merged(taps[k] for k in kept), cost


def _fir(lags: Iterable[int]) -> Model:
    return _merged([CONSTANT, *(Term(1, 1, range(lag, lag + 1)) for lag in lags)])


def _taps(terms: Iterable[Term]) -> list[Term]:
    """A term for each weight."""
    return [replace(term, lags=range(lag, lag + 1)) for term in terms for lag in term.lags]


def _follows(one: Term, other: Term) -> bool:
    return other == replace(one, lags=range(one.lags.stop, one.lags.stop + 1))


def _merged(taps: Iterable[Term]) -> Model:
    """The model of these one-tap terms, with neighbours joined and repeats left out."""
    terms: list[Term] = []
    for tap in sorted(
        set(taps), key=lambda t: (t.order, -t.harmonic, t.oversampling, t.skew, t.lags[0])
    ):
        if terms and _follows(terms[-1], tap):
            tap = replace(tap, lags=range(terms.pop().lags.start, tap.lags.stop))
        terms.append(tap)
    return Chosen(chosen=tuple(terms))


def _rows(pieces: Iterable[range]) -> int:
    return sum(map(len, pieces))
