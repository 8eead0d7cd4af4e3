"""The report's closing sections: the assumptions, and how to repeat the run."""

from collections.abc import Iterator, Mapping
from typing import Any

from ccfd_sim.core.block import PYTHON_KIND
from ccfd_sim.core.toml import as_toml
from ccfd_sim.report.document import Bullets, Code, Heading, Paragraph, Part, Table
from ccfd_sim.report.formatting import counted, listed, span
from ccfd_sim.report.sections.descriptions import at
from ccfd_sim.report.sections.foreknowledge import foreknowledge
from ccfd_sim.report.sections.labels import value_text
from ccfd_sim.report.sections.radio_caveats import stated_edges, stated_filters, stated_misfit
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.impairments import impairments_of

_MAX_LETTERS = 20_000  # A longer scenario would fill several pages.
_EDGES = {
    "ongoing": "the signal goes on outside the burst, so the canceller starts in mid-stream",
    "gated": "the signal is switched on at the burst's first sample and off after its last",
    "ramped": "the burst holds the whole rise and fall of its pulses",
    "converter": "what is on air is a converter's rendering of the burst's samples and of zeros",
}


def assumptions(grid: Grid) -> Iterator[Part]:
    yield Heading("Assumptions")
    yield Bullets(list(_stated(grid)))
    yield from foreknowledge(grid)
    point = grid.points[grid.focus]
    rows = [
        [key, _keys(value)]
        for key, value in sorted(point.items(), key=lambda item: (item[0] != "waveform", item[0]))
        if isinstance(value, Mapping) and _keys(value)
    ]
    rows += [[f"“{table['name']}”", _keys(table, "name")] for table in point["canceller"]]
    caption = (
        f"The scenario's keys{at(grid, grid.focus)}, with defaults filled in. Times are in samples."
    )
    yield Table(["Part", "Settings"], rows, caption)
    yield Heading("Running it again")
    yield from _recipe(grid)


def _keys(table: Mapping[str, Any], *omitted: str) -> str:
    given = {k: x for k, x in table.items() if k not in omitted and x not in (None, [], ())}
    # A converter's headroom has no effect unless its word length is set.
    given = {
        k: x
        for k, x in given.items()
        if k.replace("headroom_db", "bits") in given or "headroom" not in k
    }
    return "; ".join(
        f"{key} {value_text(value)}".removeprefix("kind ") for key, value in given.items()
    )


def _stated(grid: Grid) -> Iterator[str]:
    values = grid.values
    definition = (
        "Cancellation is the energy of the self-interference (SI) over that of the error in its "
        "reconstruction, pooled over all bursts."
    )
    if not grid.recorded:
        definition += " Receiver noise counts as neither."
    if values("analog") != [None]:
        definition += " The SI is what the analog canceller leaves."
    yield definition
    if grid.recorded:
        yield "The signals are measured: noise, and all else that the radio did, counts as error."
        yield (
            "Cancellers learn on the training part and are scored on the rest. A burst is scored "
            "until the canceller would read past its end, and for at least half its length."
        )
    else:
        for topic in (_of_bursts, stated_edges, stated_filters, stated_misfit, _of_radio):
            yield from topic(grid)


def _of_bursts(grid: Grid) -> Iterator[str]:
    values = grid.values
    if grid.has("residual_db"):
        bursts = span(grid.bursts[grid.bursts > 0], lambda count: f"{count:,.0f}")
        yield f"Bursts simulated at each point: {bursts}. All cancellers see the same ones."
    if any(count and count > 1 for count in values("timelines")):
        yield "They are pooled over independent timelines, which all have the same channel."
    lead, tail = values("metric.lead"), values("metric.tail")
    if len(lead) == len(tail) == 1:
        start = f"{counted(lead[0], 'sample')} before " if lead[0] else ""
        end = "the echo's end" if tail[0] else "the burst's last sample"
        yield f"Samples are scored from {start}the echo's arrival to {end}."
    for edges in values("waveform.edges"):
        if edges in _EDGES:
            yield f"With {edges} edges, {_EDGES[edges]}."


def _of_radio(grid: Grid) -> Iterator[str]:
    ideal_csi = [
        name for k, name in enumerate(grid.names) if _has_perfect_csi(grid.canceller(grid.focus, k))
    ]
    if ideal_csi:
        who = (
            "Every canceller"
            if len(ideal_csi) == grid.count
            else listed(f"“{x}”" for x in ideal_csi)
        )
        verb = "know" if 1 < len(ideal_csi) < grid.count else "knows"
        yield f"{who} {verb} each path's true delay and gain, which no real one does."
    modelled, ideal = impairments_of(grid.results)
    if modelled:
        yield f"The impairments modelled: {listed(modelled, len(modelled))}."
    if ideal:
        yield f"The {listed(ideal, len(ideal))} {'is' if len(ideal) == 1 else 'are'} ideal."


def _has_perfect_csi(canceller: Mapping[str, Any]) -> bool:
    return bool(canceller.get("csi", {}).get("kind") == "perfect")


def _recipe(grid: Grid) -> Iterator[Part]:
    results = grid.results
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    seed = ""
    if "seed" in grid.points[0]:
        seed = f"All randomness comes from the seed, {results.seed}. "
    yield Paragraph(f"{seed}Made with {versions}.")
    text = as_toml(results.scenario)
    if len(text) > _MAX_LETTERS:
        yield Paragraph("The scenario is too long to print. run.json holds it under “scenario”.")
    elif f'kind = "{PYTHON_KIND}' in text:
        yield Paragraph(
            "This study was given Python objects, which a scenario file cannot rebuild. To repeat "
            "it, call ccfd_sim.run with these settings, and with the same object in place of each "
            f"table whose kind begins with “{PYTHON_KIND}”."
        )
        yield Code(text)
    else:
        yield Paragraph(
            "Save this as scenario.toml, and run: ccfd-sim run scenario.toml --out results"
        )
        yield Code(text)
