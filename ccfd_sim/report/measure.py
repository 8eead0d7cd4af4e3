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
)
from ccfd_sim.report.formats.text import table_lines

Record = dict[str, Any]

_SERIES = ("linear", "polynomial", "auto", "tracking", "conventional", "head-corrected")


def summary(record: Record) -> str:
    """The delay and the table of results, for a terminal."""
    lines = table_lines(_results(record), left=[0])
    return "\n".join([f"delay: {record['delay']:.2f} samples", *lines])


def measure_document(record: Record) -> Document:
    """Build the report on a measurement from its stored record."""
    parts: list[Part] = [
        Bullets(list(measure_findings(record)), "finding"),
        Bullets(record["warnings"], "warning"),
        _results(record),
        _spectra(record),
    ]
    if record["bursts"]:
        parts += [Heading("Short bursts"), _profile(record)]
    parts += [
        Heading("The channel"),
        _paths(record),
        Heading("What auto chose"),
        _structure(record),
    ]
    parts += [Heading("Method"), *_method(record)]
    names = (Path(record["recordings"][role]["name"]).name for role in ("rx", "tx"))
    return Document("Cancellation on a recording", parts, "{} against {}".format(*names))


def measure_findings(record: Record) -> Iterator[str]:
    """Yield the findings as sentences. The first sums up the measurement."""
    rows = {row["canceller"]: row for row in record["rows"]}
    cancelled = {name: row["cancellation_db"] for name, row in rows.items()}
    yield (
        f"A linear canceller removes {cancelled['linear']:.1f} dB. The structure that auto chose "
        f"removes {cancelled['auto']:.1f} dB with {rows['auto']['parameters']} real "
        f"parameters; the usual polynomial, {cancelled['polynomial']:.1f} dB "
        f"with {rows['polynomial']['parameters']}."
    )
    if record["noise_db"] is not None:
        yield f"The noise floor allows {-record['noise_db']:.1f} dB."
    if record["refreshed_samples"]:
        yield (
            "The radio drifts, so auto takes its overall gain and constant from the last "
            f"{record['refreshed_samples']:,} training samples. Expect that fit to age."
        )
    if "tracking" in rows:
        yield (
            f"Following the gain and constant from past received samples, with a memory of "
            f"{record['tracking_memory']:,}, reaches {cancelled['tracking']:.1f} dB. It also "
            "removes slow noise, and a wanted signal would disturb it."
        )
    if record["bursts"]:
        yield (
            f"On bursts of {record['bursts']['samples']:,} samples, a corrected head takes the "
            f"linear FIR from {cancelled['conventional']:.1f} to "
            f"{cancelled['head-corrected']:.1f} dB."
        )


def _results(record: Record) -> Table:
    floor = record["noise_db"] is not None
    header = ["Canceller", "Cancellation (dB)", "95% interval"]
    if floor:
        header.append("Above floor (dB)")
    rows = [
        [
            row["canceller"] + (" (uses past rx)" if row["uses_past_received"] else ""),
            f"{row['cancellation_db']:.2f}",
            f"{-row['ci_high_db']:.1f} to {-row['ci_low_db']:.1f}",
            *([f"{row['above_floor_db']:.2f}"] if floor else []),
            f"{row['parameters']:,}",
            f"{row['multiplies_per_sample']:,.0f}",
        ]
        for row in record["rows"]
    ]
    caption = "Scored on the test part. Parameters are real numbers; multiplies are per sample."
    return Table([*header, "Parameters", "Multiplies"], rows, caption)


def _curves(curves: dict[str, tuple[Any, Any]], x_label: str, y_label: str) -> Any:
    from ccfd_sim.report import style

    figure, axes = style.new_figure(height=3.6)
    for name, (x, y) in curves.items():
        if name in _SERIES:
            look = style.line_style(_SERIES.index(name) % 4)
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
        f"The linear canceller on {bursts['count']:,} bursts of {bursts['samples']:,} samples, "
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
        f"The one delay that fits best is {record['delay']:.2f} samples. These paths cancel "
        f"{record['paths_db']:.1f} dB of the training samples they were fitted to. They stand for "
        "the radio's filters too, so need not be reflectors. channel.toml simulates them."
    )
    return Table(["Delay (samples)", "Attenuation (dB)", "Phase (°)"], rows, caption)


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
    return Table(["Term", "Formed at", "Delays of its taps"], rows, caption)


def _formula(term: Record) -> str:
    """Write a basis function as a formula, such as x·

    x

    ².
    """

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
        f"Samples {first:,} to {stop - 1:,} were scored. Cancellation is received power over "
        f"residual power, noise included. The receiver's DC offset ({record['offset_db']:.1f} dB) "
        f"is removed but not counted as cancellation. Made by ccfd-sim {record['version']}."
    )
    return [Paragraph(text), Table(["Role", "Recording", "Samples"], rows)]
