"""The page that gathers a folder's results, and compares cancellers across its scenarios."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.core.ownership.folder import OutputFolder
from ccfd_sim.report.document import (
    Bullets,
    Document,
    Heading,
    Link,
    Part,
    Picture,
    Table,
    render,
)
from ccfd_sim.report.formats.kinds import PAGES, check_formats
from ccfd_sim.report.formatting import counted, span
from ccfd_sim.report.measure import measure_findings
from ccfd_sim.report.sections.descriptions import level_text
from ccfd_sim.report.sections.findings import findings
from ccfd_sim.report.sections.plot_style import bounded, series_style
from ccfd_sim.report.sections.verdict import judged
from ccfd_sim.report.style import new_figure
from ccfd_sim.report.text_layout import shortened
from ccfd_sim.study.record import (
    index_edition,
    naming_damage,
    remove_stale_indexes,
    result_folders,
)
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results

_MAX_BARS = 36  # in one figure
_MAX_FIGURES = 4
_MAX_SHARED = 6  # columns of cancellers that fit across the page


def write_index(folder: str | PathLike[str], formats: Iterable[str] = ("html",)) -> list[Path]:
    """Write index.html, .md or .pdf for whatever results `folder` holds.

    If the user has a file of that name, the index is index-2.html, and so on.
    """
    pages = [suffix for suffix in check_formats(formats) if suffix in PAGES]
    if not pages:
        return []
    target = Path(folder)
    contents: dict[str, bytes] = {}
    edition = index_edition(target)
    grids, answers, errors = _gathered(target)
    comparison: list[Part] = [*_bars(grids), *_shared(grids)]
    if comparison:
        comparison.insert(0, Heading("Cancellers across scenarios"))
    output = OutputFolder(target)
    stem = output.free_stem("index", [f".{suffix}" for suffix in pages])
    for obstacle in output.obstacles(f"index.{suffix}" for suffix in pages):
        logging.getLogger("ccfd_sim").warning("%s, so the index is named %s", obstacle, stem)
    for suffix in pages:
        rows = [
            [_link(target, name, _title(name, grids[name]), suffix), answer]
            for name, answer in answers.items()
        ]
        shown = comparison
        if suffix == "md" and output.obstacles(["figures/"]):  # its pictures have nowhere to go
            shown = [part for part in comparison if not isinstance(part, Picture)]
        parts = [Bullets(errors, "warning"), Table(["Scenario", "Finding"], rows), *shown]
        document = Document("Cancellation studies", parts, counted(len(rows), "result"))
        contents |= render(document, target, stem, [suffix])
    paths = write_files(target, contents, edition=edition)
    remove_stale_indexes(target)
    return paths


def _gathered(folder: Path) -> tuple[dict[str, Grid], dict[str, str], list[str]]:
    """Return the results and the main finding of each subfolder, and notes on damaged ones."""
    grids, answers, errors = {}, {}, []
    for subfolder in result_folders(folder):
        try:
            with naming_damage(subfolder):
                grid = Grid(Results.load(subfolder))
                answers[subfolder.name] = _answer(grid)
                grids[subfolder.name] = grid
        except InputError as error:
            errors.append(f"Left out: {error}".replace(str(subfolder), subfolder.name))
    return grids, answers, errors


def _link(folder: Path, name: str, text: str, suffix: str) -> Link | str:
    """Link to a subfolder's report, in the index's own format if possible, or else to its table."""
    files = [f"report.{page}" for page in (suffix, *PAGES)] + ["results.csv"]
    for file in files:
        if (folder / name / file).exists():
            return Link(text, f"{name}/{file}")
    return text


def _title(name: str, grid: Grid) -> str:
    return name if grid.results.title == name else f"{grid.results.title} ({name})"


def _answer(grid: Grid) -> str:
    """Return a run's first finding, after its verdict if it has a requirement."""
    if grid.results.measurement is not None:
        return next(measure_findings(grid.results.measurement))
    finding = findings(grid)[0]
    passed, required = judged(grid)
    if not required.any():
        return finding
    verdict = "✗ Fails" if (required & ~passed).any() else "✓ Meets"
    return f"{verdict} its requirement. {finding}"


def _bars(grids: dict[str, Grid]) -> Iterator[Picture]:
    """Plot each canceller's range of cancellation in each scenario, one style per name."""
    names = list(dict.fromkeys(name for grid in grids.values() for name in grid.names))
    sheets: list[dict[str, Grid]] = [{}]
    for name, grid in grids.items():
        if sheets[-1] and sum(g.count + 1 for g in [grid, *sheets[-1].values()]) > _MAX_BARS:
            sheets.append({})
        sheets[-1][name] = grid
    for sheet in filter(None, sheets[:_MAX_FIGURES]):
        figure, axes = new_figure(height=0.9 + 0.19 * sum(g.count + 1 for g in sheet.values()))
        labels: list[tuple[str, str]] = []
        for scenario, grid in sheet.items():
            axes.axhline(len(labels) - 0.5, color="#8c959f", linewidth=0.6)
            labels.append((scenario, "bold"))
            for canceller, name in enumerate(grid.names):
                levels_db = bounded(grid.cancellation_db[:, canceller])
                ends = [np.fmin.reduce(levels_db), np.fmax.reduce(levels_db)]
                look = series_style(names.index(name), linestyle="-", markevery=[0])
                axes.plot(ends, [len(labels)] * 2, **look)
                labels.append((name, "normal"))
        axes.set_yticks(range(len(labels)), [shortened(text, 28, 1) for text, _ in labels])
        for label, (_, weight) in zip(axes.get_yticklabels(), labels, strict=True):
            label.set_fontweight(weight)
        axes.set(xlabel="Cancellation (dB)", ylim=(len(labels) - 0.4, -0.5))
        axes.grid(False, axis="y")
        axes.tick_params(axis="y", length=0)
        caption = "The marker is the worst sweep point, and the line runs to the best."
        more = sum(map(len, sheets[_MAX_FIGURES:]))
        if more:
            caption += f" {counted(more, 'more scenario')} did not fit."
        yield Picture("cancellers", figure, caption)


def _shared(grids: dict[str, Grid]) -> Iterator[Table]:
    """Tabulate the cancellers whose names occur in more than one scenario."""
    counts = Counter(name for grid in grids.values() for name in grid.names)
    names = [name for name, count in counts.most_common(_MAX_SHARED) if count > 1]
    rows = [
        [
            scenario,
            *(
                span(grid.cancellation_db[:, grid.names.index(name)], level_text)
                if name in grid.names
                else "–"
                for name in names
            ),
        ]
        for scenario, grid in grids.items()
        if set(names) & set(grid.names)
    ]
    if rows:
        caption = (
            "Cancellation in dB, from the worst sweep point to the best, for the names that "
            "scenarios share. A name may stand for different settings in each."
        )
        yield Table(["Scenario", *names], rows, caption)
