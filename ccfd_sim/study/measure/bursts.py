"""The head question on a recording: cut the test part into bursts and hide what lies outside."""

from dataclasses import dataclass

import numpy as np

from ccfd_sim.arrays import Array
from ccfd_sim.errors import InputError
from ccfd_sim.filters.correction import CorrectedFir
from ccfd_sim.study.measure.capture import Capture, blocks_of
from ccfd_sim.study.measure.scoring import CHUNK, Fitted, Score, scored_rows

LONGEST_BURST = 2**20
# Extrapolating further than this recovers nothing of a signal that fills a useful band.
_MOST_PREDICTED = 64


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


def score_bursts(
    capture: Capture, fitted: Fitted, length: int, head_order: int | None = None
) -> BurstScore:
    """Score bursts of `length` reference samples, from the strongest echo's arrival.

    Scoring stops where the taps would read past the burst, but not before half of it. Without
    `head_order` the canceller sees zeros outside. With it, the hidden samples are predicted from
    the nearest `head_order` + 1 by a regression learned on the training part, which for a linear
    model is the same as regressing each output.
    """
    check_burst(capture, length)
    model, offset = fitted.model, fitted.constant
    rows = scored_rows(capture, model)
    rows = rows if len(rows) >= length else capture.test
    before, after = (max(reach, 0) for reach in model.reach(0))
    ahead = capture.delay + len(capture.tx) - capture.covered(model).stop
    scored = length - min(max(ahead, 0), length // 2)
    head = tail = np.zeros((0, 0))
    if head_order is not None:
        training = _stretches(capture)
        head = _predictor(training, before, head_order, length)
        tail = _predictor(training[:, ::-1], after + scored - length, head_order, length)[
            ::-1, ::-1
        ]

    bursts = len(rows) // length
    result, profile = Score(bursts * scored), np.zeros(scored)
    for chunk in blocks_of(rows[: bursts * length], length * max(CHUNK // length, 1)):
        x = capture.reference(chunk.start, chunk.stop).reshape(-1, length)
        x = np.hstack([x[:, : head.shape[1]] @ head.T, x, x[:, length - tail.shape[1] :] @ tail.T])
        received = capture.received(chunk).reshape(-1, length)[:, :scored]
        outputs = range(len(head), len(head) + scored)
        residual = received - model.predict(x, fitted.weights, outputs, 0)
        result.add(residual, received - offset)
        profile += (np.abs(residual) ** 2).sum(axis=0)
    learned = int(np.count_nonzero(head) + np.count_nonzero(tail))
    if not result.received_power:
        raise InputError(f"{capture.rx.name}: silent in every burst; lower train")
    profile /= bursts * result.received_power
    return BurstScore(result, bursts, profile, learned)


def _stretches(capture: Capture) -> Array:
    """Up to 16 equally long rows of the training part's reference."""
    longest = max(map(len, capture.pieces))
    pieces = [rows for rows in capture.pieces if len(rows) == longest]
    return np.stack([capture.reference(p.start, p.stop) for p in pieces[:: -(-len(pieces) // 16)]])


def _predictor(training: Array, count: int, order: int, length: int) -> Array:
    """The matrix that takes a burst's first samples to as many as `count` samples before it."""
    most = min(length, training.shape[1] // 8)
    count, order = min(count, most, _MOST_PREDICTED), min(order, most - 1)
    if count <= 0:
        return np.zeros((0, 0))
    delay = np.eye(count + 1)[count]
    return CorrectedFir(delay, head_order=order, training=training, noise_db=-120).head
