"""What the Hammerstein and Wiener models share: their settings, and how they are fitted and run."""

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.estimation.cascade_fit import CascadeFit, Excerpt
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.cancellers.models.model import Predictor
from ccfd_sim.cancellers.models.placement import PlacedModel
from ccfd_sim.cancellers.models.polynomial import Linear
from ccfd_sim.cancellers.models.stages import Stages
from ccfd_sim.cancellers.models.terms import Term
from ccfd_sim.cancellers.training import Training, sample_count
from ccfd_sim.core.arrays import Array, padded
from ccfd_sim.core.chunking import chunked, spread
from ccfd_sim.core.errors import InputError

MAX_TAPS = 512

_EXCERPT = 2048  # outputs whose derivatives are held at a time
_MAX_EXCERPTS = 24  # a hundred weights then add under 0.01 dB to the noise
# The ridge of the linear starting point, as a share of its error. Without it, taps outside the
# signal's band fit the distortion, and later steps have no reason to remove them.
_START_RIDGE = 0.05
_PREDICTED_OUTPUTS = 2**16  # at a time, which bounds the memory that oversampling takes


class Cascade(PlacedModel):
    """A FIR and a memoryless nonlinearity, one after the other."""

    taps: int = Field(13, ge=1, le=MAX_TAPS)
    """The FIR's taps, centred on the echo."""
    knots: int = Field(24, ge=2, le=64)
    """The most knots of the cubic spline. They are placed where the training signal needs them,
    and their number does not affect the multiplications."""
    oversampling: int = Field(1, ge=1, le=8)
    """Form the distortion at this multiple of the sample rate, so that it does not alias. At 2
    that takes about 160 more multiplications for each sample."""
    constant: bool = True
    """Also fit a constant before the nonlinearity and another at the output, for carrier leak and
    the receiver's DC offset."""

    @abstractmethod
    def stages(self, lags: tuple[int, ...], context: Context) -> Stages:
        """Return the cascade with taps at these lags, with every weight zero."""

    @property
    def has_image(self) -> bool:
        """Whether the nonlinearity's input includes the conjugate."""
        return False

    @property
    def size(self) -> int:
        """The most complex weights between one antenna and another."""
        return self.taps + self.knots + 1 + 2 * self.constant + self.has_image

    @property
    def placed_terms(self) -> tuple[Term, ...]:
        return Linear(taps=self.taps).terms

    def start(self, context: Context) -> "CascadePredictor":
        before, after = Linear(taps=self.taps, delay=self.delay).reach(context)
        return CascadePredictor(self, tuple(range(-after, before + 1)), context)

    def shortest_pilot(self, context: Context) -> int:
        unusable = sum(max(side, 0) for side in self.reach(context))
        return self.size * context.tx_antennas + unusable


class Scales(NamedTuple):
    """The stages work at unit power: y = gain·stages(x / reference_rms) + mean."""

    reference_rms: float
    gain: Array
    mean: Array
    """This and the gain have the shape (rx antennas, 1)."""


class CascadePredictor(Predictor):
    """A `Cascade` with taps at given lags, fitted afresh to each training signal."""

    def __init__(self, model: Cascade, lags: tuple[int, ...], context: Context) -> None:
        super().__init__(context)
        self.model, self.lags = model, lags
        self.stages = stages = model.stages(lags, context)
        column = (context.rx_antennas, 1)
        self.scales = Scales(1.0, np.ones(column), np.zeros(column))
        self.reach = stages.reach
        # The scales are not counted, since hardware would fold them into the taps and the spline.
        curves = sum(curve.multiplies + model.has_image for curve in stages.curves)
        self.multiplies = stages.taps.size + curves

    @property
    def parameters(self) -> int:  # type: ignore[override]
        """Two for each complex weight, and one for each knot that was placed."""
        stages = self.stages
        splines = [curve.spline for curve in stages.curves]
        weights = stages.taps.size + sum(spline.coefficients.size for spline in splines)
        weights += self.model.constant * (stages.constants.size + stages.offsets.size)
        weights += self.model.has_image * stages.images.size
        return 2 * weights + sum(spline.knots.size - 1 for spline in splines)

    @property
    def span(self) -> Span:
        return Span(self.lags[-1], -self.lags[0])

    def fit(self, training: Training) -> None:
        solve = partial(self._solve, training)
        self.stages, self.scales = training.shared((self.model, self.lags), solve)

    def predict(self, reference: Array, outputs: range) -> Array:
        before, after = self.reach
        y = np.empty((len(reference), self.context.rx_antennas, len(outputs)), complex)
        for piece in chunked(outputs, _PREDICTED_OUTPUTS):
            x = padded(reference, piece.start - before, piece.stop + after)
            columns = slice(piece.start - outputs.start, piece.stop - outputs.start)
            y[..., columns] = self.stages.output(x / complex(self.scales.reference_rms))
        return self.scales.gain * y + self.scales.mean

    def problem(self, training: Training) -> tuple[CascadeFit, Scales]:
        """Return the least-squares problem on a training signal, and the scales that it is on."""
        pieces = self.usable_pieces(training)
        size = len(self.lags) * self.context.tx_antennas + self.stages.weights.size
        if sample_count(pieces) <= size - self.stages.taps.size and not training.exact:
            raise InputError(
                f"{training.name}: {sample_count(pieces):,} training samples cannot fit "
                f"{len(self.lags):,} taps and a spline; use fewer taps or a longer recording"
            )
        runs = spread([run for piece in pieces for run in chunked(piece, _EXCERPT)], _MAX_EXCERPTS)
        references = [self.window_in(training, rows)[0] for rows in runs]
        received = [training.received(rows) for rows in runs]
        mean = np.hstack(received).mean(axis=1, keepdims=True) * self.model.constant
        reference_rms, gain = _rms(np.hstack(references)), _rms(np.hstack(received) - mean)
        excerpts = [
            Excerpt(x / complex(reference_rms), (y - mean) / complex(gain))
            for x, y in zip(references, received, strict=True)
        ]
        scales = Scales(reference_rms, np.full(mean.shape, gain), mean)
        return CascadeFit(excerpts, self.model.constant, self.model.has_image), scales

    def _solve(self, training: Training) -> tuple[Stages, Scales]:
        problem, scales = self.problem(training)
        return problem.solve(self._linear_start(problem), self.model.knots), scales

    def _linear_start(self, problem: CascadeFit) -> Stages:
        """Return the best cascade that does not distort, with its splines spanning their inputs."""
        stages = self.model.stages(self.lags, self.context)
        size = stages.taps[0].size
        regressions = [Regression(size + 1) for _ in stages.taps]
        for x, y in problem.excerpts:
            delayed = np.stack(stages.delayed(stages.trimmed(x)), axis=1).reshape(size, -1)
            columns = np.vstack([delayed, np.full(y.shape[-1], self.model.constant)])
            for regression, received in zip(regressions, y, strict=True):
                regression.add(columns.T, received)
        weights = np.array([_cautious_solution(regression) for regression in regressions])
        taps = weights[:, :-1].reshape(stages.taps.shape)
        stages = replace(stages, taps=taps, constants=weights[:, -1])
        inputs = np.hstack([stages.curve_inputs(x) for x, _ in problem.excerpts])
        curves = tuple(curve.spanning(u) for curve, u in zip(stages.curves, inputs, strict=True))
        return replace(stages, curves=curves)


def _cautious_solution(regression: Regression) -> Array:
    """Solve with a ridge that grows with the misfit, which at this stage is mostly distortion."""
    size = len(regression.factor) - 1
    misfit = regression.residual(regression.solve())
    regression.add(np.sqrt(_START_RIDGE * misfit) * np.eye(size), np.zeros(size))
    return regression.solve()


def _rms(signal: Array) -> float:
    """Return the root mean square, or 1 for silence."""
    return float(np.sqrt(np.mean(np.abs(signal) ** 2))) or 1.0
