"""From a scenario's point to a circuit, its test bursts, and the figures that it reaches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ccfd_sim.api import run_studies
from ccfd_sim.cancellers.canceller import Canceller, Context
from ccfd_sim.cancellers.datapath import Datapath
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.energy import energy
from ccfd_sim.core.errors import InputError, suggest
from ccfd_sim.hardware.arithmetic import Scales
from ccfd_sim.hardware.bit_true import BitTrueCanceller
from ccfd_sim.hardware.circuit import Circuit
from ccfd_sim.hardware.limits import NoDatapathError, check_datapath
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.chunks import split, timelines
from ccfd_sim.metrics.evaluate import evaluate
from ccfd_sim.metrics.result_row import scored_columns
from ccfd_sim.metrics.word_lengths import word_columns
from ccfd_sim.sources.recorded.source import RecordedSource
from ccfd_sim.sources.simulated.planning import context_of
from ccfd_sim.sources.simulated.source import SimulatedSource
from ccfd_sim.sources.source import Source
from ccfd_sim.study.experiment import Experiment
from ccfd_sim.study.loading.sweep import Study
from ccfd_sim.study.recorded_scenario import RecordedScenario
from ccfd_sim.study.require import judge
from ccfd_sim.study.scenario import Scenario

# The test vectors take this much of the scenario, which a Verilog simulator runs in seconds.
_VECTOR_BURSTS, _VECTOR_SAMPLES = 8, 8192
_FULL_SCALE_SAMPLES = 64  # of the last test burst, which exercises the saturation


@dataclass(frozen=True)
class Build:
    """Everything that an export writes. The circuit's scales are those of `simulate`."""

    name: str
    circuit: Circuit
    bursts: list[Array]
    """The input words of the test vectors."""
    figures: dict[str, Any]
    """The columns of results.csv, for the exported tables alone."""
    with_new_tables_db: float | None
    """The cancellation if each new estimate or state of the channel is loaded, where there are
    any."""
    inexact_lengths: list[int]
    """The burst lengths that take shared rows although both ends could affect one output."""
    misses_requirement: bool
    recording_rms: float | None = None
    """The factor from the scale of `simulate` to a recording's own units."""


def build(study: Study, name: str | None) -> Build:
    """Build the named canceller at the study's only point. A lone canceller needs no name."""
    point = study.points[0].experiment
    settings = _chosen(point, name)
    settings = settings.model_copy(update={"datapath": settings.datapath or Datapath()})
    try:
        return _build(study, point, settings)
    except NoDatapathError as error:
        raise InputError(f'{study.source}: canceller "{settings.name}": {error}') from None


def _chosen(point: Experiment, name: str | None) -> CancellerSettings:
    by_name = {settings.name: settings for settings in point.canceller}
    if name is None and len(by_name) == 1:
        return point.canceller[0]
    if name is None:
        raise InputError(f"--canceller: say which to export; use one of: {', '.join(by_name)}")
    if name not in by_name:
        raise InputError(f'--canceller: there is no "{name}"; {suggest(name, by_name)}')
    return by_name[name]


def _build(study: Study, point: Experiment, settings: CancellerSettings) -> Build:
    source: Source
    if isinstance(point, Scenario):
        check_datapath(settings, context_of(point, settings))
        source = SimulatedSource(point, next(_chunks(point, settings)))
    else:
        assert isinstance(point, RecordedScenario)
        check_datapath(settings, Context())
        source = point.recording.source()
    canceller, references = _with_first_tables(source, settings)
    linear_map = canceller.linear_map()
    rms = _recording_rms(point) if isinstance(point, RecordedScenario) else None
    circuit = Circuit.of(linear_map, canceller.words, canceller.scales)

    figures, with_new_tables_db = _row(study, settings), None
    misses_requirement = judge(point.require, figures).get("verdict") == "fail"
    if isinstance(point, Scenario) and canceller.tables_change:
        with_new_tables_db = figures["cancellation_db"]
        figures = _with_tables_kept(point, canceller, figures["bursts"])

    bursts = [canceller.input_words(reference)[0] for reference in references]
    return Build(
        settings.name,
        _rescaled(circuit, rms),
        bursts + _hard_bursts(circuit, np.concatenate(bursts)),
        figures,
        with_new_tables_db,
        linear_map.inexact_lengths,
        misses_requirement,
        rms,
    )


def _rescaled(circuit: Circuit, rms: float | None) -> Circuit:
    """Return the circuit with its scales taken from a recording's units to those of `simulate`."""
    if rms is None:
        return circuit
    scales = circuit.scales
    return replace(circuit, scales=Scales(scales.input / rms, scales.output / rms))


def _chunks(scenario: Scenario, settings: CancellerSettings) -> Iterator[range]:
    """Yield the bursts in the pieces that a run takes, so that their pilots are the same."""
    (whole,) = timelines(scenario, [settings])
    return (chunk.bursts for chunk in split(scenario, [settings], whole))


def _with_first_tables(
    source: Source, settings: CancellerSettings
) -> tuple[BitTrueCanceller, list[Array]]:
    """Return the canceller, held as it is for the first burst, and the first bursts' references."""
    canceller = source.start(settings)
    assert isinstance(canceller, BitTrueCanceller)
    references: list[Array] = []
    room = _VECTOR_SAMPLES
    for batch in source.batches([settings], [canceller]):
        if not references:
            bursts, training = next(batch.runs())
            if training:
                canceller.fit(training)
            canceller.hold(batch.observation(settings, canceller, bursts))
        for reference in batch.reference[:, 0]:
            references.append(reference[:room])
            room -= len(references[-1])
            if not room or len(references) == _VECTOR_BURSTS:
                return canceller, references
    return canceller, references


def _hard_bursts(circuit: Circuit, samples: Array) -> list[Array]:
    """Return short bursts that between them use every row, and one at the ends of the scale."""
    schedule = circuit.schedule
    lengths = sorted({1, 2, *circuit.short_bursts, schedule.rows + circuit.history + 1})
    random = np.random.default_rng(0)
    bursts = [np.resize(np.roll(samples, -length), length) for length in lengths]
    top = 2 ** (circuit.words.input_bits - 1)
    return [*bursts, random.choice([-top, top - 1], (_FULL_SCALE_SAMPLES, 2)) @ [1, 1j]]


def _row(study: Study, settings: CancellerSettings) -> dict[str, Any]:
    """Return the row that `run` gives for this canceller."""
    point = study.points[0]
    changes: dict[str, Any] = {"canceller": (settings,), "require": ()}
    if isinstance(point.experiment, Scenario):
        changes |= {"simulate": True, "causes": False}
    alone = replace(point, experiment=point.experiment.model_copy(update=changes), values={})
    ((results, _),) = run_studies([replace(study, points=[alone])], None, jobs=1)
    return results.table.iloc[0].to_dict()


class _SourceForOne(SimulatedSource):
    """A source that is given its one canceller ready-made, so that its tables are kept."""

    canceller: Canceller

    def start(self, settings: CancellerSettings) -> Canceller:
        return self.canceller


def _with_tables_kept(
    scenario: Scenario, canceller: BitTrueCanceller, bursts: int
) -> dict[str, Any]:
    """Return the figures of the first tables on the scenario's bursts, with no reloading."""
    scores = Accumulator()
    for chunk in _chunks(scenario, canceller.settings):
        if chunk.start >= bursts:
            break
        source = _SourceForOne(scenario, range(chunk.start, min(chunk.stop, bursts)))
        source.canceller = canceller
        scores.merge(evaluate(source, [canceller.settings])[0].scores)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return scored_columns(scores) | word_columns(canceller.real_multipliers, scores)


def _recording_rms(scenario: RecordedScenario) -> float:
    """Return the RMS of the reference in the samples that `simulate` gives, and divides by it."""
    source = RecordedSource(scenario.recording.radio, scenario.recording.burst)
    cancellers: Sequence[Canceller] = [source.start(settings) for settings in scenario.canceller]
    total, count = 0.0, 0
    for batch in source.batches(scenario.canceller, cancellers):
        total, count = total + energy(batch.reference), count + batch.reference.size
    return float(np.sqrt(total / count)) or 1.0
