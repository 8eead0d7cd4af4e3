"""Choosing a model's structure from training samples alone.

A generous pool of taps is fitted to the first four fifths of the samples. Taps are then dropped,
least useful first, and the last fifth says where to stop. Throughout, the strongest echo is at
delay 0. All pairs of antennas get the same taps: those that any of them needs.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from pydantic import InstanceOf

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.estimation.correlation import SIGNIFICANT, pair_correlations
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.cancellers.estimation.stepwise import DEEPEST, eliminate, grow
from ccfd_sim.cancellers.estimation.validation import WEIGHT_PRICE_DB
from ccfd_sim.cancellers.models.basis import BasisModel, BasisPredictor
from ccfd_sim.cancellers.models.model import Predictor
from ccfd_sim.cancellers.models.polynomial import MemoryPolynomial
from ccfd_sim.cancellers.models.terms import Term, centred
from ccfd_sim.cancellers.training import Training, sample_count, within
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import spread
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy

CONSTANT = Term(0, 0, range(1))
MAX_LINEAR_TAPS = 512
FARTHEST_ECHO = 4096
"""The greatest distance from the strongest echo, in samples, at which another is looked for."""

_ECHO_TAPS = 65  # tried around each echo, enough for the tails of a fractional delay
_NEIGHBOURS = 17  # taps tried around each linear one, once the distortion is modelled
_MAX_DISTORTED_TAPS = 96  # the strongest linear taps, along which distortion is followed
_MAX_PIECES = 20  # of a long training part, which is plenty to choose a structure on
_RESAMPLING_PRICE_DB = 0.1  # what forming the terms at twice the sample rate must gain


class Selected(BasisModel):
    """A model that is given by its terms."""

    chosen: tuple[InstanceOf[Term], ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.chosen


def fitted_linear(training: Training) -> BasisPredictor:
    """Return the fit of a constant and an unbroken run of taps around each group of echoes."""
    model = training.shared("linear taps", lambda: _select_linear(training))
    predictor = _predictor(model, training)
    predictor.fit(training)
    return predictor


def usual_polynomial(training: Training) -> BasisModel:
    """Return every product of x and its conjugate of odd order up to 7, with 13 taps each.

    A short capture gets a smaller model, and a long channel keeps all its linear taps.
    """
    for order, taps in ((7, 13), (5, 13), (5, 7), (3, 7), (3, 3), (3, 1)):
        usual = MemoryPolynomial(
            order=order, taps=taps, nonlinear_taps=taps, oversampling=1, cross_terms=True
        )
        if 10 * usual.size <= _samples_per_sender(training):
            break
    return _merged(_single_taps(usual.terms + fitted_linear(training).model.terms))


def select_terms(training: Training) -> BasisModel:
    """Return the linear and nonlinear taps that do best, formed at the sample rate or twice it."""
    linear = fitted_linear(training)
    linear_taps = _single_taps(linear.model.terms)
    weighted = zip(linear_taps, _tap_sizes(linear), strict=True)
    sizes = {tap.lags[0]: size for tap, size in weighted if tap.order}
    strongest = sorted(sizes, key=lambda lag: -sizes[lag])[:_MAX_DISTORTED_TAPS]
    echoes = [lag for lag in strongest if sizes[lag] > sizes[strongest[0]] / 100]
    samples = _samples_per_sender(training)

    def best(lags: set[int]) -> BasisModel:
        plain_taps = _single_taps(fir(lags).terms)
        room = max(samples // 6 - len(plain_taps), 4)
        pools = (_merged(plain_taps + _nonlinear_taps(rate, echoes)[:room]) for rate in (1, 2))
        (plain, plain_db), (fast, fast_db) = (_prune(training, p, linear_taps) for p in pools)
        return fast if fast_db + _RESAMPLING_PRICE_DB < plain_db else plain

    # Distortion may also have hidden whole weak echoes from the linear model.
    lags = widened_lags(training)
    chosen = best(lags)
    more = _unexplained_lags(training, chosen) - lags
    return best(lags | more) if more else chosen


def widened_lags(training: Training) -> set[int]:
    """Return the linear model's lags and their neighbours, which distortion may have hidden."""
    steps = centred(min(_NEIGHBOURS, max(_samples_per_sender(training) // 50, 1)))
    terms = fitted_linear(training).model.terms
    return {lag + step for term in terms if term.order for lag in term.lags for step in steps}


def _samples_per_sender(training: Training) -> int:
    """Return each transmit antenna's share of the samples, since each has weights of its own."""
    return sample_count(training.pieces) // training.antennas[0]


def _tap_sizes(predictor: BasisPredictor) -> Array:
    """Return each tap's largest magnitude, against the strongest tap at its receive antenna."""
    sizes = np.abs(predictor.weights).reshape(len(predictor.weights), -1, predictor.model.size)
    sizes = sizes.max(axis=1) * [tap.order > 0 for tap in _single_taps(predictor.model.terms)]
    strongest = sizes.max(axis=1, keepdims=True)
    return (sizes / np.where(strongest > 0, strongest, 1)).max(axis=0)


def _select_linear(training: Training) -> BasisModel:
    most = min(_samples_per_sender(training) // 8, MAX_LINEAR_TAPS)
    lags = set(centred(min(_ECHO_TAPS, most)))
    while len(lags) < most and (more := _unexplained_lags(training, fir(lags)) - lags):
        lags |= set(sorted(more, key=abs)[: most - len(lags)])
    return _prune(training, fir(lags))[0]


def _nonlinear_taps(rate: int, echoes: Sequence[int]) -> list[Term]:
    """Return the taps worth trying beside the linear ones, the likeliest first."""

    def near(samples: int) -> range:
        return range(-samples * rate, samples * rate + 1)

    def unlikelihood(tap: Term) -> float:
        return abs(tap.lags[0]) / tap.oversampling + abs(tap.skew) + abs(tap.harmonic - 1)

    terms = [Term(1, -1, range(-6, 7))]
    terms += [Term(order, 1, near(4 if order < 6 else 2), rate) for order in (3, 5, 2, 4, 7, 9)]
    mixed = ((3, -1), (3, 3), (3, -3), (2, 0), (2, 2), (2, -2), (5, -1), (5, 3))
    terms += [Term(order, harmonic, near(1), rate) for order, harmonic in mixed]
    terms += [Term(p, 1, near(1), rate, skew) for skew in (1, -1, 2, -2, 4, -4) for p in (3, 2)]
    taps = sorted(_single_taps(terms), key=unlikelihood)
    # The transmitter's distortion travels every path that the signal does.
    for rank, lag in enumerate(echoes):
        around = range(lag * rate - rate // 2, lag * rate + 1)
        orders = (3, 5, 2, 7) if rank < 12 else (3, 5) if rank < 32 else (3,)
        image = Term(1, -1, range(lag, lag + 1))
        taps += _single_taps([image, *(Term(order, 1, around, rate) for order in orders)])
    return list(dict.fromkeys(taps))


def _unexplained_lags(training: Training, model: BasisModel) -> set[int]:
    predictor = _predictor(model, training)
    pieces = spread(predictor.usable_pieces(training), 8)
    predictor.weights = np.array([own.solve() for own in predictor.regressions(training, pieces)])
    return unexplained_lags(training, predictor)


def unexplained_lags(training: Training, predictor: Predictor) -> set[int]:
    """Return the lags around the strongest echo that a fitted predictor's residual still holds."""
    pieces = spread(predictor.usable_pieces(training), 8)
    far = min(FARTHEST_ECHO, sample_count(pieces) // 8)
    tx, rx = training.antennas
    total, left, whole = np.zeros((rx, tx, 2 * far + 1), complex), np.zeros(rx), np.zeros(rx)
    for rows in pieces:
        x = training.reference(range(rows.start - far, rows.stop + far))
        received = training.received(rows)
        residual = received - predictor.predict_in(training, rows)
        lags = slice(len(rows) - 1, x.shape[-1])
        total += pair_correlations(x - x.mean(axis=1, keepdims=True), residual, lags)
        left += [energy(own) for own in residual]
        whole += [energy(own) for own in received]
    peaks = set()
    for power in np.abs(total[left >= DEEPEST * whole].reshape(-1, 2 * far + 1)) ** 2:
        noise = np.median(power) / np.log(2)  # the mean of an exponential variable, robustly
        if power.max() > SIGNIFICANT * noise:
            peaks.add(int(np.argmax(power)) - far)
    return {peak + lag for peak in peaks for lag in centred(_ECHO_TAPS)}


def _prune(
    training: Training, pool: BasisModel, start: Sequence[Term] = ()
) -> tuple[BasisModel, float]:
    """Return the part of the pool that does best on the validation samples, and its cost in dB.

    Taps are first added to `start`. Without one, the pool's runs are trimmed at their ends.
    """
    predictor = _predictor(pool, training)
    pieces = spread(predictor.usable_pieces(training), _MAX_PIECES)
    cut = np.concatenate(pieces)[sample_count(pieces) * 4 // 5]
    fitting = predictor.regressions(training, within(pieces, range(cut)))
    validation = predictor.regressions(training, within(pieces, range(cut, pieces[-1].stop)))
    taps = _single_taps(pool.terms)
    best = [_best_columns(taps, start, *own) for own in zip(fitting, validation, strict=True)]
    kept = (taps[column % len(taps)] for _, columns in best for column in columns)
    return _merged(kept), float(np.mean([cost for cost, _ in best]))


def _best_columns(
    pool: list[Term], start: Sequence[Term], fitting: Regression, validation: Regression
) -> tuple[float, list[int]]:
    """Return one receive antenna's least cost in dB, and the columns that reach it.

    The columns are the pool's taps on each transmit antenna in turn.
    """
    firsts = range(0, len(fitting.factor) - 1, len(pool))
    taps = pool * len(firsts)
    # On few samples, chance alone moves the validation error by more than the usual price.
    price = max(WEIGHT_PRICE_DB, 4 / validation.rows)
    columns: Sequence[int] = range(len(taps))
    if start:
        columns = grow(fitting, [first + pool.index(tap) for first in firsts for tap in start])
    spared = [k for k, tap in enumerate(pool) if tap in (CONSTANT, Term(1, 1, range(1)))]
    joined = [k + 1 for k, pair in enumerate(pairwise(taps)) if not start and _follows(*pair)]
    constant, target = validation.factor[:, taps.index(CONSTANT)], validation.factor[:, -1]

    def cost_db(kept: list[int], weights: Array) -> float:
        # The gain and the constant are left free, or taps would win by imitating their drift.
        echo = validation.factor[:, kept] @ weights
        free = np.linalg.qr(np.stack([constant, echo], axis=1))[0]
        left = energy(target - free @ (free.conj().T @ target)) / (energy(target) or 1)
        return float(to_db(left + DEEPEST)) + price * len(kept)

    steps = eliminate(fitting, columns, spared, joined)
    return min((cost_db(kept, weights), kept) for kept, weights in steps)


def _predictor(model: BasisModel, training: Training) -> BasisPredictor:
    return BasisPredictor(model, 0, Context.of_antennas(training))


def fir(lags: Iterable[int]) -> BasisModel:
    """Return the model of a constant and a tap at each of these lags, in rising order."""
    return _merged([CONSTANT, *(Term(1, 1, range(lag, lag + 1)) for lag in lags)])


def _single_taps(terms: Iterable[Term]) -> list[Term]:
    """Split terms into a term for each weight."""
    return [replace(term, lags=range(lag, lag + 1)) for term in terms for lag in term.lags]


def _follows(one: Term, other: Term) -> bool:
    """Return whether `other` is the tap just after the last of `one`."""
    return other == replace(one, lags=range(one.lags.stop, one.lags.stop + 1))


def _merged(taps: Iterable[Term]) -> BasisModel:
    """Return the model of these one-tap terms, with neighbours joined and repeats left out."""

    def position(tap: Term) -> tuple[int, ...]:
        return tap.order, -tap.harmonic, tap.oversampling, tap.skew, tap.lags[0]

    terms: list[Term] = []
    for tap in sorted(set(taps), key=position):
        if terms and _follows(terms[-1], tap):
            tap = replace(tap, lags=range(terms.pop().lags.start, tap.lags.stop))
        terms.append(tap)
    return Selected(chosen=tuple(terms))
