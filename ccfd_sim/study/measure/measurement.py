"""The whole of `ccfd-sim measure`: its rows, and the files that hold them."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ccfd_sim
from ccfd_sim.core.arrays import Array
from ccfd_sim.core.chunking import chunked
from ccfd_sim.core.decibels import to_db
from ccfd_sim.core.energy import energy
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.recordings import Recording, shared_sample_rate
from ccfd_sim.study.measure import drift
from ccfd_sim.study.measure.bursts import check_burst, score_bursts
from ccfd_sim.study.measure.capture import Capture, within
from ccfd_sim.study.measure.channel import EstimatedChannel
from ccfd_sim.study.measure.holdout import (
    CHUNK,
    Fitted,
    Score,
    Spectrum,
    noise_power,
    score,
    scored_rows,
)
from ccfd_sim.study.measure.selection import choose_auto, choose_linear, usual_polynomial
from ccfd_sim.study.measure.warnings import measurement_warnings
from ccfd_sim.study.record import read_record, replacing_results

_MAX_PROFILE = 128
_SHORTEST_HEAD, _LONGEST_HEAD = 15, 63
# Two regressors: the prediction's two products, and the rotations' twelve.
_TRACKING_MULTIPLIES = 14


@dataclass(frozen=True, eq=False)
class Measurement:
    record: dict[str, Any]
    """What run.json holds, which is all that the report needs."""
    scenario: str

    @property
    def table(self) -> pd.DataFrame:
        """What results.csv holds."""
        return pd.DataFrame(self.record["rows"])

    def save(self, folder: Path) -> list[Path]:
        """Write results.csv, channel.toml and run.json.

        A channel.toml that is the user's is kept, and the new one goes beside it.
        """
        check_folder(folder)
        output, channel = OutputFolder(folder), "channel.toml"
        if output.obstacles([channel]):
            channel = output.free_stem("channel.new", [".toml"]) + ".toml"
        record = self.record | {"channel": _digest(self.scenario.encode())}
        texts = {
            "results.csv": self.table.to_csv(index=False, lineterminator="\n"),
            channel: self.scenario,
            "run.json": json.dumps(record, indent=1, allow_nan=False) + "\n",
        }
        contents = {name: text.encode() for name, text in texts.items()}
        with replacing_results(folder):
            return write_files(folder, contents, stale=["channel.new*.toml"])


def check_folder(folder: Path, reports: Iterable[str] = ()) -> None:
    """Refuse a folder with a study's results, or with a file of the user's in the way."""
    kind = None
    with suppress(InputError):
        kind = read_record(folder).get("kind")
    if kind == "study":
        raise InputError(f"{folder}: holds the results of a scenario; give --out another folder")
    OutputFolder(folder).check(["results.csv", "run.json", *reports])


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def measure(
    tx: Recording,
    rx: Recording,
    noise: Recording | None = None,
    *,
    train: float = 0.9,
    burst: int | None = None,
    track: bool = False,
) -> Measurement:
    """Fit the cancellers on the first `train` of the recordings' overlap and score the rest."""
    rate = shared_sample_rate(tx, rx, *([] if noise is None else [noise]))
    capture = Capture.align(tx, rx, train)
    if burst is not None:
        check_burst(capture, burst)
    bins = 2 ** int(np.clip(np.log2(len(capture.test) / 8), 3, 9))
    spectra = {"received": Spectrum(bins)}
    floor = (
        None if noise is None else noise_power(noise, spectra.setdefault("noise", Spectrum(bins)))
    )

    linear = Fitted.on(capture, choose_linear(capture))
    polynomial = Fitted.on(capture, usual_polynomial(capture, linear.model))
    chosen = Fitted.on(capture, choose_auto(capture, linear))
    auto, recent = drift.refreshed(capture, chosen)
    cancellers = {"linear": linear, "polynomial": polynomial, "auto": auto}

    # Every row is scored on the same samples, against the same received power.
    test, offset = scored_rows(capture, polynomial.model, auto.model), linear.constant
    for chunk in chunked(test, CHUNK):
        spectra["received"].add(capture.received(chunk) - offset)
    rows = []
    for name, fitted in cancellers.items():
        spectra[name] = Spectrum(bins)
        result = score(capture, fitted, test, offset=offset, spectrum=spectra[name])
        rows.append(_row(name, result, floor, 2 * fitted.model.size, fitted.model.multiplies))
    received = result.received_power

    memory = None
    if track:
        spectra["tracking"] = Spectrum(bins)
        result, memory = drift.track(capture, auto, test, offset, spectra["tracking"])
        multiplies = auto.model.multiplies + _TRACKING_MULTIPLIES
        rows.append(_row("tracking", result, floor, 2 * auto.model.size + 4, multiplies))

    bursts: dict[str, Any] | None = None
    if burst is not None:
        order = int(np.clip(linear.model.size - 2, _SHORTEST_HEAD, _LONGEST_HEAD))
        bursts = {"samples": burst, "head_order": min(order, burst - 1), "profile_db": {}}
        for name, head_order in (("conventional", None), ("head-corrected", order)):
            cut = score_bursts(capture, linear, burst, head_order)
            per_sample = linear.model.multiplies + cut.multiplies / burst
            rows.append(
                _row(name, cut.score, floor, 2 * (linear.model.size + cut.multiplies), per_sample)
            )
            bursts |= {"count": cut.bursts, "scored": cut.profile.size}
            bursts["profile_db"][name] = _levels(cut.profile[:_MAX_PROFILE])

    channel = EstimatedChannel.of(capture, linear.model)
    record = {
        "format": 1,
        "kind": "measure",
        "version": ccfd_sim.__version__,
        "recordings": {
            role: {"name": each.name, "samples": len(each)}
            for role, each in (("tx", tx), ("rx", rx), ("noise", noise))
            if each is not None
        },
        "sample_rate_hz": rate,
        "train": train,
        "delay": channel.delay,
        "whole_delay": capture.delay,
        "training": [capture.training.start, capture.training.stop],
        "fitted_samples": sum(map(len, capture.pieces)),
        "test": [test.start, test.stop],
        "offset_db": float(to_db(abs(offset) ** 2 / received)),
        "noise_db": None if floor is None else float(to_db(floor / received)),
        "linear_training_db": _training_db(capture, linear),
        "refreshed_samples": recent,
        "tracking_memory": memory,
        "rows": rows,
        "bursts": bursts,
        "paths": channel.paths(),
        "paths_db": channel.cancellation_db,
        "models": {name: _terms(fitted) for name, fitted in cancellers.items()},
        "spectra_db": {
            name: _levels(each.power / received)
            for name, each in spectra.items()
            if each.power.any()
        },
    }
    record["warnings"] = measurement_warnings(record)
    return Measurement(record, channel.scenario(floor, rate))


def _row(
    name: str, result: Score, floor: float | None, parameters: int, multiplies: float
) -> dict[str, Any]:
    low, high = result.interval_db
    return {
        "canceller": name,
        "cancellation_db": -result.residual_db,
        "residual_db": result.residual_db,
        "ci_low_db": low,
        "ci_high_db": high,
        "above_floor_db": None if floor is None else float(to_db(result.residual_power / floor)),
        "parameters": parameters,
        "multiplies_per_sample": round(float(multiplies), 2),
        "samples": result.samples,
        "uses_past_received": name == "tracking",
    }


def _training_db(capture: Capture, fitted: Fitted) -> float:
    pieces = within(capture.pieces, capture.covered(fitted.model))
    left = sum(energy(fitted.residual(capture, rows)) for rows in pieces)
    whole = sum(energy(capture.received(rows) - fitted.constant) for rows in pieces)
    return float(-to_db(left / (whole or 1)))


def _terms(fitted: Fitted) -> list[dict[str, Any]]:
    weights = iter(fitted.weights.tolist())
    return [
        vars(term)
        | {"lags": list(term.lags)}
        | {"weights": [[w.real, w.imag] for _, w in zip(term.lags, weights, strict=False)]}
        for term in fitted.model.terms
    ]


def _levels(power: Array) -> list[float]:
    return list(to_db(power).round(2).tolist())
