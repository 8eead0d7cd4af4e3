"""A row of results for a recording, on which noise counts as error."""

import numpy as np

from ccfd_sim.cancellers.canceller import Canceller
from ccfd_sim.cancellers.cost import Cost
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.errors import InputError
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.antennas import antenna_table, worst_columns
from ccfd_sim.metrics.closed_form import ClosedForm
from ccfd_sim.metrics.evaluate import Evaluation, evaluate
from ccfd_sim.metrics.result_row import (
    ResultRow,
    profile_table,
    scored_columns,
    scored_details,
    unscored_columns,
)
from ccfd_sim.metrics.word_lengths import word_columns
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio
from ccfd_sim.sources.recorded.source import CHUNK, RecordedSource


def evaluate_recording(
    source: RecordedSource, settings: list[CancellerSettings]
) -> list[tuple[Evaluation, ResultRow]]:
    """Score cancellers on the same samples of a recording's test part."""
    evaluations = evaluate(source, settings)
    if not evaluations[0].scores.si_power:
        where = "in every burst" if source.burst else "all through the test part"
        raise InputError(f"{source.recorded.capture.rx.name}: silent {where}; lower train")
    return [(evaluation, _row(source, evaluation)) for evaluation in evaluations]


def _row(source: RecordedSource, evaluation: Evaluation) -> ResultRow:
    canceller, scores = evaluation
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        columns = unscored_columns(ClosedForm(_cost(source, canceller))) | scored_columns(scores)
        details = scored_details(scores)
        if source.burst:
            outputs = range(source.segments.scored)
            details["profile"] = profile_table(outputs, outputs, scores)
        else:
            columns["bursts"] = 1
        if noise_power := source.recorded.noise_power:
            columns["above_floor_db"] = to_db(scores.residual * scores.si_power / noise_power)
            columns["desense_db"] = to_db(
                scores.error_density.mean() / source.recorded.noise_densities.mean()
            )
        if source.recorded.has_antennas:
            details["antennas"] = _antennas(source.recorded, scores)
            columns |= worst_columns(details["antennas"])
        columns |= word_columns(canceller.real_multipliers, scores)
    return ResultRow(columns | {"stopped": "bursts"}, details)


def _antennas(radio: RecordedRadio, scores: Accumulator) -> dict[str, Array]:
    """Return a row for each receive antenna, against that antenna's own noise."""
    si, error = scores.antenna_powers
    table = antenna_table(si, error, None, None)
    if radio.noise_power:
        table["above_floor_db"] = to_db(error / radio.noise_powers)
        table["desense_db"] = to_db(scores.error_density / radio.noise_densities)
    return table


def _cost(source: RecordedSource, canceller: Canceller) -> Cost:
    """Return the cost of one burst, or of the whole test part if it is not cut into bursts."""
    segments, spectrum = source.segments, source.recorded.spectrum
    if source.burst:
        return canceller.cost(spectrum.of_length(source.burst), range(segments.scored))
    length = min(CHUNK, len(source.recorded.capture.test))
    cost = canceller.cost(spectrum.of_length(length), range(length), mid_stream=True)
    return cost._replace(multiplies=np.round(cost.multiplies / length * segments.samples))
