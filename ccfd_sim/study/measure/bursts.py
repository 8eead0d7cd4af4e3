"""The head question on a recording: cut the test part into bursts and hide what lies outside."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ccfd_sim.cancellers.model import Model
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.errors import InputError
from ccfd_sim.filters.correction import CorrectedFir
from ccfd_sim.study.measure.capture import Capture
from ccfd_sim.study.measure.holdout import CHUNK, Fitted, Score

LONGEST_BURST = 2**20
# Extrapolating further than this recovers nothing of a signal that fills a useful band.
_MAX_PREDICTED = 64


@dataclass(frozen=True, eq=False)
class BurstScore:
    score: Score
    bursts: int
    profile: Array
    """Residual power at each scored sample of a burst, relative to the mean received power."""
    multiplies: int
    """What the correction adds to each burst: one for each complex number that it learned."""


def check_burst(capture: Capture, length: int) -> None:
    most = min(len(capture.test), LONGEST_BURST)
    if not 2 <= length <= most:
        raise InputError(
            f"burst is {length:,}; give 2 to {most:,} samples "
            f"(the test part has {len(capture.test):,})"
        )


@dataclass(frozen=True, eq=False)
class Cut:
    """The test part as bursts of `length` samples, of which the first `scored` are scored."""

    capture: Capture
    rows: range
    length: int
    scored: int

    @classmethod
    def of(cls, capture: Capture, length: int, covered: range) -> "Cut":
        """`covered` is the outputs for which all that the canceller reads was recorded."""
        check_burst(capture, length)
        rows = capture.tested(covered)
        rows = rows if len(rows) >= length else capture.test
        ahead = capture.delay + len(capture.tx) - covered.stop
        scored = length - min(max(ahead, 0), length // 2)
        return cls(capture, rows[: len(rows) // length * length], length, scored)

    @property
    def bursts(self) -> int:
        return len(self.rows) // self.length

    def chunks(self) -> Iterator[range]:
        return chunked(self.rows, self.length * max(CHUNK // self.length, 1))

    def split(self, samples: Array) -> Array:
        """The scored ones among a chunk's samples, a row for each burst."""
        return samples.reshape(-1, self.length)[:, : self.scored]

    def score(self, rebuild: Callable[[Array], Array], offset: complex) -> tuple[Score, Array]:
        """The score and profile of what `rebuild` makes of bursts of the reference."""
        capture = self.capture
        result, profile = Score(self.bursts * self.scored), np.zeros(self.scored)
        for chunk in self.chunks():
            x = capture.reference(chunk.start, chunk.stop).reshape(-1, self.length)
            received = self.split(capture.received(chunk))
            residual = received - rebuild(x)
            result.add(residual, received - offset)
            profile += (np.abs(residual) ** 2).sum(axis=0)
        if not result.received_power:
            raise InputError(f"{capture.rx.name}: silent in every burst; lower train")
        return result, profile / (self.bursts * result.received_power)


def score_bursts(
    capture: Capture, fitted: Fitted, length: int, head_order: int | None = None
) -> BurstScore:
    """Score bursts of `length` reference samples, from the strongest echo's arrival.

    Scoring stops where the taps would read past the burst, but not before half of it. Without
    `head_order` the canceller sees zeros outside. With it, the hidden samples are predicted from
    the nearest `head_order` + 1 by a regression learned on the training part, which for a linear
    model is the same as regressing each output.
    """
    model = fitted.model
    cut = Cut.of(capture, length, capture.covered(model))
    head, tail = (
        np.zeros((0, 0)) if head_order is None else predictor(cut, model, end, head_order)
        for end in ("head", "tail")
    )

    def rebuild(x: Array) -> Array:
        x = np.hstack([x[:, : head.shape[1]] @ head.T, x, x[:, length - tail.shape[1] :] @ tail.T])
        return model.predict(x, fitted.weights, range(len(head), len(head) + cut.scored), 0)

    result, profile = cut.score(rebuild, fitted.constant)
    learned = int(np.count_nonzero(head) + np.count_nonzero(tail))
    return BurstScore(result, cut.bursts, profile, learned)


def predictor(cut: Cut, model: Model, end: str, order: int, noise_db: float | None = None) -> Array:
    """The matrix that takes the samples at one end of a burst to those beyond, as many as read."""
    training, (before, after) = training_rows(cut.capture), model.reach(0)
    count = before if end == "head" else after + cut.scored - cut.length
    most = min(cut.length, training.shape[1] // 8)
    count, order = min(count, most, _MAX_PREDICTED), min(order, most - 1)
    if count <= 0:
        return np.zeros((0, 0))
    step, delay = 1 if end == "head" else -1, np.eye(count + 1)[count]
    noise_db = -120 if noise_db is None else noise_db
    fir = CorrectedFir(delay, head_order=order, training=training[:, ::step], noise_db=noise_db)
    return fir.head[::step, ::step]


def training_rows(capture: Capture) -> Array:
    """Up to 16 equally long rows of the training part's reference."""
    longest = max(map(len, capture.pieces))
    pieces = [rows for rows in capture.pieces if len(rows) == longest]
    return np.stack([capture.reference(p.start, p.stop) for p in pieces[:: -(-len(pieces) // 16)]])
