"""What every fitted model is: settings that start a predictor, which can fit and predict."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ccfd_sim.cancellers.canceller import Context, Span
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.block import Block


class Predictor(ABC):
    """Maps the reference to the received signal. It knows nothing of bursts or of their edges."""

    reach: Span
    """Every sample that an output reads."""
    multiplies: float = math.nan
    """The multiplications for one sample at every receive antenna."""
    parameters: float = math.nan
    """The number of real values that it fits."""
    block: int = 1
    """The number of outputs that it works out together, once the last of them has its samples."""
    is_linear = False
    """Whether its output is known to grow no faster than its input."""

    def __init__(self, context: Context) -> None:
        self.context = context

    @abstractmethod
    def fit(self, training: Training) -> None:
        """Learn the weights."""

    @abstractmethod
    def predict(self, reference: Array, outputs: range) -> Array:
        """Return a new array of shape (bursts, rx antennas, outputs).

        `reference` has the shape (bursts, tx antennas, samples) and is zero outside its samples.
        `outputs` are indices on its time axis.
        """

    @property
    def span(self) -> Span:
        """The part of `reach` that carries weight, without the tails of any resampling filter."""
        return self.reach

    @property
    def constant(self) -> Array:
        """The output for a silent reference, for each receive antenna."""
        return self.predict(np.zeros((1, self.context.tx_antennas, 1)), range(1))[0, :, 0]

    def usable_pieces(self, training: Training) -> list[range]:
        """Return the training samples to fit on: those that echo no unknown reference sample."""
        return training.clear_of_ends(*(self.reach if training.exact else self.span))

    def window_in(self, training: Training, rows: range) -> tuple[Array, range]:
        """Return the training reference that some outputs read, and their indices in it."""
        before, after = self.reach
        reference = training.reference(range(rows.start - before, rows.stop + after))
        return reference, range(before, before + len(rows))

    def predict_in(self, training: Training, rows: range) -> Array:
        """Return the prediction of some training samples, of shape (rx antennas, rows)."""
        reference, outputs = self.window_in(training, rows)
        return self.predict(reference[None], outputs)[0]


class Model(Block):
    """A kind of fitted model. To add one, subclass this and list it in `kinds.py`."""

    linear_in_weights: ClassVar[bool] = False
    """Whether `for_adaptation` starts a `BasisPredictor`, which NLMS and RLS can adapt."""
    chooses_structure: ClassVar[bool] = False
    """Whether `start` needs `Context.training`."""

    @abstractmethod
    def start(self, context: Context) -> Predictor:
        """Return a predictor that has not been fitted yet."""

    def for_adaptation(self) -> "Model":
        """Return what NLMS and RLS adapt in its place, given that it is `linear_in_weights`."""
        return self

    def reach(self, context: Context) -> Span:
        """Return a bound on the predictor's reach. It must not need `Context.training`."""
        return self.start(context).reach

    def shortest_pilot(self, context: Context) -> int:
        """Return the fewest samples that it can be fitted on."""
        return 1 + sum(max(side, 0) for side in self.reach(context))


def margin_of(reach: Span, context: Context) -> int:
    """Return the samples beside a burst that cover every output from 0 to the echo's end."""
    return max(reach.before, reach.after + math.ceil(context.latest) + context.ringing, 0) + 1
