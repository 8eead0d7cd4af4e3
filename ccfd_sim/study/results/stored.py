"""A study's results, and the folder that stores them."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ccfd_sim.block import Block, table_of
from ccfd_sim.errors import InputError
from ccfd_sim.files import write_files
from ccfd_sim.study.record import read_record

FORMAT = 1

# A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"^(?=\s*[=+\-@]|['\t])")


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
        folder, text = Path(folder), _csv(self.table)
        first, *others = self.points
        shared = {k: x for k, x in first.items() if all(p.get(k) == x for p in others)}
        record = {
            "format": FORMAT,
            "kind": "study",
            **{name: getattr(self, name) for name in _RECORDED},
            "text_columns": _text_columns(self.table),
            "rows": len(self.table),
            "resolved": shared,
            "points": [{k: x for k, x in p.items() if k not in shared} for p in self.points],
        }
        record["stamp"] = stamp = hashlib.sha256((text + _json(record)).encode()).hexdigest()[:16]
        arrays: dict[str, Any] = {"stamp": np.array(stamp)}
        for name, table in self.details.items():
            for column, cells in table.items():
                words = not pd.api.types.is_numeric_dtype(cells)
                arrays[f"{name}.{column}"] = np.array(cells.tolist(), str) if words else cells
        archive = io.BytesIO()
        np.savez_compressed(archive, **arrays)
        # The record comes last, so its stamp tells of a set that was left half written.
        contents = {
            "details.npz": archive.getvalue(),
            "results.csv": text.encode(),
            "run.json": _json(record).encode(),
        }
        return write_files(folder, contents)[::-1]

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> Self:
        """The results that `save` wrote."""
        folder = Path(folder)
        record = read_record(folder)
        if record.get("format") != FORMAT:
            raise InputError(
                f"{folder / 'run.json'}: format {record.get('format')} is not format {FORMAT}; "
                "upgrade ccfd-sim or run the scenario again"
            )
        if record.get("kind") != "study":
            raise InputError(f"{folder}: these are not the results of a scenario")
        try:
            table = _table((folder / "results.csv").read_bytes(), record["text_columns"])
            with np.load(folder / "details.npz", allow_pickle=False) as file:
                arrays = dict(file)
            if arrays.pop("stamp") != record["stamp"] or len(table) != record["rows"]:
                raise ValueError("the files are not from one run")
            columns: dict[str, dict[str, Any]] = {}
            for key, cells in arrays.items():
                name, _, column = key.partition(".")
                columns.setdefault(name, {})[column] = cells
            given = {name: record[name] for name in _RECORDED}
            given["axes"] = [tuple(axis) for axis in record["axes"]]
            points = [record["resolved"] | point for point in record["points"]]
            details = {name: pd.DataFrame(each) for name, each in columns.items()}
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            cure = "run the scenario again"
            raise InputError(f"{folder}: the results are damaged ({error}); {cure}") from error
        return cls(table=table, details=details, points=points, **given)


_RECORDED = ("name", "title", "source", "seed", "passed", "versions", "axes", "scenario")


def as_stored(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    """Rows as the table that reading them back from results.csv gives."""
    table = pd.DataFrame(rows, columns=columns)
    return _table(_csv(table).encode(), _text_columns(table))


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]


def _csv(table: pd.DataFrame) -> str:
    def guarded(cell: Any) -> Any:
        return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell

    text = {name: table[name].map(guarded) for name in _text_columns(table)}
    return str(table.assign(**text).to_csv(index=False, lineterminator="\n"))


def _table(csv: bytes, text_columns: list[str]) -> pd.DataFrame:
    def read(dtype: Any) -> pd.DataFrame:
        return pd.read_csv(io.BytesIO(csv), dtype=dtype, keep_default_na=False, na_values=[""])

    table, cells = read(dict.fromkeys(text_columns, str)), read(str)
    for name in table:
        if name in text_columns:
            table[name] = table[name].str.removeprefix("'")
        elif table[name].dtype == float:
            table[name] = cells[name].map(float)  # pandas' own parser may miss the last bit
    return table


def _json(record: dict[str, Any]) -> str:
    """A line for each key, and for each point."""

    def line(value: Any) -> str:
        return json.dumps(value, allow_nan=False, default=_plain)

    lines = {key: line(value) for key, value in record.items() if key != "points"}
    lines["points"] = "[\n  " + ",\n  ".join(map(line, record["points"])) + "\n ]"
    return "{\n" + ",\n".join(f' "{key}": {text}' for key, text in lines.items()) + "\n}\n"


def _plain(value: Any) -> Any:
    """A block that was given ready-made, in place of its table."""
    return table_of(value) if isinstance(value, Block) else str(value)
