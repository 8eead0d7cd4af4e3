"""The textbook models: a FIR, a widely linear FIR, and the memory polynomial."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.models.basis import BasisModel, BasisPredictor
from ccfd_sim.cancellers.models.placement import PlacedModel
from ccfd_sim.cancellers.models.terms import Term, centred

MAX_TAPS = 1024
MAX_WEIGHTS = 2048
Taps = Annotated[int, Field(ge=1, le=MAX_TAPS)]


class Linear(BasisModel, PlacedModel):
    """A plain FIR."""

    kind: ClassVar[str] = "linear"

    taps: Taps = 13
    """Taps on the reference, centred on the echo."""
    constant: bool = False
    """Also fit a constant, for carrier leak and the receiver's DC offset."""

    def start(self, context: Context) -> BasisPredictor:
        predictor = BasisPredictor(self, self.centre(context), context)
        before, after = predictor.span
        spans_all = -after <= context.earliest and context.latest <= before
        predictor.misses_paths = not spans_all and predictor.lag != context.midway
        return predictor

    @property
    def placed_terms(self) -> tuple[Term, ...]:
        return self.terms

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size > MAX_WEIGHTS:
            raise ValueError(
                f"the model has {self.size:,} weights, over the limit of {MAX_WEIGHTS:,}; "
                "use fewer taps or a lower order"
            )
        return self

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
        nonlinear = []
        for order in range(2, self.order + 1):
            if order % 2 == 0 and not self.even_orders:
                continue
            every_product = self.cross_terms and order % 2 == 1
            harmonics = range(-order, order + 1, 2) if every_product else [1]
            nonlinear += [Term(order, harmonic, lags, self.oversampling) for harmonic in harmonics]
        return (*super().terms, *nonlinear)
