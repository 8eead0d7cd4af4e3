"""A study's results, and the folder that stores them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import write_files
from ccfd_sim.study.record import read_record
from ccfd_sim.study.results.archive import Archive
from ccfd_sim.study.results.csv_table import csv_text, parse_table, text_columns
from ccfd_sim.study.results.stamp import record_text, stamp_of
from ccfd_sim.study.results.verifying import verified

FORMAT = 1

_RECORDED = ("name", "title", "source", "seed", "passed", "versions", "axes", "scenario")


@dataclass(eq=False, repr=False)
class Stored:
    name: str
    title: str
    table: pd.DataFrame
    """What results.csv holds: a row for each sweep point and canceller."""
    details: dict[str, pd.DataFrame]
    """Longer tables by name. Their column `row` indexes `table`; not every row need appear."""
    axes: list[tuple[str, ...]]
    """The swept keys, grouped by those that move together."""
    scenario: dict[str, Any]
    """The scenario as read, with overrides."""
    points: list[dict[str, Any]]
    """Each point's resolved scenario. Row r belongs to point r // the number of cancellers."""
    seed: int
    versions: dict[str, str]
    passed: bool
    """False if any row missed a requirement."""
    source: str | None = field(default=None, kw_only=True)
    """The scenario file, as seen from the results' folder."""

    def __repr__(self) -> str:
        return f"<results of {self.name}: {len(self.points)} points, {len(self.table)} rows>"

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write run.json, results.csv and details.npz, and return their paths."""
        text = csv_text(self.table)
        first, *others = self.points
        shared = {k: x for k, x in first.items() if all(p.get(k) == x for p in others)}
        record = {
            "format": FORMAT,
            "kind": "study",
            **{name: getattr(self, name) for name in _RECORDED},
            "text_columns": text_columns(self.table),
            "rows": len(self.table),
            "resolved": shared,
            "points": [{k: x for k, x in p.items() if k not in shared} for p in self.points],
        }
        record["stamp"] = stamp = stamp_of(text, record)
        # The record comes last, so its stamp tells of a set that was left half written.
        contents = {
            "details.npz": Archive(stamp, self.details, text).to_bytes(),
            "results.csv": text.encode(),
            "run.json": record_text(record).encode(),
        }
        return write_files(Path(folder), contents)[::-1]

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """Return the results exactly as `save` wrote them, or raise `InputError`.

        A results.csv that a spreadsheet has sorted or saved again gives the same results, as long
        as it can be shown to hold the run's table.
        """
        folder = Path(folder)
        record = read_record(folder)
        if record.get("format") != FORMAT:
            raise InputError(
                f"{folder / 'run.json'}: format {record.get('format')} is not format {FORMAT}; "
                "upgrade ccfd-sim or run the scenario again"
            )
        if record.get("kind") != "study":
            raise InputError(f"{folder}: these are not the results of a scenario")
        text, archive = verified(folder, record)
        given = {name: record[name] for name in _RECORDED}
        given["axes"] = [tuple(axis) for axis in record["axes"]]
        return cls(
            table=parse_table(text, record["text_columns"]),
            details=dict(archive.tables),
            points=[record["resolved"] | point for point in record["points"]],
            **given,
        )


def as_stored(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Return rows as the table that reading them back from results.csv gives."""
    table = pd.DataFrame(rows, columns=columns)
    return parse_table(csv_text(table), text_columns(table))
