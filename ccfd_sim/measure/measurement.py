"""Running the preset cancellers on a pair of recordings, and gathering their results."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import ccfd_sim
from ccfd_sim.cancellers.settings import CancellerSettings
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.core.spectra import welch_sum
from ccfd_sim.execution.provenance import versions
from ccfd_sim.execution.tabulation import joined_details
from ccfd_sim.measure import presets
from ccfd_sim.measure.channel import EstimatedChannel
from ccfd_sim.measure.structures import cascade_record, terms_record
from ccfd_sim.measure.warnings import measurement_warnings
from ccfd_sim.metrics.accumulator import Accumulator
from ccfd_sim.metrics.recorded_row import evaluate_recording
from ccfd_sim.metrics.result_row import Columns, ResultRow
from ccfd_sim.recordings import Recording
from ccfd_sim.sources.recorded.recorded_radio import RecordedRadio
from ccfd_sim.sources.recorded.source import CHUNK, RecordedSource
from ccfd_sim.sources.recorded.synchronisation.synchronise import Overrides
from ccfd_sim.study.results.results import Results

_PROFILE_SAMPLES = 128  # of the error along a burst that run.json keeps
_RECORDED_MODELS = ("linear", "polynomial", "auto", "cascade")
_TRACKED_PARAMETERS = 4  # a complex gain and a complex constant


@dataclass(frozen=True, eq=False)
class Measurement:
    record: dict[str, Any]
    """What run.json holds of the measurement, which is all that its report needs."""
    scenario: str
    """The text of channel.toml."""
    scored: list["Scored"]

    def results(self, name: str = "measurement") -> Results:
        cancellers = [
            row.settings.model_dump(mode="json", exclude_none=True) for row in self.scored
        ]
        details = joined_details(dict(enumerate(row.row.details for row in self.scored)))
        return Results.of_measurement(name, self.record, cancellers, details, versions())


class Scored(NamedTuple):
    """One canceller after its run."""

    settings: CancellerSettings
    source: RecordedSource
    canceller: Any
    scores: Accumulator
    row: ResultRow


def measure(
    tx: Recording,
    rx: Recording,
    noise: Recording | None = None,
    *,
    train: float = 0.9,
    burst: int | None = None,
    track: bool = False,
    delay: int | None = None,
    start: int | None = None,
    stop: int | None = None,
) -> Measurement:
    """Fit the cancellers on the first `train` of the recordings' overlap and score the rest.

    `delay`, `start` and `stop` overrule synchronisation. They count samples of `rx`.
    """
    radio = RecordedRadio(tx, rx, noise, train, Overrides(delay, start, stop))
    runs = [(RecordedSource(radio), presets.on_the_stream(track))]
    if burst is not None:
        bursts = RecordedSource(radio, burst)
        bursts.lookahead = radio.linear.span.after
        runs.append((bursts, presets.on_bursts(bursts)))
    scored: dict[str, Scored] = {}
    for source, cancellers in runs:
        results = evaluate_recording(source, cancellers)
        for settings, (evaluation, row) in zip(cancellers, results, strict=True):
            scored[settings.name] = Scored(settings, source, *evaluation, row)
    without_refit = scored[presets.WITHOUT_REFIT].row.columns["cancellation_db"]
    scored = {name: scored[name] for name in presets.ROW_ORDER if name in scored}
    fitted = {name: scored[name].canceller.predictor for name in _RECORDED_MODELS}

    channel = EstimatedChannel.of(radio)
    record = {
        "version": ccfd_sim.__version__,
        **_capture_record(radio, scored["linear"], train),
        **({"antennas": channel.antennas} if radio.has_antennas else {}),
        "delay": channel.delay if radio.capture.synchronisation.pair.shows_delay else None,
        "paths": channel.paths(),
        "paths_db": channel.cancellation_db,
        "refreshed_samples": scored["auto"].canceller.predictor.refreshed_samples,
        "auto_without_refit_db": float(without_refit),
        "tracking_memory": scored["tracking"].canceller.memory if track else None,
        "rows": [_table_row(row) for row in scored.values()],
        "bursts": _bursts_record(radio, [row for row in scored.values() if row.source.burst]),
        "models": {name: terms_record(predictor) for name, predictor in fitted.items()},
        "nonlinearities": {name: cascade_record(fitted[name]) for name in ("auto", "cascade")},
        "spectra_db": _spectra(radio, [row for row in scored.values() if not row.source.burst]),
    }
    record["warnings"] = measurement_warnings(record)
    scenario = channel.scenario(radio.noise_power, radio.sample_rate_hz)
    return Measurement(record, scenario, list(scored.values()))


def _capture_record(radio: RecordedRadio, linear: Scored, train: float) -> dict[str, Any]:
    """Describe the recordings, and how they were aligned and split."""
    capture, received, noise = radio.capture, linear.scores.si_power, radio.noise_power
    training, test = map(
        capture.synchronisation.timeline.samples_of, (capture.training, linear.source.segments.rows)
    )
    return {
        "recordings": {
            role: {"name": recording.name, "samples": len(recording)}
            for role, recording in radio.recordings.items()
        },
        "sample_rate_hz": radio.sample_rate_hz,
        "train": train,
        "whole_delay": capture.delay,
        "training": [training.start, training.stop],
        "fitted_samples": capture.fitted_samples,
        "test": [test.start, test.stop],
        "synchronisation": radio.synchronisation,
        "offset_db": float(to_db((abs(radio.context.dc_offset) ** 2).mean() / received)),
        "noise_db": None if noise is None else float(to_db(noise / received)),
        "linear_training_db": _training_cancellation_db(radio),
    }


def _table_row(scored: Scored) -> dict[str, Any]:
    columns, canceller, source = scored.row.columns, scored.canceller, scored.source
    senders, receivers = source.recorded.training.antennas
    tracked = _TRACKED_PARAMETERS * receivers * canceller.adapts
    parameters = canceller.predictor.parameters + tracked
    multiplies = columns["multiplies"] / source.segments.samples
    if source.burst:
        waveform = source.recorded.spectrum.of_length(source.burst)
        ends = canceller.edge_predictors(waveform, range(source.segments.scored))
        predicting = sum(matrix.size for matrix in ends)
        parameters += 2 * predicting
        multiplies = canceller.predictor.multiplies + senders * predicting / source.burst
    figures = ("cancellation_db", "residual_db", "ci_low_db", "ci_high_db", "above_floor_db")
    return {
        "canceller": scored.settings.name,
        **{name: float(columns[name]) if name in columns else None for name in figures},
        "parameters": parameters,
        "multiplies_per_sample": round(float(multiplies), 2),
        "samples": source.segments.samples,
        "uses_past_received": canceller.adapts,
        **_worst_antenna(columns),
    }


def _worst_antenna(columns: Columns) -> dict[str, float]:
    """Return the columns on the worst antenna, of which a single channel has none."""
    if "worst_antenna" not in columns:
        return {}
    figures: list[str] = ["worst_cancellation_db", "worst_above_floor_db"]
    worst = {name: float(value) for name, value in columns.items() if name in figures}
    return {"worst_antenna": int(columns["worst_antenna"]), **worst}


def _bursts_record(radio: RecordedRadio, rows: list[Scored]) -> dict[str, Any] | None:
    if not rows:
        return None
    segments = rows[0].source.segments
    profiles = {row.settings.name: row.row.details["profile"]["error_db"] for row in rows}
    return {
        "samples": segments.length,
        "head_order": min(presets.head_order(radio), segments.length - 1),
        "profile_db": {name: _rounded(db[:_PROFILE_SAMPLES]) for name, db in profiles.items()},
        "count": rows[0].scores.bursts,
        "scored": segments.scored,
    }


def _spectra(radio: RecordedRadio, rows: list[Scored]) -> dict[str, list[float]]:
    """Return the spectra of the received signal, the noise and each residual, in dB over the SI."""
    if "spectra" not in rows[0].row.details:
        return {}
    spectra = {"received": rows[0].row.details["spectra"]["si_db"]}
    if radio.noise_power is not None:
        samples, bins = radio.noise_samples(), rows[0].source.spectrum_bins
        pieces = (
            samples[:, piece.start : piece.stop]
            for piece in chunked(range(samples.shape[1]), CHUNK)
        )
        total, frames = map(sum, zip(*(welch_sum(piece, bins) for piece in pieces), strict=True))
        if frames:
            spectra["noise"] = to_db(total / frames / rows[0].scores.si_power)
    spectra |= {row.settings.name: row.row.details["spectra"]["residual_db"] for row in rows}
    return {name: _rounded(levels) for name, levels in spectra.items()}


def _training_cancellation_db(radio: RecordedRadio) -> float:
    left = whole = 0.0
    for rows in radio.linear.usable_pieces(radio.training):
        # As recorded: the training signal of a loop has had its noise averaged down.
        received = radio.capture.received(rows.start, rows.stop)
        left += energy(received - radio.linear.predict_in(radio.training, rows))
        whole += energy(received - radio.context.dc_offset)
    return float(-to_db(left / (whole or 1)))


def _rounded(levels_db: Array) -> list[float]:
    return list(levels_db.round(2).tolist())
