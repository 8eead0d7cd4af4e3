"""Reading a folder's three files, and refusing them unless they hold what one run wrote."""

import csv
import io
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import encoding_of
from ccfd_sim.study.results import restoring
from ccfd_sim.study.results.archive import Archive
from ccfd_sim.study.results.sheet import (
    Sheet,
    SheetError,
    check_row_count,
    check_same_results,
    read_sheet,
)
from ccfd_sim.study.results.stamp import stamp_of

# Several times the table of the largest sweep that is allowed.
_MAX_CSV_BYTES = 2**30
_RECORD_TYPES = {
    "stamp": str,
    "text_columns": list,
    "axes": list,
    "scenario": dict,
    "resolved": dict,
    "points": list,
}


def verified(folder: Path, record: Mapping[str, Any]) -> tuple[str, Archive]:
    """Return the text of results.csv as the run wrote it, and the content of details.npz.

    Once the stamp agrees, the record is as it was written too, and needs no further checks.
    """
    with _blaming(folder, "run.json"):
        _check_record(record)
    with _blaming(folder, "details.npz"):
        archive = Archive.read(folder / "details.npz")
        if archive.stamp != record["stamp"]:
            raise ValueError("and run.json are not from one run")
    with _blaming(folder, "run.json"):
        if archive.csv is not None and stamp_of(archive.csv, record) != record["stamp"]:
            raise ValueError("was changed after the run")
    with _blaming(folder, "results.csv"):
        text = _read_csv(folder / "results.csv")
        if stamp_of(text, record) != record["stamp"]:
            text = _as_written(folder, text, record, archive.csv)
    with _blaming(folder, "details.npz"):
        archive.check_rows(_row_count(record))
    return text, archive


@contextmanager
def _blaming(folder: Path, file: str) -> Iterator[None]:
    """Turn a `ValueError`, whose message goes on from the file's name, into an `InputError`."""
    try:
        yield
    except ValueError as error:
        cure = "put the original file back, or run the scenario again"
        raise InputError(f"{folder}: the results are damaged ({file} {error}); {cure}") from error


def _check_record(record: Mapping[str, Any]) -> None:
    """Check as much of the record as is used before its stamp can be."""
    if not isinstance(record.get("rows"), int | list):
        raise ValueError('has no usable "rows"')
    for key, kind in _RECORD_TYPES.items():
        if not isinstance(record.get(key), kind):
            raise ValueError(f'has no usable "{key}"')
    for key, lists in (("axes", record["axes"]), ("text_columns", [record["text_columns"]])):
        for names in lists:
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise ValueError(f'has no usable "{key}"')
    try:
        stamp_of("", record)
    except (ValueError, RecursionError) as error:
        raise ValueError("holds a value that no run writes") from error


def _read_csv(path: Path) -> str:
    """Read the file in whatever encoding it has. Line ends stay, since a name may hold one."""
    try:
        if path.stat().st_size > _MAX_CSV_BYTES:
            raise SheetError(f"is larger than the limit of {_MAX_CSV_BYTES:,} bytes")
        data = path.read_bytes()
    except OSError as error:
        raise SheetError(f"cannot be read: {error.strerror}") from error
    return data.decode(encoding_of(data), errors="replace")


def _as_written(folder: Path, text: str, record: Mapping[str, Any], copy: str | None) -> str:
    """Return the run's own text, if `text` is the same table saved in another way."""
    keys = [*(key for axis in record["axes"] for key in axis), "canceller"]
    if copy is None:
        sheet = read_sheet(text, [*keys, *restoring.COLUMNS], keys)
        copy = _restored(sheet, record, keys)
    else:
        columns = next(csv.reader(io.StringIO(copy, newline="")))
        sheet = read_sheet(text, columns, keys)
        check_same_results(sheet, read_sheet(copy, columns, keys), keys)
    if sheet.added:
        note = "%s: these columns are not from the run, and are not used: %s"
        logging.getLogger("ccfd_sim").warning(note, folder / "results.csv", ", ".join(sheet.added))
    return copy


def _restored(sheet: Sheet, record: Mapping[str, Any], keys: list[str]) -> str:
    check_row_count(sheet, _row_count(record))
    restoring.check_complete(sheet, record)
    for text in restoring.restorations(sheet, record, keys):
        if stamp_of(text, record) == record["stamp"]:
            return text
    raise SheetError("or run.json was changed after the run: a value is edited, rounded or cut off")


def _row_count(record: Mapping[str, Any]) -> int:
    """A study records the number of its rows, and a measurement the rows themselves."""
    rows = record["rows"]
    return len(rows) if isinstance(rows, list) else int(rows)
