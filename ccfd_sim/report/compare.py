"""What changed between two runs, or two folders of runs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ccfd_sim.core.errors import InputError
from ccfd_sim.report.document import Bullets, Document, Heading, Paragraph, Part, Table
from ccfd_sim.report.formatting import counted, listed, number, signed
from ccfd_sim.report.sections.descriptions import level_text, place
from ccfd_sim.report.sections.labels import value_text
from ccfd_sim.report.sections.verdict import judged
from ccfd_sim.study.record import naming_damage, result_folders
from ccfd_sim.study.results.changes import Match, changed_settings, matches
from ccfd_sim.study.results.grid import Grid
from ccfd_sim.study.results.results import Results
from ccfd_sim.study.results.significance import RESOLUTION_DB

_MAX_ROWS = 40
_COSTS = {"multiplies": "multiplications", "lookahead": "look-ahead"}
_MEASURED_COSTS = {
    "multiplies_per_sample": "multiplications per sample",
    "parameters": "parameters",
}


def comparison(before: Path, after: Path, errors: list[str] | None = None) -> Document:
    """Compare two folders of results, or two folders of such folders, paired by name.

    A pair that is damaged does not stop the others. It is named, and added to `errors`.
    """
    runs = before, after
    single = [path for path in runs if (path / "run.json").exists()]
    if len(single) == 1 and all(path.is_dir() and result_folders(path) for path in runs):
        raise InputError(f"only {single[0]} holds one run; give two runs, or two folders of runs")
    if single:
        parts = _pair(before, after)
    else:
        parts = list(_folders(before, after, [] if errors is None else errors))
    return Document("What changed", parts, f"A: {before}\nB: {after}")


def _runs_by_name(folder: Path) -> dict[str, Path]:
    runs = {run.name: run for run in result_folders(folder)}
    if not runs:
        raise InputError(f"{folder}: no results here; give a folder that ccfd-sim run wrote")
    return runs


def _folders(before: Path, after: Path, errors: list[str]) -> Iterator[Part]:
    old, new = _runs_by_name(before), _runs_by_name(after)
    if not old.keys() & new.keys():
        raise InputError(f"{before} and {after} share no scenario; give two of their subfolders")
    alone = {"A": old.keys() - new.keys(), "B": new.keys() - old.keys()}
    yield Bullets([f"Only in {k}: {listed(sorted(x), 12)}." for k, x in alone.items() if x])
    for name in sorted(old.keys() & new.keys()):
        yield Heading(name)
        try:
            yield from _pair(old[name], new[name])
        except InputError as error:
            errors.append(str(error))
            yield Paragraph(f"Not compared: {error}")


def _pair(before: Path, after: Path) -> list[Part]:
    grids = []
    for folder in (before, after):
        with naming_damage(folder):
            grids.append(Grid(Results.load(folder)))
    with naming_damage(f"{before} or {after}"):
        return list(changes(*grids))


def changes(before: Grid, after: Grid) -> Iterator[Part]:
    """Yield the comparison of two runs: a summary, then the settings and rows that differ."""
    found = matches(before, after)
    changed = sorted((m for m in found if m.changed), key=lambda m: -abs(m.change_db))
    sentences = list(_summary(found, changed))
    for topic in (_changed_verdicts, _changed_costs, _unshared_rows):
        sentences.extend(topic(before, after, found))
    yield Bullets(sentences, "finding")
    if settings := changed_settings(before, after, found[0] if found else None):
        rows = [[key, *map(value_text, values)] for key, values in settings.items()]
        yield Table(["Setting", "A", "B"], rows[:_MAX_ROWS], "Settings that differ" + _cut(rows))
    else:
        yield Paragraph("The settings are the same.")
    if changed:
        yield _table_of_changes(before, after, changed)


def _table_of_changes(before: Grid, after: Grid, changed: list[Match]) -> Table:
    swept = bool(after.axes or before.axes)
    header = ["Canceller", "A (dB)", "B (dB)", "Change (dB)", "Noise (dB)"]
    if swept:
        header.insert(0, "Point")
    rows = []
    for match in changed[:_MAX_ROWS]:
        row = [
            after.names[match.after[1]],
            level_text(before.cancellation_db[match.before]),
            level_text(after.cancellation_db[match.after]),
            signed(match.change_db),
            f"±{number(match.margin_db, 2)}" if match.margin_db else "exact",
        ]
        if swept:
            row.insert(0, place(after, match.after[0]) or place(before, match.before[0]))
        rows.append(row)
    return Table(header, rows, "Cancellation that changed, most first" + _cut(changed))


def _cut(rows: list) -> str:
    """Return the end of a table's caption, which says so if rows were left out."""
    return f": {_MAX_ROWS} of {len(rows):,}." if len(rows) > _MAX_ROWS else "."


def _summary(found: list[Match], changed: list[Match]) -> Iterator[str]:
    rows = counted(len(found), "shared row")
    unknown = sum(
        np.isnan(m.change_db) or (np.isnan(m.margin_db) and abs(m.change_db) > RESOLUTION_DB)
        for m in found
    )
    if not found:
        yield "The runs share no row: no canceller has the same name at the same swept values."
    elif changed:
        sides = {"better": [m.change_db for m in changed if m.change_db > 0]}
        sides["worse"] = [-m.change_db for m in changed if m.change_db < 0]
        clauses = []
        for word, sizes in sides.items():
            if sizes:
                by = "by up to" if len(sizes) > 1 else "by"
                clauses.append(f"{word} in {len(sizes):,}, {by} {number(max(sizes))} dB")
        yield f"Of {rows}, B is {', and '.join(clauses)}."
    elif unknown < len(found):
        yield f"No cancellation changed beyond noise in {rows}."
    if unknown:
        yield (
            f"{counted(unknown, 'row')} cannot be judged: a result is missing, or has no interval "
            "for want of bursts or timelines."
        )


def _changed_verdicts(before: Grid, after: Grid, found: list[Match]) -> Iterator[str]:
    (old_pass, old_asked), (new_pass, new_asked) = judged(before), judged(after)
    both = [m for m in found if old_asked[m.before] and new_asked[m.after]]
    for word, now in (("fails", False), ("passes", True)):
        if turned := sum(old_pass[m.before] != new_pass[m.after] == now for m in both):
            yield f"B {word} the requirement in {counted(turned, 'row')} where A did not."


def _changed_costs(before: Grid, after: Grid, found: list[Match]) -> Iterator[str]:
    """Name each canceller whose cost changed, with the values at its first such point."""
    measured = all(run.results.measurement is not None for run in (before, after))
    for column, words in (_MEASURED_COSTS if measured else _COSTS).items():
        old, new = before[column], after[column]
        moved = {m.after[1]: m for m in found[::-1] if abs(old[m.before] - new[m.after]) > 0}
        steps = [
            f"“{after.names[index]}” (from {old[m.before]:,.0f} to {new[m.after]:,.0f})"
            for index, m in sorted(moved.items())
        ]
        if steps:
            first = ", as at the first point that differs" if after.axes else ""
            yield f"The {words} of {listed(steps)} changed{first}."


def _unshared_rows(before: Grid, after: Grid, found: list[Match]) -> Iterator[str]:
    for label, run, other in (("A", before, after), ("B", after, before)):
        if extra := len(run.table) - len(found):
            names = [f"“{name}”" for name in run.names if name not in other.names]
            among = f", among them all of {listed(names)}" if names else ""
            yield f"Only {label} has {counted(extra, 'row')}{among}."
