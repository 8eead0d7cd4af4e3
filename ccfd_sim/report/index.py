"""The page that gathers a folder's results, and compares those of the same radio."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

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
    numbered,
    render,
)
from ccfd_sim.report.formats.kinds import PAGES, check_formats
from ccfd_sim.report.formatting import counted
from ccfd_sim.report.measure_findings import measure_answer
from ccfd_sim.report.sections.answer import answer
from ccfd_sim.report.sections.plot_style import bounded, series_style
from ccfd_sim.report.sections.question import Question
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
# These keys change what is tried, or how closely it is estimated, but not what it is tried on.
_NOT_CONDITIONS = (
    *("title", "author", "revision", "date", "canceller", "require"),
    *("bursts", "timelines", "ci_width_db", "simulate", "causes"),
)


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
    comparison: list[Part] = [*_bars(_comparable(grids))]
    if comparison:
        comparison.insert(0, Heading("Studies of the same radio"))
    output = OutputFolder(target)
    stem = output.free_stem("index", [f".{suffix}" for suffix in pages])
    for obstacle in output.obstacles(f"index.{suffix}" for suffix in pages):
        logging.getLogger("ccfd_sim").warning("%s, so the index is named %s", obstacle, stem)
    for suffix in pages:
        rows = [
            [_link(target, name, _title(name, grids[name]), suffix), sentence]
            for name, sentence in answers.items()
        ]
        shown = comparison
        if suffix == "md" and output.obstacles(["figures/"]):  # its pictures have nowhere to go
            shown = [part for part in comparison if not isinstance(part, Picture)]
        parts = [
            Bullets(errors, "warning"),
            Table(["Scenario", "Answer"], rows, "What each study found."),
            *shown,
        ]
        document = Document("Cancellation studies", numbered(parts), counted(len(rows), "result"))
        contents |= render(document, target, stem, [suffix])
    paths = write_files(target, contents, edition=edition)
    remove_stale_indexes(target)
    return paths


def _gathered(folder: Path) -> tuple[dict[str, Grid], dict[str, str], list[str]]:
    """Return the results and the answer of each subfolder, and notes on damaged ones."""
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
    """Return a run's answer, after a mark if its requirement is met everywhere or nowhere."""
    if grid.results.measurement is not None:
        return measure_answer(grid.results.measurement)
    passed, required = judged(grid)
    mark = ""
    if required.any() and not passed.any():
        mark = "✗ "
    elif required.any() and (passed == required).all():
        mark = "✓ "
    return mark + answer(Question(grid))


def _comparable(grids: dict[str, Grid]) -> list[dict[str, Grid]]:
    """Group the results that were scored on the same radio, signal and samples.

    A cancellation depends on all of those as much as on the canceller, so only the results within
    a group can be set side by side. Groups of one are left out.
    """
    groups: dict[str, dict[str, Grid]] = defaultdict(dict)
    for name, grid in grids.items():
        if (conditions := _conditions(grid)) is not None:
            groups[conditions][name] = grid
    return [group for group in groups.values() if len(group) > 1]


def _conditions(grid: Grid) -> str | None:
    """Return all that a run's results depend on apart from its cancellers, or None if unknown.

    It is unknown for recordings and measured channels, since one name may stand for two files.
    """
    if grid.recorded or any(grid.values("channel.measured")):
        return None
    # A delay profile is drawn from the seed, so another seed is another channel.
    ignored = {*_NOT_CONDITIONS, *(() if any(grid.values("channel.profiles")) else ["seed"])}
    points = ({k: x for k, x in point.items() if k not in ignored} for point in grid.points)
    return "\n".join(sorted({json.dumps(point, sort_keys=True, default=str) for point in points}))


def _bars(groups: list[dict[str, Grid]]) -> Iterator[Picture]:
    """Plot each canceller's range of cancellation, in a figure for each comparable group."""
    for group in groups[:_MAX_FIGURES]:
        rows = accumulate(grid.count + 1 for grid in group.values())
        fitting = max(sum(count <= _MAX_BARS for count in rows), 2)
        sheet = dict(list(group.items())[:fitting])
        caption = "These studies share their radio, their signal and their scoring."
        if any(grid.axes for grid in sheet.values()):
            caption += " The marker is the worst sweep point, and the line runs to the best."
        if more := len(group) - len(sheet):
            caption += f" {counted(more, 'more scenario')} did not fit."
        yield Picture("cancellers", _ranges(sheet), caption)


def _ranges(sheet: dict[str, Grid]) -> Figure:
    names = list(dict.fromkeys(name for grid in sheet.values() for name in grid.names))
    figure, axes = new_figure(height=0.9 + 0.19 * sum(g.count + 1 for g in sheet.values()))
    labels: list[tuple[str, str]] = []
    for scenario, grid in sheet.items():
        axes.axhline(len(labels) - 0.5, color="#8c959f", linewidth=0.6)
        labels.append((scenario, "bold"))
        for canceller, name in enumerate(grid.names):
            levels_db = bounded(grid.worst("cancellation_db")[:, canceller])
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
    return figure
