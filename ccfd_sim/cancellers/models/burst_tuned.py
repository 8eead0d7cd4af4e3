"""The fixed FIR that does best on short bursts, with no correction at their ends."""

import numpy as np

from ccfd_sim.cancellers.canceller import Context
from ccfd_sim.cancellers.estimation import selection
from ccfd_sim.cancellers.estimation.least_squares import Regression
from ccfd_sim.cancellers.estimation.stepwise import DEEPEST, eliminate
from ccfd_sim.cancellers.estimation.validation import weight_price_db
from ccfd_sim.cancellers.models.basis import BasisPredictor
from ccfd_sim.cancellers.models.model import Model
from ccfd_sim.cancellers.training import Training
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy

# Of the largest. Smaller ones are rounding errors, which a fit would exploit with huge taps.
_LEAST_EIGENVALUE = 1e-14


class BurstTuned(Model):
    """The `conventional-tuned` row of `measure`, for a recording with one antenna each way.

    A FIR that is fitted in mid-stream may have large taps that nearly cancel one another, and an
    abrupt edge upsets that balance. This one is fitted with the reference hidden outside each
    burst, so it is the fair rival of a corrected head.
    """

    kind = "burst-tuned"
    chooses_structure = True

    burst: int
    scored: int
    """How many outputs of each burst count, from the strongest echo's arrival."""

    def start(self, context: Context) -> "BurstTunedPredictor":
        training = context.training
        assert training
        lags = [lag for lag in selection.widened_lags(training) if -self.burst < lag < self.scored]
        pool = BurstTunedPredictor(self, lags, context)
        problem, price = pool.problem(training), weight_price_db(training)
        floor = DEEPEST * energy(problem.factor[:, -1])

        def cost_db(kept: list[int], weights: Array) -> float:
            return float(to_db(problem.residual(weights, kept) + floor)) + price * len(kept)

        # Column 0 is the constant, and the taps follow it.
        spared = [0, 1 + pool.lags.index(0)]
        steps = eliminate(problem, range(pool.model.size), spared, joined=())
        _, kept = min((cost_db(kept, weights), kept) for kept, weights in steps)
        return BurstTunedPredictor(self, [pool.lags[column - 1] for column in kept[1:]], context)


class BurstTunedPredictor(BasisPredictor):
    """A constant and some taps, fitted as if a burst began at every training sample."""

    def __init__(self, bursts: BurstTuned, lags: list[int], context: Context) -> None:
        self.bursts, self.lags = bursts, sorted(lags)
        super().__init__(selection.fir(lags), 0, context)

    def fit(self, training: Training) -> None:
        self.weights = self.problem(training).solve(shrink=True)[None]

    def problem(self, training: Training) -> Regression:
        """Return the least-squares problem, averaged over an output's places in a burst.

        The product of two columns counts for the share of places at which both taps read inside
        the burst. The constant and the target count everywhere.
        """
        stream = self.regression(training, self.usable_pieces(training))
        lags, scored = np.array([0, *self.lags, 0]), self.bursts.scored
        first, stop = np.maximum(lags, 0), np.minimum(lags + self.bursts.burst, scored)
        shared = np.minimum.outer(stop, stop) - np.maximum.outer(first, first)
        norms = np.linalg.norm(stream.factor, axis=0)
        scaled = stream.factor / np.where(norms > 0, norms, 1)
        gram = scaled.conj().T @ scaled * np.maximum(shared, 0) / scored
        values, vectors = np.linalg.eigh(gram)
        root = (
            np.sqrt(np.maximum(values, _LEAST_EIGENVALUE * values[-1]))[:, None]
            * vectors.conj().T
            * norms
        )
        problem = Regression(self.model.size)
        problem.add(root[:, :-1], root[:, -1])
        problem.rows = stream.rows
        return problem
