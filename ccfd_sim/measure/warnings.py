"""Reasons not to take a measurement at face value."""

from typing import Any

_MIN_CANCELLATION_DB = 3  # below this, the linear model explains under half of the power
_TEST_LOSS_DB = 3  # twice the training residual is more than overfitting accounts for
_RICHER_LOSS_DB = 0.5  # a richer model may trail the linear one by this much through chance
_EXACT_DB = 100  # beyond this, differences come from rounding and not from the radio
_BELOW_FLOOR_DB = 1  # two estimates of one noise power agree better than this
_PATHS_LOSS_DB = 6  # the paths then leave four times what the linear model does
_AMPLE_PATHS_DB = 60  # paths that cancel this much describe the channel well in any case
_MIN_TEST_SAMPLES = 200  # ten for each of the batches behind the confidence interval


def measurement_warnings(record: dict[str, Any]) -> list[str]:
    """Return a message for each suspicious result in a measurement's run.json record."""
    rows = {row["canceller"]: row for row in record["rows"]}
    linear, trained = rows["linear"]["cancellation_db"], record["linear_training_db"]
    notes = list(record["synchronisation"]["warnings"])
    if trained < _MIN_CANCELLATION_DB:
        notes.append(
            f"The linear canceller removes only {trained:.1f} dB of the training part. The echo is "
            "near the noise, or the recordings differ in carrier frequency or sample rate. Check "
            "that TX and RX are of the same transmission, and in that order."
        )
    if linear < min(trained - _TEST_LOSS_DB, _EXACT_DB):
        notes.append(
            f"The linear canceller reaches {trained:.1f} dB on the training part but "
            f"{linear:.1f} dB on the test part: the channel, the clocks or the signal changed. "
            "--track adds a canceller that follows such changes."
        )
    for name in ("polynomial", "auto"):
        if rows[name]["cancellation_db"] < min(linear - _RICHER_LOSS_DB, _EXACT_DB):
            notes.append(
                f"{name} does worse than linear on the test part: what it learned does not hold "
                "there. Raise --train, or record for longer with one kind of signal throughout."
            )
    if (
        record["bursts"]
        and rows["head-corrected"]["ci_low_db"] > rows["conventional"]["ci_high_db"]
    ):
        notes.append(
            "Head correction hurts here: the test signal is unlike the training part's. Raise "
            "--train, so that the training part holds that signal too."
        )
    if (rows["auto"]["above_floor_db"] or 0) < -_BELOW_FLOOR_DB:
        notes.append(
            "The residual is below the noise recording, so that was not made with the same "
            "receiver gain and scaling. Give --noise one that was, or leave it out."
        )
    if record["paths_db"] < min(trained - _PATHS_LOSS_DB, _AMPLE_PATHS_DB):
        notes.append(
            f"The estimated paths cancel {record['paths_db']:.1f} dB where the linear canceller "
            f"reaches {trained:.1f} dB, so channel.toml holds only part of this channel. "
            "To study it whole, name the recordings in a scenario's [recording] table."
        )
    if rows["linear"]["samples"] < _MIN_TEST_SAMPLES:
        notes.append(
            f"The test part has under {_MIN_TEST_SAMPLES} samples, so its figures and intervals "
            "are rough. Lower --train, or record for longer."
        )
    return notes
