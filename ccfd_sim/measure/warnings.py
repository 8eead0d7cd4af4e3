"""Reasons not to take a measurement at face value."""

from typing import Any


def measurement_warnings(record: dict[str, Any]) -> list[str]:
    rows = {row["canceller"]: row for row in record["rows"]}
    linear, trained = rows["linear"]["cancellation_db"], record["linear_training_db"]
    notes = []
    if trained < 3:
        notes.append(
            f"The linear canceller removes only {trained:.1f} dB of the training part. The echo is "
            "near the noise, or the recordings differ in carrier frequency or sample rate."
        )
    if linear < min(trained - 3, 100):
        notes.append(
            f"The linear canceller reaches {trained:.1f} dB on the training part but "
            f"{linear:.1f} dB on the test part: the channel, the clocks or the signal changed."
        )
    for name in ("polynomial", "auto"):
        if rows[name]["cancellation_db"] < min(linear - 0.5, 100):
            notes.append(
                f"{name} does worse than linear on the test part: what it learned does not hold "
                "there. Record for longer, with the same kind of signal throughout."
            )
    if (
        record["bursts"]
        and rows["head-corrected"]["ci_low_db"] > rows["conventional"]["ci_high_db"]
    ):
        notes.append("Head correction hurts here: the test signal is unlike the training part's.")
    if (rows["auto"]["above_floor_db"] or 0) < -1:
        notes.append(
            "The residual is below the noise recording, so that was not made with the same "
            "receiver gain and scaling."
        )
    if record["paths_db"] < min(trained - 6, 60):
        notes.append(
            f"The estimated paths cancel {record['paths_db']:.1f} dB where the linear canceller "
            f"reaches {trained:.1f} dB, so channel.toml holds only part of this channel."
        )
    if rows["linear"]["samples"] < 200:
        notes.append("The test part has under 200 samples, so its figures and intervals are rough.")
    return notes
