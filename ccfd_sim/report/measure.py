"""The report on a pair of recordings, drawn from the run.json that `ccfd-sim measure` wrote."""

from pathlib import Path

from ccfd_sim.report.document import Bullets, Document, Heading, Paragraph, Part, Table, numbered
from ccfd_sim.report.formats.text import table_lines
from ccfd_sim.report.formatting import number
from ccfd_sim.report.measure_findings import (
    Record,
    cascade_in_words,
    like_for_like,
    measure_answer,
    measure_findings,
)
from ccfd_sim.report.measure_pictures import burst_picture, diagram, spectra_picture
from ccfd_sim.report.synchronisation import synchronisation_section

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


def summary(record: Record) -> str:
    """The delay and the table of results, for a terminal."""
    lines = table_lines(_results(record), left=[0])
    notes = [like_for_like(record).strip(), measure_answer(record)]
    return "\n".join([f"delay: {_delay(record)}", *lines, *filter(None, notes)])


def _delay(record: Record) -> str:
    return "unknown" if record["delay"] is None else f"{record['delay']:.2f} samples"


def measure_document(record: Record) -> Document:
    """Build the report on a measurement from its stored record."""
    from ccfd_sim.report.sections.first_page import closing
    from ccfd_sim.report.sections.idealisations import RECORDED

    parts: list[Part] = [
        Bullets([measure_answer(record)], "answer"),
        spectra_picture(record),
        diagram(record),
        _results(record),
        *closing([RECORDED], record["warnings"]),
        Heading("Findings"),
        Bullets(measure_findings(record), "finding"),
        Bullets(record["warnings"], "warning"),
    ]
    if record["bursts"]:
        parts += [Heading("Short bursts"), burst_picture(record)]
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
    caption += like_for_like(record)
    if record["bursts"]:
        caption += " The rows on bursts share their samples, which are fewer than the others'."
    return Table([*header, "Parameters", "Multiplies"], rows, caption)


def _worst_antenna(row: Record) -> list[str]:
    if "worst_antenna" not in row:
        return []
    return [f"{row['worst_cancellation_db']:.2f} at rx {row['worst_antenna']}"]


def _paths(record: Record) -> Table:
    rows = [
        [number(path["delay"], 3), number(path["attenuation_db"]), number(path["phase_deg"], 0)]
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
            f"{cascade_in_words(nonlinearity)}. Delays are in samples; run.json has the weights."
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
