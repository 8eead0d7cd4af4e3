"""A sweep point's samples, for looking at in Python."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.metrics.chunks import split, timelines
from ccfd_sim.metrics.evaluate import residuals
from ccfd_sim.sources.recorded.source import RecordedSource
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.sources.source import Batch, Source
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.recorded_scenario import RecordedScenario
from ccfd_sim.study.scenario import Scenario

MAX_SAMPLES = 2**26
"""The most complex samples in all the arrays together, which is 1 GiB."""


@dataclass(frozen=True, eq=False, repr=False)
class Signals:
    """The samples of one sweep point. Each array has a row for each burst, from its sample 0.

    The reference has unit mean power, and the rest share its scale. Where bursts differ in length,
    the shorter ones end in zeros. With `[antennas]` each array has the shape (bursts, antennas,
    samples). Several `timelines` follow one another.
    """

    reference: Array
    """The canceller's copy of what was sent, of shape (bursts, samples)."""
    si: Array
    """The self-interference. It goes on to the echo's end if the tail is scored."""
    received: Array
    """The SI, the noise and the wanted signal, after the ADC."""
    residual: dict[str, Array]
    """What each canceller leaves of the SI, by its name."""
    scored: slice
    """The part of the last axis that is scored."""

    def __repr__(self) -> str:
        return f"<signals of shape {self.si.shape}, with residuals for {list(self.residual)}>"


def signals_of(point: Experiment) -> Signals:
    """Return the samples behind a sweep point's rows of results."""
    bursts, samples = point.extent
    if isinstance(point, Scenario):
        samples = max(samples, point.scored(point.longest).stop)
        samples *= max(point.tx_antennas, point.rx_antennas)
    elif isinstance(point, RecordedScenario):
        samples *= max(point.recording.radio.training.antennas)
    total = bursts * samples * (3 + len(point.canceller))
    if total > MAX_SAMPLES:
        cure = "lower bursts" if isinstance(point, Scenario) else "raise recording.train"
        raise InputError(
            f"{total:,} samples in all are over the limit of {MAX_SAMPLES:,} that simulate "
            f"returns; {cure}, or use fewer cancellers"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        if isinstance(point, RecordedScenario):
            return _recorded(point)
        assert isinstance(point, Scenario)
        return _simulated(point)


def _simulated(scenario: Scenario) -> Signals:
    """Cancellers with different pilots have timelines of their own. The first one's is shown."""
    cancellers, scored = scenario.canceller, scenario.scored(scenario.longest)
    bursts = scenario.total_bursts
    reference = np.zeros((bursts, scenario.tx_antennas, scenario.longest.samples), complex)
    shape = bursts, scenario.rx_antennas, scored.stop
    si, received, *left = np.zeros((2 + len(cancellers), *shape), complex)
    for whole in timelines(scenario, cancellers):
        for chunk in split(scenario, cancellers, whole):
            source, start = (
                SimulatedSource(scenario, chunk.bursts, from_zero=True),
                chunk.bursts.start,
            )
            for batch, errors in _errors(source, [cancellers[index] for index in chunk.cancellers]):
                rows, end = slice(start, start + len(batch.si)), batch.scored
                start = rows.stop
                for index, error in zip(chunk.cancellers, errors, strict=True):
                    left[index][rows, :, :end] = error[..., :end]
                if 0 in chunk.cancellers:
                    reference[rows, :, : batch.reference.shape[-1]] = batch.reference
                    si[rows, :, :end] = batch.si[..., :end]
                    received[rows, :, :end] = batch.received[..., :end]
    arrays, part = [reference, si, received, *left], slice(scored.start, scored.stop)
    return _signals(cancellers, arrays, part, antenna_axis=scenario.antennas is not None)


def _recorded(scenario: RecordedScenario) -> Signals:
    """The test part, as bursts or as one row. All cancellers are shown on the same samples."""
    burst = scenario.recording.burst
    source = RecordedSource(scenario.recording.radio, burst, to_the_end=True)
    batches = [
        (batch.reference, batch.si, batch.received, *errors)
        for batch, errors in _errors(source, scenario.canceller)
    ]
    arrays = [
        np.concatenate(parts, axis=0 if burst else -1) for parts in zip(*batches, strict=True)
    ]
    scale = np.sqrt(np.mean(np.abs(arrays[0]) ** 2)) or 1.0
    scored = slice(0, source.segments.scored if burst else source.segments.samples)
    return _signals(
        scenario.canceller,
        [array / scale for array in arrays],
        scored,
        antenna_axis=source.recorded.has_antennas,
    )


def _errors(
    source: Source, settings: Sequence[CancellerSettings]
) -> Iterator[tuple[Batch, list[Array]]]:
    for batch, left in residuals(source, settings, [source.start(own) for own in settings]):
        yield batch, [residual.error for residual in left]


def _signals(
    cancellers: Sequence[CancellerSettings], arrays: list[Array], scored: slice, antenna_axis: bool
) -> Signals:
    reference, si, received, *left = (array if antenna_axis else array[:, 0] for array in arrays)
    names = (canceller.name for canceller in cancellers)
    return Signals(reference, si, received, dict(zip(names, left, strict=True)), scored)
