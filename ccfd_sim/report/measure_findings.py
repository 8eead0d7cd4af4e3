"""What a measurement shows, in sentences: its answer and its findings."""

import math
from collections.abc import Iterator
from typing import Any

from ccfd_sim.report.formatting import number
from ccfd_sim.report.sections.finding import Finding, ranked

Record = dict[str, Any]
"""What run.json holds of a measurement, or a part of that."""

_NOTABLE_DB = 0.1  # the answer is given no more finely


def measure_answer(record: Record) -> str:
    """Return the held-out result in one sentence.

    It names auto, whose structure was chosen on the training part, and not whichever row happens
    to score best on the test part.
    """
    rows = {row["canceller"]: row for row in record["rows"]}
    auto = rows["auto"]
    text = f"On held-out samples, “auto” cancels {number(auto['cancellation_db'])} dB"
    if auto["ci_low_db"] is not None:
        text += f" (95% interval {number(-auto['ci_high_db'])} to {number(-auto['ci_low_db'])})"
    if record["noise_db"] is not None:
        text += f", for a noise rise of {number(auto['above_floor_db'], 2)} dB"
    text += f"; a linear canceller cancels {number(rows['linear']['cancellation_db'])} dB"
    if auto.get("worst_cancellation_db", math.inf) < auto["cancellation_db"] - _NOTABLE_DB:
        text += (
            f"; that is over all antennas, and at the worst, rx {auto['worst_antenna']}, “auto” "
            f"cancels {number(auto['worst_cancellation_db'])} dB"
        )
    if record["bursts"]:
        pair = ("auto-head-corrected", "auto-conventional")
        who = "“auto”" if pair[0] in rows else "the linear one"  # older folders lack those rows
        names = pair if pair[0] in rows else ("head-corrected", "conventional")
        corrected, plain = (number(rows[name]["cancellation_db"]) for name in names)
        text += (
            f"; on bursts of {record['bursts']['samples']:,} samples, {who} cancels {corrected} dB "
            f"with head correction and {plain} dB without"
        )
    return f"{text}."


def measure_findings(record: Record) -> list[str]:
    """Return the few findings that change the result most, the greatest first."""
    return ranked(_findings(record))


def _findings(record: Record) -> Iterator[Finding]:
    rows = {row["canceller"]: row for row in record["rows"]}
    cancelled = {name: row["cancellation_db"] for name, row in rows.items()}
    yield Finding(
        cancelled["auto"] - cancelled["linear"],
        f"A linear canceller removes {cancelled['linear']:.1f} dB. The structure that auto chose "
        f"removes {cancelled['auto']:.1f} dB with {rows['auto']['parameters']:,} real "
        f"parameters; the usual polynomial, {cancelled['polynomial']:.1f} dB "
        f"with {rows['polynomial']['parameters']:,}.{like_for_like(record)}",
    )
    if "cascade" in rows:
        yield Finding(
            cancelled["cascade"] - cancelled["polynomial"],
            f"{cascade_in_words(record['nonlinearities']['cascade'])} removes "
            f"{cancelled['cascade']:.1f} dB with {rows['cascade']['multiplies_per_sample']:,.0f} "
            "multiplications for each sample, where the polynomial takes "
            f"{rows['polynomial']['multiplies_per_sample']:,.0f}.",
        )
    if record["noise_db"] is not None:
        text = f"The noise floor allows {-record['noise_db']:.1f} dB."
        yield Finding(rows["auto"]["above_floor_db"], text)
    if record["refreshed_samples"]:
        yield Finding(
            cancelled["auto"] - record.get("auto_without_refit_db", cancelled["polynomial"]),
            "The radio drifts, so auto takes its overall gain from the last "
            f"{record['refreshed_samples']:,} training samples, and refits its constant too. "
            "Expect that fit to age.",
        )
    if "tracking" in rows:
        yield Finding(
            cancelled["tracking"] - cancelled["auto"],
            f"Following the gain and constant from past received samples, with a memory of "
            f"{record['tracking_memory']:,}, reaches {cancelled['tracking']:.1f} dB. It also "
            "removes slow noise, and a wanted signal would disturb it.",
        )
    if record["bursts"]:
        yield from _burst_findings(record["bursts"]["samples"], cancelled)


def like_for_like(record: Record) -> str:
    """Return a sentence on what auto owes to its refit, or nothing if it made none."""
    if not record["refreshed_samples"] or "auto_without_refit_db" not in record:
        return ""
    return (
        " Like for like, without the refit of its gain that the others do not get, auto removes "
        f"{record['auto_without_refit_db']:.1f} dB."
    )


def _burst_findings(samples: int, cancelled: dict[str, float]) -> Iterator[Finding]:
    opening = f"On bursts of {samples:,} samples, a corrected head"
    plain, corrected = cancelled["conventional"], cancelled["head-corrected"]
    if "conventional-tuned" not in cancelled:  # older folders lack the row
        text = f"{opening} takes the linear FIR from {plain:.1f} to {corrected:.1f} dB."
        yield Finding(corrected - plain, text)
        return
    tuned = cancelled["conventional-tuned"]
    gain = round(corrected, 1) - round(tuned, 1)
    verdict = f"gains {gain:.1f} dB over" if gain > 0 else "gains nothing over"
    yield Finding(
        gain,
        f"{opening} {verdict} the best fixed FIR for that length: {corrected:.1f} dB against "
        f"{tuned:.1f} dB. The FIR that was fitted in mid-stream gives {plain:.1f} dB uncorrected.",
    )
    yield Finding(
        cancelled["auto-head-corrected"] - cancelled["auto-conventional"],
        f"On bursts of {samples:,} samples, auto removes {cancelled['auto-conventional']:.1f} dB "
        "uncorrected and "
        f"{cancelled['auto-head-corrected']:.1f} dB with a corrected head.",
    )


def cascade_in_words(nonlinearity: Record) -> str:
    """Name a cascade and its two stages, as the subject of a sentence."""
    if nonlinearity["kind"] == "hammerstein":
        return "A Hammerstein cascade (a spline for the amplifier, then a FIR)"
    saturating = "I and Q" if nonlinearity["saturation"] == "iq" else "the envelope"
    return f"A Wiener cascade (a FIR, then a spline that saturates {saturating})"
