"""A real radio's gain and DC offset wander as it warms. Two ways to follow them."""

import numpy as np

from ccfd_sim.cancellers.estimation.adaptive import Rls
from ccfd_sim.cancellers.estimation.least_squares import fit
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.energy import energy
from ccfd_sim.study.measure.capture import Capture, within
from ccfd_sim.study.measure.holdout import CHUNK, Fitted, Score, Spectrum

_FEWEST_RECENT = 256
_MEMORIES = (64, 256, 1024, 4096, 16384)


def refreshed(capture: Capture, fitted: Fitted) -> tuple[Fitted, int | None]:
    """The canceller with its overall gain and constant refitted to the latest training samples.

    How many is chosen by how well the same step would have foretold each of the training part's
    last three tenths. The count is None, and nothing changes, unless that gains 2%.
    """
    regressors, residual = _history(capture, fitted)
    tenth = residual.size // 10
    cuts = [residual.size - k * tenth for k in (1, 2, 3)]

    def change(stop: int, recent: int) -> Array:
        return fit(regressors[stop - recent : stop], residual[stop - recent : stop])

    def miss(recent: int) -> float:
        return sum(
            energy(residual[cut:][:tenth] - regressors[cut:][:tenth] @ change(cut, recent))
            for cut in cuts
        )

    counts = [n for k in range(1, 8) if (n := residual.size >> k) >= _FEWEST_RECENT]
    recent = min(counts, key=miss, default=None)
    if recent is None or miss(recent) >= 0.98 * energy(residual[cuts[-1] :]):
        return fitted, None
    gain, offset = change(residual.size, recent)
    constant = np.array([term.order == 0 for term in fitted.model.terms for _ in term.lags])
    weights = np.where(constant, fitted.weights + offset, fitted.weights * (1 + gain))
    return Fitted(fitted.model, weights), recent


def track(
    capture: Capture, fitted: Fitted, rows: range, offset: complex, spectrum: Spectrum
) -> tuple[Score, int]:
    """Score `rows` while RLS follows the gain and constant, from received samples already past.

    Also returns its memory in samples, which is the one that did best on the training part.
    """
    regressors, residual = _history(capture, fitted)
    trackers = {memory: Rls(2, 1 - 1 / memory) for memory in _MEMORIES}
    settled = slice(residual.size // 10, None)
    memory = min(
        trackers, key=lambda m: energy((residual - trackers[m].run(regressors, residual))[settled])
    )
    result = Score(len(rows))
    for chunk in chunked(rows, CHUNK):
        regressors, residual = _gain_and_constant(capture, fitted, chunk)
        residual -= trackers[memory].run(regressors, residual)
        result.add(residual, capture.received(chunk) - offset)
        spectrum.add(residual)
    return result, memory


def _history(capture: Capture, fitted: Fitted) -> tuple[Array, Array]:
    pieces = within(capture.pieces, capture.covered(fitted.model))
    regressors, residuals = zip(
        *(_gain_and_constant(capture, fitted, rows) for rows in pieces), strict=True
    )
    return np.concatenate(regressors), np.concatenate(residuals)


def _gain_and_constant(capture: Capture, fitted: Fitted, rows: range) -> tuple[Array, Array]:
    """The two regressors that scale and shift the reconstruction, and the residual."""
    residual = fitted.residual(capture, rows)
    echo = capture.received(rows) - residual - fitted.constant
    return np.stack([echo, np.ones_like(echo)], axis=1), residual
