"""Cancellers that are linear in their weights: each is a list of terms, and each term has taps."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ccfd_sim.cancellers.terms import (
    INTERPOLATOR_REACH,
    LOW_PASS_REACH,
    Term,
    centred,
    interpolate,
    low_pass,
    padded,
)
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block, Family

MAX_TAPS = 1024
Taps = Annotated[int, Field(ge=1, le=MAX_TAPS)]


class Model(Block):
    """`y[l] = Σ w·term(x)[l − delay − lag]`, over every term and each of its lags.

    In every method x has time last and is zero outside its samples, `outputs` is a run of
    consecutive indices on x's time axis that may leave it, and `delay` is the whole-sample lag on
    which the taps are centred.
    """

    @property
    def terms(self) -> tuple[Term, ...]:
        """In the order of the weights."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        """The number of complex weights."""
        return sum(len(term.lags) for term in self.terms)

    @property
    def multiplies(self) -> int:
        """Multiplications per output sample: weights, forming the terms, and resampling.

        Oversampled terms are weighted and summed at their own rate, and share one low-pass.
        """
        formed = {(t.order, t.harmonic, t.skew, t.oversampling) for t in self.terms if t.order > 1}
        rates = {term.oversampling for term in self.terms} - {1}
        return (
            sum(len(term.lags) * term.oversampling for term in self.terms if term.order)
            + sum(2 * rate for *_, rate in formed)
            + sum(2 * INTERPOLATOR_REACH * (r - 1) + 2 * LOW_PASS_REACH * r - 1 for r in rates)
        )

    def reach(self, delay: int) -> tuple[int, int]:
        """(before, after): output l reads x[l − before] to x[l + after]. One may be negative."""
        before, after = zip(*(term.reach for term in self.terms), strict=True)
        return max(before) + delay, max(after) - delay

    def regressors(self, x: Array, outputs: range, delay: int) -> Array:
        """The matrix (..., outputs, weights) whose product with the weights is the prediction."""
        x = np.asarray(x)
        columns = np.empty((*x.shape[:-1], self.size, len(outputs)), np.result_type(x, float))
        for rate, fast, origin, terms in self._by_rate(x, outputs, delay):
            for first, term in terms:
                signal = low_pass(term.form(fast), rate)
                for column, lag in enumerate(term.lags, first):
                    columns[..., column, :] = signal[..., origin - lag :: rate][..., : len(outputs)]
        return columns.swapaxes(-1, -2)

    def predict(self, x: Array, weights: Array, outputs: range, delay: int) -> Array:
        """The reconstruction (..., outputs), from one set of weights or a set for each burst."""
        x, weights = np.asarray(x), np.asarray(weights)
        if weights.shape[-1:] != (self.size,):
            raise ValueError(f"the model has {self.size} weights; got shape {weights.shape}")
        batch = np.broadcast_shapes(x.shape[:-1], weights.shape[:-1])
        y = np.zeros((*batch, len(outputs)), np.result_type(x, weights, float))
        for rate, fast, origin, terms in self._by_rate(x, outputs, delay):
            margin = LOW_PASS_REACH * rate if rate > 1 else 0
            length = (len(outputs) - 1) * rate + 1 + 2 * margin
            total = np.zeros((*batch, length), y.dtype)
            for first, term in terms:
                signal = term.form(fast)
                for column, lag in enumerate(term.lags, first):
                    start = origin - margin - lag
                    total += weights[..., column, None] * signal[..., start : start + length]
            y += low_pass(total, rate)[..., margin : length - margin : rate]
        return y

    def _by_rate(
        self, x: Array, outputs: range, delay: int
    ) -> Iterator[tuple[int, Array, int, list[tuple[int, Term]]]]:
        """Each rate, x at that rate, the first output's index in it, and the terms by weight."""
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
            before = max(term.reach[0] for _, term in terms)
            after = max(term.reach[1] for _, term in terms)
            part = padded(x, outputs.start - delay - before, outputs.stop - delay + after)
            yield rate, interpolate(part, rate), before * rate, terms


class Linear(Model):
    """A plain FIR."""

    kind: ClassVar[str] = "linear"

    taps: Taps = 13
    """Taps on the reference, centred on the echo."""
    constant: bool = False
    """Also fit a constant, for carrier leak and the receiver's DC offset."""

    @property
    def terms(self) -> tuple[Term, ...]:
        constant = (Term(0, 0, range(1)),) if self.constant else ()
        return (Term(1, 1, centred(self.taps)), *constant)


class WidelyLinear(Linear):
    """A FIR on the reference and another on its conjugate, which cancels the I/Q image."""

    kind: ClassVar[str] = "widely-linear"

    conjugate_taps: Annotated[int, Field(ge=0, le=MAX_TAPS)] | None = None
    """Taps on the conjugate; as many as `taps` if left out."""

    @property
    def terms(self) -> tuple[Term, ...]:
        taps = self.taps if self.conjugate_taps is None else self.conjugate_taps
        return (*super().terms, *([Term(1, -1, centred(taps))] if taps else []))


class MemoryPolynomial(WidelyLinear):
    """Adds a FIR on each `x·|x|^(p−1)`, which cancels the amplifier's distortion."""

    kind: ClassVar[str] = "memory-polynomial"

    constant: bool = True
    """Also fit a constant, for carrier leak and the receiver's DC offset."""
    order: int = Field(7, ge=1, le=15)
    """The highest order p."""
    nonlinear_taps: Taps = 7
    """The samples that each nonlinear term's taps span, centred on the echo."""
    oversampling: int = Field(2, ge=1, le=8)
    """Form the nonlinear terms at this multiple of the sample rate, so that they do not alias."""
    half_spaced: bool = True
    """With an even `oversampling`, put a nonlinear tap on every half sample too. Regrowth fills
    the sampled band, where a few whole-sample taps cannot make a fractional delay."""
    even_orders: bool = False
    """Use even orders as well as odd ones."""
    cross_terms: bool = False
    """Use every product `x^q·conj(x)^(p−q)` of odd order, for an I/Q image that is amplified."""

    @property
    def terms(self) -> tuple[Term, ...]:
        lags = centred(self.nonlinear_taps, self.oversampling)
        if self.half_spaced and self.oversampling % 2 == 0:
            lags = range(lags[0], lags[-1] + 1, self.oversampling // 2)
        nonlinear = (
            Term(order, harmonic, lags, self.oversampling)
            for order in range(2, self.order + 1)
            if order % 2 or self.even_orders
            for harmonic in (range(-order, order + 1, 2) if self.cross_terms and order % 2 else [1])
        )
        return (*super().terms, *nonlinear)


MODELS = Family(Linear, WidelyLinear, MemoryPolynomial)
