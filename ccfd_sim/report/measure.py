"""The report on a pair of recordings, drawn from the run.json that `ccfd-sim measure` wrote."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccfd_sim.report.document import (
    Bullets,
    Document,
    Heading,
    Paragraph,
    Part,
    Picture,
    Table,
    numbered,
)
from ccfd_sim.report.formats.text import table_lines
from ccfd_sim.report.formatting import number
from ccfd_sim.report.sections.finding import Finding, ranked
from ccfd_sim.report.synchronisation import synchronisation_section

Record = dict[str, Any]

# Rows that are compared stand together: those on the stream, and then those on bursts.
_TABLE_ORDER = (
    "linear",
    "polynomial",
    "auto",
    "cascade",
    "tracking",
    "conventional",
    "conventional-tuned",
    "head-corrected",
    "auto-conventional",
    "auto-head-corrected",
)
# Each curve's line style. A figure shows either the rows on the stream or those on bursts.
_STYLES = {
    **{"linear": 0, "polynomial": 1, "auto": 2, "tracking": 3, "cascade": 4},
    **{"conventional": 0, "head-corrected": 1, "conventional-tuned": 2},
    **{"auto-conventional": 3, "auto-head-corrected": 4},
}


def summary(record: Record) -> str:
    """The delay and the table of results, for a terminal."""
    lines = table_lines(_results(record), left=[0])
    notes = [_like_for_like(record).strip(), measure_answer(record)]
    return "\n".join([f"delay: {_delay(record)}", *lines, *filter(None, notes)])


def _delay(record: Record) -> str:
    return "unknown" if record["delay"] is None else f"{record['delay']:.2f} samples"


def measure_document(record: Record) -> Document:
    """Build the report on a measurement from its stored record."""
    from ccfd_sim.report.sections.first_page import closing
    from ccfd_sim.report.sections.idealisations import RECORDED

    parts: list[Part] = [
        Bullets([measure_answer(record)], "answer"),
        _spectra(record),
        _diagram(record),
        _results(record),
        *closing([RECORDED], record["warnings"]),
        Heading("Findings"),
        Bullets(measure_findings(record), "finding"),
        Bullets(record["warnings"], "warning"),
    ]
    if record["bursts"]:
        parts += [Heading("Short bursts"), _profile(record)]
    parts += [
        *synchronisation_section(record.get("synchronisation")),
        Heading("The channel"),
        _paths(record),
        Heading("What auto chose"),
        _structure(record),
    ]
    parts += [Heading("Method"), *_method(record)]
    names = (Path(record["recordings"][role]["name"]).name for role in ("rx", "tx"))
    return Document("Cancellation on a recording", numbered(parts), "{} against {}".format(*names))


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
        f"removes {cancelled['auto']:.1f} dB with {rows['auto']['parameters']} real "
        f"parameters; the usual polynomial, {cancelled['polynomial']:.1f} dB "
        f"with {rows['polynomial']['parameters']}.{_like_for_like(record)}",
    )
    if "cascade" in rows:
        yield Finding(
            cancelled["cascade"] - cancelled["polynomial"],
            f"{_cascade_in_words(record['nonlinearities']['cascade'])} removes "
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


def _like_for_like(record: Record) -> str:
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


def _cascade_in_words(nonlinearity: Record) -> str:
    if nonlinearity["kind"] == "hammerstein":
        return "A Hammerstein cascade (a spline for the amplifier, then a FIR)"
    saturating = "I and Q" if nonlinearity["saturation"] == "iq" else "the envelope"
    return f"A Wiener cascade (a FIR, then a spline that saturates {saturating})"


def _results(record: Record) -> Table:
    floor = record["noise_db"] is not None
    header = ["Canceller", "Cancellation (dB)", "95% interval"]
    if floor:
        header.append("Above floor (dB)")
    if "antennas" in record:
        header.append("Worst antenna (dB)")
    rows = [
        [
            row["canceller"] + (" (uses past rx)" if row["uses_past_received"] else ""),
            f"{row['cancellation_db']:.2f}",
            f"{-row['ci_high_db']:.1f} to {-row['ci_low_db']:.1f}",
            *([f"{row['above_floor_db']:.2f}"] if floor else []),
            *_worst_antenna(row),
            f"{row['parameters']:,}",
            f"{row['multiplies_per_sample']:,.0f}",
        ]
        for row in sorted(record["rows"], key=lambda row: _TABLE_ORDER.index(row["canceller"]))
    ]
    caption = "Scored on the test part. Parameters are real numbers; multiplies are per sample."
    caption += _like_for_like(record)
    if record["bursts"]:
        caption += " The rows on bursts share their samples, which are fewer than the others'."
    return Table([*header, "Parameters", "Multiplies"], rows, caption)


def _diagram(record: Record) -> Picture:
    from ccfd_sim.report.sections.block_diagram import recording_picture

    recording = {role: file["name"] for role, file in record["recordings"].items()}
    recording |= {"train": record["train"], "burst": (record["bursts"] or {}).get("samples")}
    return recording_picture(recording, [f"the {len(record['rows'])} cancellers of Table 1"])


def _worst_antenna(row: Record) -> list[str]:
    if "worst_antenna" not in row:
        return []
    return [f"{row['worst_cancellation_db']:.2f} at rx {row['worst_antenna']}"]


def _curves(curves: dict[str, tuple[Any, Any]], x_label: str, y_label: str) -> Any:
    from ccfd_sim.report import style

    figure, axes = style.new_figure(height=2.9)
    for name, (x, y) in curves.items():
        if name in _STYLES:
            look = style.line_style(_STYLES[name])
            axes.plot(x, y, label=name, markevery=max(len(x) // 16, 1), **look)
        else:
            colour = "black" if name == "received" else "#8c959f"
            axes.plot(x, y, label=name, color=colour, linewidth=1.1, zorder=1.5)
    axes.set(xlabel=x_label, ylabel=y_label)
    style.legend(figure)
    return figure


def _spectra(record: Record) -> Picture:
    rate = record["sample_rate_hz"]
    unit, scale = ("MHz", 1e6) if rate and rate >= 1e6 else ("kHz", 1e3)
    curves = {
        name: (np.fft.fftshift(np.fft.fftfreq(len(levels))) * (rate / scale if rate else 2), levels)
        for name, levels in record["spectra_db"].items()
    }
    label = f"Frequency ({unit if rate else 'fraction of Nyquist'})"
    caption = (
        "Spectra of the test part before and after each canceller. White noise as strong as the "
        "received signal would lie at 0 dB."
    )
    return Picture("spectra", _curves(curves, label, "Power density (dB)"), caption)


def _profile(record: Record) -> Picture:
    bursts = record["bursts"]
    curves = {name: (np.arange(len(y)), y) for name, y in bursts["profile_db"].items()}
    last = len(bursts["profile_db"]["conventional"]) - 1
    curves["linear, whole reference"] = (
        np.array([0, last]),
        [record["rows"][0]["residual_db"]] * 2,
    )
    caption = (
        f"The cancellers on {bursts['count']:,} bursts of {bursts['samples']:,} samples, "
        f"with the reference hidden outside each. The first {bursts['scored']:,} outputs from the "
        f"echo's arrival are scored. The head is of order {bursts['head_order']}."
    )
    figure = _curves(curves, "Samples since the echo arrived", "Residual (dB)")
    return Picture("burst", figure, caption)


def _paths(record: Record) -> Table:
    rows = [
        [f"{path['delay']:.3f}", f"{path['attenuation_db']:.1f}", f"{path['phase_deg']:.0f}"]
        for path in record["paths"]
    ]
    caption = (
        f"The one delay that fits best is {_delay(record)}. These paths cancel "
        f"{record['paths_db']:.1f} dB of the training samples they were fitted to. They stand for "
        "the radio's filters too, so need not be reflectors. channel.toml simulates them."
    )
    header = ["Delay (samples)", "Attenuation (dB)", "Phase (°)"]
    if "antennas" in record:
        pairs = [f"tx {path['tx']} to rx {path['rx']}" for path in record["paths"]]
        header.insert(0, "Antennas")
        rows = [[pair, *row] for pair, row in zip(pairs, rows, strict=True)]
    return Table(header, rows, caption)


def _structure(record: Record) -> Table:
    """Tabulate the basis functions that auto chose, with the delays of their taps."""
    lags: dict[tuple[str, int], list[str]] = {}
    for term in record["models"]["auto"]:
        rate = term["oversampling"]
        first, last = (f"{record['whole_delay'] + term['lags'][k] / rate:.12g}" for k in (0, -1))
        span = first if first == last else f"{first} to {last}"
        lags.setdefault((_formula(term), rate), []).append(span if term["order"] else "")
    rows = [[formula, f"{rate}×", ", ".join(spans)] for (formula, rate), spans in lags.items()]
    caption = (
        "x is the reference and x* its conjugate. Delays are in samples; run.json has the weights."
    )
    if nonlinearity := record.get("nonlinearities", {}).get("auto"):
        knots = max(len(own["knots"]) for own in nonlinearity.get("antennas", [nonlinearity]))
        rows = [["FIR" if term == "x" else term, *rest] for term, *rest in rows]
        spline = [f"spline of {knots} knots", f"{nonlinearity['oversampling']}×", ""]
        constant, taps = rows
        rows = [spline, taps] if nonlinearity["kind"] == "hammerstein" else [taps, spline]
        rows.append(constant)
        caption = (
            f"{_cascade_in_words(nonlinearity)}. Delays are in samples; run.json has the weights."
        )
    return Table(["Term", "Formed at", "Delays of its taps"], rows, caption)


def _formula(term: Record) -> str:
    """Write a basis function as a formula, such as `x·|x|²`."""

    def power(base: str, exponent: int) -> list[str]:
        if exponent <= 1:
            return [base] if exponent else []
        raised = str(exponent).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return [base + raised]

    turns = abs(term["harmonic"])
    envelope = f"|x(t{-term['skew'] / term['oversampling']:+g})|" if term["skew"] else "|x|"
    carrier = power("x*" if term["harmonic"] < 0 else "x", turns)
    return "·".join(carrier + power(envelope, term["order"] - turns)) or "constant"


def _method(record: Record) -> list[Part]:
    (start, cut), (first, stop) = record["training"], record["test"]
    rows = [
        [role, file["name"], f"{file['samples']:,}"] for role, file in record["recordings"].items()
    ]
    text = (
        f"Received samples {start:,} to {cut - 1:,} are the training part, of which "
        f"{record['fitted_samples']:,} were fitted; every choice of structure was made there. "
        f"Samples {first:,} to {stop - 1:,} are the test part, of which "
        f"{record['rows'][0]['samples']:,} were scored. Cancellation is received power over "
        f"residual power, noise included. The receiver's DC offset ({record['offset_db']:.1f} dB) "
        f"is removed but not counted as cancellation. Made by ccfd-sim {record['version']}."
    )
    return [Paragraph(text), Table(["Role", "Recording", "Samples"], rows, "The recordings.")]
