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
    """The `conventional-tuned` row of `measure`.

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
        price, size = weight_price_db(training), pool.model.size
        # Each transmit antenna has a constant, and its taps follow that.
        spared = [0, 1 + pool.lags.index(0)]
        needed = [_best_columns(problem, spared, price) for problem in pool.problems(training)]
        taps = {column % size for columns in needed for column in columns} - {0}
        return BurstTunedPredictor(self, [pool.lags[tap - 1] for tap in taps], context)


def _best_columns(problem: Regression, spared: list[int], price_db: float) -> list[int]:
    """Return the columns that lower one receive antenna's residual by more than their price."""
    floor = DEEPEST * energy(problem.factor[:, -1])

    def cost_db(kept: list[int], weights: Array) -> float:
        return float(to_db(problem.residual(weights, kept) + floor)) + price_db * len(kept)

    steps = eliminate(problem, range(len(problem.factor) - 1), spared, joined=())
    return min((cost_db(kept, weights), kept) for kept, weights in steps)[1]


class BurstTunedPredictor(BasisPredictor):
    """A constant and some taps, fitted as if a burst began at every training sample."""

    def __init__(self, bursts: BurstTuned, lags: list[int], context: Context) -> None:
        self.bursts, self.lags = bursts, sorted(lags)
        super().__init__(selection.fir(lags), 0, context)

    def fit(self, training: Training) -> None:
        self.weights = np.array([own.solve(shrink=True) for own in self.problems(training)])

    def problems(self, training: Training) -> list[Regression]:
        """Return each receive antenna's least-squares problem."""
        streams = self.regressions(training, self.usable_pieces(training))
        return [self._on_bursts(stream) for stream in streams]

    def _on_bursts(self, stream: Regression) -> Regression:
        """Return a problem in mid-stream, averaged over an output's places in a burst.

        The product of two columns counts for the share of places at which both taps read inside
        the burst. The constant and the target count everywhere.
        """
        lags = np.array([0, *self.lags] * self.context.tx_antennas + [0])
        scored = self.bursts.scored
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
        problem = Regression(self.weights.shape[1])
        problem.add(root[:, :-1], root[:, -1])
        problem.rows = stream.rows
        return problem
