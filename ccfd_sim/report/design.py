"""A design's figures and responses as a document."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ccfd_sim.filters.datasheet import Datasheet
from ccfd_sim.filters.designs.base import Design
from ccfd_sim.filters.response import Response
from ccfd_sim.report.document import Bullets, Document, Picture, Table
from ccfd_sim.report.response_plots import draw_responses, level_db
from ccfd_sim.report.style import line_style, new_figure

_MAX_CURVES = 8
_LARGE_NOISE_GAIN = 100  # 20 dB, at which the report on a study warns too.
_CLEARLY_WORSE = 1.1  # A ratio of RMS errors, about 0.8 dB. A near tie needs no warning.


def design_tables(sheet: Datasheet, bandwidth: float, tolerance_db: float) -> list[Table]:
    """The figures of merit, the word lengths, and the filters at each end of a burst."""
    figures = sheet.figures(bandwidth, tolerance_db)
    band = f"up to {bandwidth:g} of Nyquist"
    merit = [
        ["Whole-sample shift", str(sheet.shift)],
        ["Delay left to the filter", f"{sheet.response.delay:.10g}"],
        [f"RMS error {band}", f"{_db(figures['rms_error'])} dB"],
        [f"Peak error {band}", f"{_db(figures['peak_error'])} dB"],
        [f"Magnitude variation over delays, {band}", f"{figures['magnitude_variation']:.3g}"],
        [f"Usable bandwidth at {tolerance_db:g} dB", f"{figures['usable_bandwidth']:.3f}"],
        ["Noise gain", f"{_db(figures['noise_gain'] ** 0.5)} dB"],
    ]
    words = [
        [
            name,
            " × ".join(map(str, table.values.shape)),
            f"{np.abs(table.values).max():.4g}",
            str(table.integer_bits),
            "–" if table.bits is None else str(table.bits + table.integer_bits),
        ]
        for name, table in sheet.tables.items()
    ]
    tables = [
        Table(["Figure", "Value"], merit, "The ordinary filter"),
        Table(["Table", "Size", "Largest", "Integer bits", "Word bits"], words, "Coefficients"),
    ]
    tables += _burst_tables(sheet)
    if sheet.truncated or sheet.head_filters:
        kinds = {"Truncated": sheet.truncated, "Head": sheet.head_filters}
        tables.append(_edge_table(kinds, bandwidth, "First outputs, in dB"))
    if sheet.tail_filters:
        caption = "Last outputs, in dB; output 0 is the first past the burst"
        tables.append(_edge_table({"Tail": sheet.tail_filters}, bandwidth, caption))
    return tables


def design_warnings(sheet: Datasheet, bandwidth: float) -> list[str]:
    """Warn of a head or tail with a large noise gain, and of a head that adds error."""
    warnings = [
        f"The {name} amplifies input noise by up to {_db(gain**0.5)} dB. "
        "A least-squares design with a higher noise_db has smaller taps."
        for name, filters in (("head", sheet.head_filters), ("tail", sheet.tail_filters))
        if (gain := max((r.noise_gain for r in filters.values()), default=0)) > _LARGE_NOISE_GAIN
    ]
    worse = [
        str(output)
        for output, head in sheet.head_filters.items()
        if (cut := sheet.truncated.get(output))
        and head.rms_error(bandwidth) > _CLEARLY_WORSE * cut.rms_error(bandwidth)
    ]
    if worse:
        warnings.append(
            f"The head is worse than no head at these outputs: {', '.join(worse)}. "
            "Choose another design for --head, or leave it out."
        )
    if sheet.lead is None and "head" in sheet.tables and sheet.arrival:
        warnings.append(
            f"The head's rows before output {sheet.arrival} predict an echo that has not arrived. "
            "A scenario does not score them, and on gated bursts they must be zero: add --lead 0."
        )
    return warnings


def design_title(sheet: Datasheet) -> tuple[str, str]:
    """A title, and a line naming the head and the tail."""
    edges = (("Head", sheet.head), ("Tail", sheet.tail))
    return (
        f"{_call(sheet.design)} at a delay of {sheet.delay:g}",
        "; ".join(f"{name}: {_call(edge)}" for name, edge in edges if edge),
    )


def design_document(sheet: Datasheet, tables: list[Table], bandwidth: float) -> Document:
    """The tables from `design_tables`, with a picture of each set of responses."""
    shade = "The band is shaded."
    every = ("magnitude", "error", "group delay", "phase delay")
    pictures = [
        Picture("responses", draw_responses({"": sheet.response}, every, bandwidth), shade),
        Picture("taps", _taps(sheet.response), "The impulse response."),
    ]
    for name, filters in (
        ("truncated", sheet.truncated),
        ("head", sheet.head_filters),
        ("tail", sheet.tail_filters),
    ):
        if filters:
            outputs = np.linspace(min(filters), max(filters), _MAX_CURVES).round().astype(int)
            curves = {f"output {output}": filters[output] for output in outputs.tolist()}
            figure = draw_responses(curves, ("error", "group delay error"), bandwidth)
            pictures.append(Picture(name, figure, f"The {name} filters. {shade}"))
    title, subtitle = design_title(sheet)
    warnings = Bullets(design_warnings(sheet, bandwidth), "warning")
    return Document(title, [warnings, *tables[:2], *pictures, *tables[2:]], subtitle)


def _burst_tables(sheet: Datasheet) -> list[Table]:
    """The costs as `run` and `recommend` count them, if the design is a FIR with ends."""
    cost = sheet.burst_cost
    if not cost or not (sheet.head or sheet.tail):
        return []
    bits = [table.bits for table in sheet.tables.values()]
    word = "–" if None in bits else str(max(filter(None, bits)) + cost.integer_bits)
    rows = [
        ["Multiplications", f"{cost.multiplies:,}"],
        ["Look-ahead", str(cost.lookahead)],
        ["Largest noise gain", f"{_db(cost.noise_gain**0.5)} dB"],
        ["Word bits", word],
    ]
    caption = f"A burst of {sheet.length} samples, on the outputs that a scenario scores"
    return [Table(["Figure", "Value"], rows, caption)]


def _edge_table(
    kinds: Mapping[str, Mapping[int, Response]], bandwidth: float, caption: str
) -> Table:
    kinds = {name: filters for name, filters in kinds.items() if filters}
    header = ["Output", *(f"{name} {what}" for name in kinds for what in ("error", "noise gain"))]
    rows = []
    for output in sorted(set().union(*kinds.values())):
        rows.append([str(output)])
        for filters in kinds.values():
            one = filters.get(output)
            rows[-1] += (
                [_db(one.rms_error(bandwidth)), _db(one.noise_gain**0.5)] if one else ["–", "–"]
            )
    return Table(header, rows, caption)


def _taps(response: Response) -> Figure:
    figure, axes = new_figure(height=2.2)
    n, taps = np.arange(len(response.taps)), response.taps.real
    axes.vlines(n, 0, taps, color=line_style(0)["color"], linewidth=1)
    axes.plot(n, taps, **line_style(0) | {"linestyle": "none", "markersize": 3})
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Tap", ylabel="Coefficient")
    return figure


def _call(design: Design) -> str:
    """Return the Python expression that builds the design, without its default arguments."""
    given = design.model_dump(exclude_defaults=True)
    return f"{type(design).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"


def _db(amplitude: float) -> str:
    return f"{float(level_db(amplitude)):z.1f}" if amplitude else "-inf"
