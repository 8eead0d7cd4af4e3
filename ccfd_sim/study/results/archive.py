"""details.npz: a study's longer tables, the stamp of its run, and a copy of results.csv."""

import io
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

_COPY = "results.csv"
# The columns that reports count on, besides `row`. All hold numbers but those in `_WORDS`.
_NEEDED = {
    "profile": ("sample", "error_db", "exact_db", "scored"),
    "spectra": ("frequency", "si_db", "residual_db"),
    "groups": ("error", "si"),
    "causes": ("cause", "share", "level_db"),
    "bursts": ("burst", "start", "samples", "residual_db"),
    "events": ("time", "event"),
}
_WORDS = ("cause", "event")


@dataclass(frozen=True)
class Archive:
    """What details.npz holds."""

    stamp: str
    tables: Mapping[str, pd.DataFrame]
    csv: str | None
    """The text of results.csv as it was written. Version 0.1.0 kept none."""

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {"stamp": np.array(self.stamp)}
        if self.csv is not None:
            arrays[_COPY] = np.frombuffer(self.csv.encode(), np.uint8)
        for name, table in self.tables.items():
            for column, cells in table.items():
                words = not pd.api.types.is_numeric_dtype(cells)
                arrays[f"{name}.{column}"] = np.array(cells.tolist(), str) if words else cells
        file = io.BytesIO()
        np.savez_compressed(file, **arrays)
        return file.getvalue()

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read the file. Raise `ValueError`, with the rest of a sentence about it, if unsound."""
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as members:
                arrays = {key: np.asarray(members[key]) for key in members}
        except FileNotFoundError as error:
            raise ValueError("is missing") from error
        except Exception as error:  # zipfile, zlib and NumPy each have errors of their own
            raise ValueError("is not a readable archive of arrays") from error
        stamp, copy = str(arrays.pop("stamp", "")), arrays.pop(_COPY, None)
        columns: dict[str, dict[str, Any]] = defaultdict(dict)
        for key, cells in arrays.items():
            name, _, column = key.partition(".")
            columns[name][column] = cells
        tables = {name: _table(name, cells) for name, cells in columns.items()}
        return cls(stamp, tables, None if copy is None else copy.tobytes().decode(errors="replace"))

    def check_rows(self, count: int) -> None:
        """Raise `ValueError` if a table speaks of a row that results.csv does not have."""
        for name, table in self.tables.items():
            if not table["row"].between(0, count - 1).all():
                raise ValueError(f"has rows in {name}.row that the run does not have")


def _table(name: str, columns: dict[str, Any]) -> pd.DataFrame:
    for column in ("row", *_NEEDED.get(name, ())):
        if column not in columns:
            raise ValueError(f"has no array {name}.{column}")
    for column, cells in columns.items():
        if column == "row":
            kinds = "iu"
        elif column in _NEEDED.get(name, ()):
            kinds = "U" if column in _WORDS else "biuf"
        else:
            kinds = "biufU"
        if cells.shape != (columns["row"].size,) or cells.dtype.kind not in kinds:
            raise ValueError(f"has the wrong shape or type in {name}.{column}")
    return pd.DataFrame(columns)
