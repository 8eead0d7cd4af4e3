"""Models that are linear in their weights: each is a list of terms, and each term has taps."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.cancellers.models.model import Model, Predictor
from ccfd_sim.cancellers.models.terms import (
    INTERPOLATOR_HALF_LENGTH,
    LOW_PASS_HALF_LENGTH,
    Term,
    interpolate,
    low_pass,
)
from ccfd_sim.cancellers.training import Training, sample_count
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.errors import InputError

FITTED_ROWS = 4096
"""The number of outputs whose regressors are held at a time."""
_PREDICTED_OUTPUTS = 2**17  # at a time, because oversampled terms take up to 1 kB for each
_MANY_TAPS, _OUTPUTS_PER_TAP = 20, 8  # where the two ways to filter take equally long


class _RateGroup(NamedTuple):
    """The terms that are formed at one multiple of the sample rate."""

    rate: int
    signal: Array
    """The reference at that rate."""
    origin: int
    """The index in `signal` of the first output."""
    terms: list[tuple[int, Term]]
    """Each term, after the index of its first weight."""


class BasisModel(Model):
    """`y[l] = Σ w·term(x)[l − delay − lag]`, over every term and each of its lags.

    In every method x has time last and is zero outside its samples. `outputs` is a run of
    consecutive indices on x's time axis, which may leave it, and `delay` is the whole-sample lag
    on which the taps are centred.
    """

    linear_in_weights = True

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms, in the order of the weights."""
        raise NotImplementedError

    def start(self, context: Context) -> "BasisPredictor":
        return BasisPredictor(self, context.centre, context)

    def shortest_pilot(self, context: Context) -> int:
        unusable = sum(max(side, 0) for side in self.reach(context))
        return self.size * context.tx_antennas + unusable

    @property
    def size(self) -> int:
        """The number of complex weights from one antenna to another."""
        return sum(len(term.lags) for term in self.terms)

    @property
    def multiplies(self) -> int:
        """Multiplications per output sample: weights, forming the terms, and resampling.

        Oversampled terms are weighted and summed at their own rate, and share one low-pass.
        """
        weighting = sum(len(term.lags) * term.oversampling for term in self.terms if term.order)
        products = {
            (t.order, t.harmonic, t.skew, t.oversampling) for t in self.terms if t.order > 1
        }
        forming = sum(2 * rate for *_, rate in products)
        resampling = sum(
            2 * INTERPOLATOR_HALF_LENGTH * (rate - 1) + 2 * LOW_PASS_HALF_LENGTH * rate - 1
            for rate in {term.oversampling for term in self.terms} - {1}
        )
        return weighting + forming + resampling

    def regressors(self, x: Array, outputs: range, delay: int) -> Array:
        """Return the matrix (..., outputs, weights) that the weights multiply."""
        x = np.asarray(x)
        columns = np.empty((*x.shape[:-1], self.size, len(outputs)), np.result_type(x, float))
        for rate, signal, origin, terms in self._rate_groups(x, outputs, delay):
            for first, term in terms:
                formed = low_pass(term.form(signal), rate)
                for column, lag in enumerate(term.lags, first):
                    columns[..., column, :] = formed[..., origin - lag :: rate][..., : len(outputs)]
        return columns.swapaxes(-1, -2)

    def predict(self, x: Array, weights: Array, outputs: range, delay: int) -> Array:
        """Return the outputs (..., outputs). The leading axes of x and the weights broadcast."""
        x, weights = np.asarray(x), np.asarray(weights)
        if weights.shape[-1:] != (self.size,):
            raise ValueError(f"the model has {self.size} weights; got shape {weights.shape}")
        batch = np.broadcast_shapes(x.shape[:-1], weights.shape[:-1])
        y = np.zeros((*batch, len(outputs)), np.result_type(x, weights, float))
        for rate, signal, origin, terms in self._rate_groups(x, outputs, delay):
            margin = LOW_PASS_HALF_LENGTH * rate if rate > 1 else 0
            length = (len(outputs) - 1) * rate + 1 + 2 * margin
            total = np.zeros((*batch, length), y.dtype)
            for first, term in terms:
                own = weights[..., first : first + len(term.lags)]
                _add_filtered(total, term.form(signal), own, term.lags, origin - margin)
            y += low_pass(total, rate)[..., margin : length - margin : rate]
        return y

    def _rate_groups(self, x: Array, outputs: range, delay: int) -> Iterator[_RateGroup]:
        if outputs.step != 1:
            raise ValueError("outputs must be consecutive samples")
        if not outputs:
            return
        groups: dict[int, list[tuple[int, Term]]] = {}
        first = 0
        for term in self.terms:
            groups.setdefault(term.oversampling, []).append((first, term))
            first += len(term.lags)
        for rate, terms in groups.items():
            before, after = reach_of([term for _, term in terms], 0)
            part = padded(x, outputs.start - delay - before, outputs.stop - delay + after)
            yield _RateGroup(rate, interpolate(part, rate), before * rate, terms)


class BasisPredictor(Predictor):
    """A `BasisModel` centred on the whole-sample `lag`, fitted by least squares."""

    misses_paths = False
    """Whether its taps were placed so as to leave out some of the paths."""

    def __init__(self, model: BasisModel, lag: int, context: Context) -> None:
        super().__init__(context)
        self.model, self.lag = model, lag
        self.reach = reach_of(model.terms, lag)
        self.weights: Array = np.zeros((context.rx_antennas, context.tx_antennas * model.size))
        """For each receive antenna, the model's weights on each transmit antenna in turn."""
        self.multiplies = model.multiplies * context.rx_antennas * context.tx_antennas
        self.parameters = 2 * self.weights.size
        self.is_linear = all(term.order <= 1 for term in model.terms)

    @property
    def span(self) -> Span:
        return reach_of([term for term in self.model.terms if term.order == 1], self.lag)

    def fit(self, training: Training) -> None:
        estimator = self.model, self.lag, self.misses_paths
        self.weights = training.shared_weights(estimator, partial(self._solve, training))

    def predict(self, reference: Array, outputs: range) -> Array:
        return self.predict_with(self.weights, reference, outputs)

    def predict_with(self, weights: Array, reference: Array, outputs: range) -> Array:
        """Predict with other weights, which may have a leading axis with a set for each burst."""
        by_pair = weights.reshape(*weights.shape[:-1], self.context.tx_antennas, self.model.size)
        x = reference[:, None]
        pieces = [
            self.model.predict(x, by_pair, piece, self.lag).sum(axis=2)
            for piece in list(chunked(outputs, _PREDICTED_OUTPUTS)) or [outputs]
        ]
        return np.concatenate(pieces, axis=-1)

    def regressors(self, reference: Array, outputs: range) -> Array:
        """Return the matrix (outputs, weights) for a reference of shape (tx antennas, samples)."""
        matrices = self.model.regressors(reference, outputs, self.lag)
        return matrices[0] if len(matrices) == 1 else np.hstack(list(matrices))

    def regressors_in(self, training: Training, rows: range) -> Array:
        return self.regressors(*self.window_in(training, rows))

    def regressions(self, training: Training, pieces: Sequence[range]) -> list[Regression]:
        """Return each receive antenna's least-squares problem on these pieces."""
        antennas, size = self.weights.shape
        regression = Regression(size + antennas - 1)
        for piece in pieces:
            for rows in chunked(piece, FITTED_ROWS):
                columns = self.regressors_in(training, rows)
                *others, last = training.received(rows)
                regression.add(np.column_stack([columns, *others]) if others else columns, last)
        return regression.for_each_target(antennas)

    def _solve(self, training: Training) -> Array:
        pieces, size = self.usable_pieces(training), self.weights.shape[1]
        # A pilot's length has been checked. A recording must leave a sample over for the noise.
        if sample_count(pieces) <= size and not training.exact:
            raise InputError(
                f"{training.name}: {sample_count(pieces):,} training samples cannot fit {size:,} "
                "weights; use fewer taps or a longer recording"
            )
        regressions = self.regressions(training, pieces)
        return np.array([own.solve(shrink=True, coherent=self.misses_paths) for own in regressions])


def _add_filtered(total: Array, x: Array, weights: Array, lags: range, start: int) -> None:
    """Add Σ weights[..., n]·x[..., start + l − lags[n]] to each total[..., l].

    A pass for each tap suits a long signal and few taps. Otherwise an inner product for each
    output is quicker.
    """
    length = total.shape[-1]
    if len(lags) < _MANY_TAPS and length > _OUTPUTS_PER_TAP * len(lags):
        for column, lag in enumerate(lags):
            total += weights[..., column, None] * x[..., start - lag : start - lag + length]
        return
    read = x[..., start - lags[-1] : start - lags[0] + length].astype(total.dtype, copy=False)
    windows = sliding_window_view(read, lags[-1] - lags[0] + 1, axis=-1)[..., :: lags.step]
    total += np.vecdot(np.conj(weights[..., None, ::-1], order="C"), windows)


def reach_of(terms: Sequence[Term], lag: int) -> Span:
    """Return the samples that these terms read when they are centred on `lag`."""
    before, after = zip(*(term.span for term in terms), strict=True)
    return Span(max(before) + lag, max(after) - lag)
