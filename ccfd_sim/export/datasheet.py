"""The short data sheet of an exported circuit."""

from collections.abc import Iterator

from ccfd_sim.export.build import Build
from ccfd_sim.hardware.circuit import Circuit
from ccfd_sim.report.document import Bullets, Code, Document, Heading, Paragraph, Part, Table
from ccfd_sim.report.formatting import counted, number
from ccfd_sim.report.sections.word_lengths import WORD_CURES

_DSP_OPERANDS = (18, 25)  # the bits that a Xilinx 7-series DSP block multiplies
_NOTABLE_LOSS_DB = 1.0  # the words then leave a quarter as much error as everything else


def datasheet(build: Build, scenario: str) -> Document:
    circuit = build.circuit
    parts: list[Part] = [
        Table(["Figure", "Value"], summary(build)),
        Bullets(list(warnings(build)), "warning"),
        Paragraph(
            "No vendor tool or board has been tried, so no clock rate is claimed. Circuits of "
            "this kind are checked with Icarus Verilog and Yosys."
        ),
        Heading("Words"),
        _words(build),
        *_arithmetic(circuit),
        Heading("Streams"),
        Bullets(_streams(circuit)),
        Heading("Tables"),
        _rows(circuit),
        Bullets(_loading(build)),
        Heading("Checking it"),
        Paragraph("Run these in this folder. Each ends with PASS or FAIL."),
        Code(
            "iverilog -o testbench canceller.v testbench.v && vvp testbench\n"
            "cc -o testbench_c testbench.c && ./testbench_c"
        ),
        Paragraph(
            "The vectors hold the scenario's first bursts, short bursts that use every row of the "
            "tables, and a burst at full scale."
        ),
    ]
    return Document(f"Canceller “{build.name}”", parts, f"A data sheet, from {scenario}")


def summary(build: Build) -> list[list[str]]:
    """Return the main figures, each after its name."""
    circuit, figures, words = build.circuit, build.figures, build.circuit.words
    rows = [
        ["Cancellation, bit-true", f"{number(figures['cancellation_db'])} dB"],
        ["Cancellation in floating point", f"{number(figures['floating_db'])} dB"],
    ]
    if build.with_new_tables_db is not None:
        rows.append(["Bit-true, with every new table", f"{number(build.with_new_tables_db)} dB"])
    overhang = circuit.schedule.overhang
    rate = f"a burst of L samples takes L + {overhang} clocks" if overhang else "one sample a clock"
    lengths = f"{words.input_bits}, {words.coefficient_bits} and {words.output_bits} bits"
    return [
        *rows,
        ["Input, taps and output", lengths],
        ["Real multipliers", f"{circuit.real_multipliers}"],
        ["Latency", f"{circuit.latency} clocks, {circuit.lookahead} of them look-ahead"],
        ["Rate", rate],
        ["Tables", f"{counted(circuit.rows, 'row')}, {circuit.table_bits:,} bits"],
    ]


def warnings(build: Build) -> Iterator[str]:
    """Yield what an engineer should know before building on the figures."""
    figures, words = build.figures, build.circuit.words
    if build.misses_requirement:
        yield (
            "With these words the canceller misses the scenario's requirement; lengthen them in "
            "canceller.datapath, or choose a deeper canceller."
        )
    if build.with_new_tables_db is not None:
        yield (
            "Each new estimate or state of the channel gives new tables. These are the first, and "
            "the cancellation is theirs over all the scenario's bursts."
        )
    if figures["saturated_share"]:
        yield (
            f"Up to {100 * figures['saturated_share']:.2g}% of the input or output words saturate; "
            "raise datapath.headroom_db."
        )
    elif (loss := figures["floating_db"] - figures["cancellation_db"]) > _NOTABLE_LOSS_DB:
        worst = max(WORD_CURES, key=lambda word: figures[f"{word}_loss_db"])
        yield f"The words cost {number(loss)} dB, the {worst} word most; {WORD_CURES[worst]}."
    narrow, wide = sorted((words.input_bits, words.coefficient_bits))
    if narrow > _DSP_OPERANDS[0] or wide > _DSP_OPERANDS[1]:
        yield (
            f"A product of {narrow} by {wide} bits does not fit a DSP block of "
            f"{_DSP_OPERANDS[0]} by {_DSP_OPERANDS[1]}, so each multiplier takes several; lower "
            "datapath.input_bits or datapath.coefficient_bits."
        )
    if lengths := build.inexact_lengths:
        yield (
            f"Bursts of {lengths[0]} to {lengths[-1]} samples, other than the scenario's, have no "
            "rows of their own. Where their head and tail overlap, only the tail is corrected. "
            "List the lengths that you send in traffic.symbols."
        )


def _words(build: Build) -> Table:
    circuit, words = build.circuit, build.circuit.words

    def loss(word: str) -> str:
        return number(build.figures[f"{word}_loss_db"], 2)

    rows = [
        ["Input", str(words.input_bits), f"{circuit.scales.input:.6g}", loss("input")],
        ["Tap", str(words.coefficient_bits), "set by its row's shift", loss("coefficient")],
        ["Product", str(words.input_bits + words.coefficient_bits), "exact", "0"],
        ["Accumulator", str(circuit.accumulator_bits), "exact", "0"],
        ["Output", str(words.output_bits), f"{circuit.scales.output:.6g}", loss("output")],
    ]
    caption = (
        "Two's complement, for each of I and Q, on a scale where the reference has unit power. A "
        "loss is against floating point, with that word alone rounded."
    )
    return Table(["Word", "Bits", "Value of one step", "Loss (dB)"], rows, caption)


def _arithmetic(circuit: Circuit) -> list[Part]:
    exponent = f"({circuit.guard_bits} - shift)" if circuit.guard_bits else "-shift"
    return [
        Code(
            "x    = saturate(round(reference / input_scale))\n"
            "sum  = tap[0] * x[l - lag[0]] + tap[1] * x[l - lag[1]] + ...\n"
            f"y[l] = saturate(floor(sum * 2^{exponent} + 1/2) + constant)"
        ),
        Paragraph(
            "The input is rounded before the circuit, with ties to even, and is zero outside its "
            f"burst. The circuit has {counted(circuit.taps, 'complex tap')} of four real "
            "multipliers. Each multiplier has registers before and after it, and maps to one DSP "
            "block if its operands fit."
        ),
    ]


def _streams(circuit: Circuit) -> list[str]:
    ports, overhang = circuit.ports, circuit.schedule.overhang
    outputs = "A burst gives one output for each input, and the next can follow on the next clock."
    if overhang:
        outputs = (
            f"A burst gives {counted(overhang, 'output')} more than it has inputs, out to the "
            "echo's end. s_axis_tready is low for as many clocks after tlast, so bursts sent back "
            "to back give one output a clock."
        )
    return [
        f"s_axis_tdata has {ports['s_axis_tdata']} bits and m_axis_tdata {ports['m_axis_tdata']}. "
        "I is in the low half and Q in the high half, each sign-extended.",
        "tlast ends a burst, which may have any length from 1. Either side may stall at any time.",
        outputs,
        "aresetn is synchronous. It drops any burst in flight, and keeps the tables.",
    ]


def _rows(circuit: Circuit) -> Table:
    steady, head, tail, _ = schedule = circuit.schedule
    longest = max(circuit.short_bursts, default=0)
    parts = [
        (steady, "the steady outputs" + (f", by l modulo {steady}" if steady > 1 else "")),
        (head, "a burst's first outputs"),
        (tail, "a burst's last outputs"),
        (circuit.rows - schedule.rows, f"every output of bursts of up to {longest} samples"),
    ]
    rows, first = [], 0
    for count, outputs in parts:
        if count:
            last = first + count - 1
            rows.append([f"{first} to {last}" if count > 1 else str(first), outputs])
        first += count
    return Table(["Rows", "They make"], rows)


def _loading(build: Build) -> list[str]:
    circuit = build.circuit
    taps, ports = circuit.taps, circuit.ports
    return [
        "The circuit starts with these tables. Write new ones after one burst's last output and "
        "before the next one's first input, a word on each clock that has coef_we high.",
        f"coef_addr has {ports['coef_addr']} bits: the row, then the column in the low "
        f"{circuit.column_bits}. coef_data has {ports['coef_data']}.",
        f"Column k holds tap k, and column {taps} the constant, each with I in the low bits and Q "
        f"straight above. Column {taps + 1} holds the shift in its low {circuit.shift_bits} bits, "
        "and the window's number above.",
        "A window is a set of lags, which is wired in; manifest.json lists them. load.hex holds "
        "every address and word. It suits any circuit with the same words and layout in its "
        "manifest, and brings its own output_scale.",
    ]
