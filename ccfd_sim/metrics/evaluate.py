"""The one loop: a source yields batches, cancellers reconstruct them, and the error is scored."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller, Observation, Regions
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.scoring import Residual, score
from ccfd_sim.metrics.word_lengths import word_sums
from ccfd_sim.radio.paths import Paths
from ccfd_sim.sources.source import Batch, Source

Advance = Callable[[int], object]
"""Hears how many bursts each batch held, as it is finished."""


class Evaluation(NamedTuple):
    """A canceller after its last batch, and its scores."""

    canceller: Canceller
    scores: Accumulator


def evaluate(
    source: Source, settings: Sequence[CancellerSettings], advance: Advance | None = None
) -> list[Evaluation]:
    """Score cancellers on all of a source's batches."""
    cancellers = [source.start(own) for own in settings]
    accumulators = [Accumulator() for _ in settings]
    # A head that extrapolates far can overflow. That canceller's residual is then infinite.
    with np.errstate(over="ignore", invalid="ignore"):
        for batch, left in residuals(source, settings, cancellers):
            score(accumulators, batch, left)
            if advance:
                advance(len(batch.groups))
            del batch, left  # or they would be held while the next batch is made
    return list(map(Evaluation, cancellers, accumulators))


def evaluate_pooled(source: Source, settings: Sequence[CancellerSettings]) -> list[Accumulator]:
    """Score cancellers for their pooled `residual` alone, which takes less work."""
    cancellers = [source.start(own) for own in settings]
    accumulators = [Accumulator() for _ in settings]
    with np.errstate(over="ignore", invalid="ignore"):
        for batch in source.batches(settings, cancellers):
            si = _scored_energy(batch, batch.si)
            left = _cancel_all(batch, settings, cancellers, _error_alone)
            for scores, residual in zip(accumulators, left, strict=True):
                error = _scored_energy(batch, residual.error)
                scores.add(
                    group_size=np.ones(1), group_si=np.array([si]), group_error=np.array([error])
                )
            del batch, left, residual
    return accumulators


def _scored_energy(batch: Batch, signal: Array) -> float:
    scored = signal[..., : batch.scored]
    return float(np.vecdot(scored, scored).real.sum())


def residuals(
    source: Source, settings: Sequence[CancellerSettings], cancellers: Sequence[Canceller]
) -> Iterator[tuple[Batch, list[Residual]]]:
    """Yield each batch with what each canceller leaves of it."""
    for batch in source.batches(settings, cancellers):
        yield batch, _cancel_all(batch, settings, cancellers, _cancel)


def _cancel_all(
    batch: Batch,
    settings: Sequence[CancellerSettings],
    cancellers: Sequence[Canceller],
    cancel: Callable[[Batch, Canceller, Observation, slice], Residual],
) -> list[Residual]:
    """Cancel the bursts of each pilot in turn, or all at once where the estimates can be kept."""
    runs: list[list[Residual]] = [[] for _ in cancellers]
    kept: list[list[Paths]] = [[] for _ in cancellers]
    for bursts, training in batch.runs():
        for own, canceller, done, estimates in zip(settings, cancellers, runs, kept, strict=True):
            if training:
                canceller.fit(training)
            if canceller.estimate is None:
                seen = batch.observation(own, canceller, bursts)
                done.append(cancel(batch, canceller, seen, bursts))
            else:
                estimates += [canceller.estimate] * len(batch.groups[bursts])
    for own, canceller, done, estimates in zip(settings, cancellers, runs, kept, strict=True):
        if estimates:
            seen = batch.observation(own, canceller, slice(None))
            seen = replace(seen, estimates=tuple(estimates))
            done.append(cancel(batch, canceller, seen, slice(None)))
    return [Residual.joined(done) for done in runs]


def _error_alone(batch: Batch, canceller: Canceller, seen: Observation, bursts: slice) -> Residual:
    error = batch.target[bursts] - canceller.reconstruct(seen)
    return Residual(error, Regions(0, len(seen.outputs)), [])


def _cancel(batch: Batch, canceller: Canceller, seen: Observation, bursts: slice) -> Residual:
    target = batch.target[bursts]
    reconstruction = canceller.reconstruct(seen)
    error = np.subtract(target, reconstruction, out=reconstruction)
    sums = word_sums(canceller, seen, target, batch.scored)
    if seen.first is not None:
        return Residual(error, Regions(0, len(seen.outputs)), [], sums)
    regions = canceller.regions(seen)
    untruncated = [
        (edge, target[..., edge] - _untruncated(batch, canceller, seen, edge, bursts))
        for edge in _edges(canceller, regions, batch.scored)
    ]
    return Residual(error, regions, untruncated, sums)


def _edges(canceller: Canceller, regions: Regions, scored: int) -> list[slice]:
    """Return the scored outputs that samples outside the burst can change."""
    if canceller.reads_whole_burst:
        return [slice(0, scored)]
    edges = slice(0, min(regions.steady, scored)), slice(regions.tail, scored)
    return [edge for edge in edges if edge.start < edge.stop]


def _untruncated(
    batch: Batch, canceller: Canceller, seen: Observation, edge: slice, bursts: slice
) -> Array:
    """Reconstruct one edge again, with the true samples outside the burst at hand."""
    outputs, margin = seen.outputs[edge], canceller.margin
    read = range(seen.waveform.samples) if canceller.reads_whole_burst else outputs
    window = range(read.start - margin, min(read.stop, seen.waveform.samples) + margin)
    reference = batch.untruncated(window, bursts)
    whole = replace(
        seen,
        reference=reference,
        first=window.start,
        outputs=outputs,
        neighbours=None,
        adjacent=(),
        received=None,
    )
    return canceller.reconstruct(whole)
