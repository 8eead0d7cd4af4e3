"""Columns of numbers from a text table, as people and spreadsheets save them."""

import cmath
import re
import warnings
from collections.abc import Generator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccfd_sim.core.arrays import Array
from ccfd_sim.core.errors import InputError
from ccfd_sim.core.files import encoding_of
from ccfd_sim.recordings.errors import check_file, warn
from ccfd_sim.recordings.formats.text.cells import ONE_COLUMN, SPACES, number, split
from ccfd_sim.recordings.formats.text.dialect import Dialect, detect, is_comment

MAX_BYTES = 2**30
MAX_NUMBERS = 2**27
_MAX_LINE_CHARACTERS = 2**23
_BLOCK_CHARACTERS = 2**17
_LINES_FOR_DIALECT = 1000
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WORKBOOK_MARKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


class TextTable(NamedTuple):
    """The numeric columns of a text file, and what was found around them."""

    names: list[str]
    values: Array
    """One row for each row of the file, and one column for each name."""
    is_complex: list[bool]
    has_header: bool
    has_text: bool
    """Whether columns without numbers were left out."""
    titles: tuple[str, ...] = ()
    """The lines above the numbers."""

    def columns(self) -> dict[str, Array]:
        return {
            name: self.values[:, at] if self.is_complex[at] else self.values[:, at].real
            for at, name in enumerate(self.names)
        }


def parse(path: Path) -> TextTable:
    """Read a text file as a table, detecting its encoding and its layout."""
    check_file(path, MAX_BYTES)
    with closing(_blocks(path)) as blocks:
        head: list[str] = next(blocks, [])
        filled = [k for k, line in enumerate(head) if line.strip()][:_LINES_FOR_DIALECT]
        dialect = detect(head[: filled[-1] + 1] if filled else [])
        names = _names(dialect)
        rows = _RowParser(dialect)
        values = [rows.parse(lines) for lines in chain([head[dialect.first_row :]], blocks)]
    rows.check_marks()
    if dialect.warning:
        warn(path, dialect.warning)
    has_text = len(dialect.numeric) < dialect.width
    is_complex = [column in rows.complex_columns for column in dialect.numeric]
    has_header, titles = dialect.header is not None, tuple(head[: dialect.first_row])
    return TextTable(names, np.concatenate(values), is_complex, has_header, has_text, titles)


def _blocks(path: Path) -> Generator[list[str], None, None]:
    """Yield the file's decoded lines, many at a time."""
    with path.open("rb") as binary:
        start = binary.read(2**16)
    if start.startswith(_WORKBOOK_MARKS):
        raise InputError("it is a workbook or an archive, not text; save it as CSV")
    # A wrong code page can spoil a title, but digits are the same in all of them.
    with path.open(encoding=encoding_of(start), errors="replace") as file:
        while text := file.read(_BLOCK_CHARACTERS):
            rest = file.readline(_MAX_LINE_CHARACTERS)
            if len(rest) == _MAX_LINE_CHARACTERS:
                raise InputError(
                    f"a line is over the limit of {len(rest):,} characters; save one sample a line"
                )
            text = (text + rest).replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
            if "\0" in text:
                raise InputError("it holds binary data; give a raw file a suffix such as .cf32")
            yield text.removesuffix("\n").split("\n")


def _names(dialect: Dialect) -> list[str]:
    header = dialect.header or [""] * dialect.width
    names = [" ".join(header[at].lower().split()) or str(at) for at in dialect.numeric]
    if len(set(names)) < len(names):
        twice = next(name for at, name in enumerate(names) if name in names[:at])
        raise InputError(f'two columns are called "{twice[:40]}"; rename one')
    return names


class _RowParser:
    """Parses block after block, keeping count of lines and watching the decimal marks."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.line = dialect.first_row
        self.count = 0
        self.complex_columns: set[int] = set()
        self.marks: dict[str, str] = {}
        """Where each of "." and "," was first seen."""
        self.mark_is_decimal = False
        """Whether some mark cannot be a thousands separator."""

    def parse(self, lines: list[str]) -> Array:
        values = self._parse_with_numpy(lines)
        if values is None:
            rows = (self._row(line, self.line + k) for k, line in enumerate(lines, 1))
            values = np.array([row for row in rows if row]).reshape(-1, len(self.dialect.numeric))
        self.line += len(lines)
        self.count += values.size
        if self.count > MAX_NUMBERS:
            raise InputError(f"over the limit of {MAX_NUMBERS:,} numbers; save it as .npy")
        return values

    def _parse_with_numpy(self, lines: list[str]) -> Array | None:
        """Parse plain real numbers quickly, or return None if the lines need the general parser."""
        delimiter, width = self.dialect.delimiter, self.dialect.width
        text = "\n".join(lines)
        marks = {mark for mark in ".," if mark != delimiter and mark in text}
        if (
            len(self.dialect.numeric) < width
            or (marks and not self.mark_is_decimal)
            or marks - {*self.marks}
        ):
            return None
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                text.replace(",", ".").split("\n") if "," in marks else lines,
                delimiter=None if delimiter in (SPACES, ONE_COLUMN) else delimiter,
                comments=None,
                ndmin=2,
            )
            if values.shape[1] == width and np.isfinite(values).all():
                return values
        return None

    def _row(self, line: str, at: int) -> list[complex]:
        """Return the numbers on line number `at`; none for a comment or a blank line."""
        cells = [] if is_comment(line) else split(line, self.dialect.delimiter)
        if len(cells) > self.dialect.width:
            raise InputError(
                f"line {at} has {len(cells)} cells where {self.dialect.width} are expected; "
                "give every row the same columns"
            )
        row = []
        for column in self.dialect.numeric if cells else ():
            cell = cells[column] if column < len(cells) else ""
            value = number(cell)
            if value is None or not cmath.isfinite(value):
                raise InputError(f"line {at}, column {column + 1}: {_cell_error(cell, value)}")
            for mark in ".,":
                if mark in cell and not (self.mark_is_decimal and mark in self.marks):
                    self.marks.setdefault(mark, f'line {at} has "{cell[:40]}"')
                    self.mark_is_decimal = self.mark_is_decimal or not _GROUPED.fullmatch(cell)
            if isinstance(value, complex):
                self.complex_columns.add(column)
            row.append(value)
        return row

    def check_marks(self) -> None:
        """Refuse a file that mixes decimal marks, or whose mark may separate thousands."""
        if len(self.marks) > 1:
            raise InputError(
                f"{' but '.join(self.marks.values())}; "
                "use one decimal mark and no thousands separators"
            )
        unusual = "." if self.dialect.delimiter == ";" else ","
        if unusual in self.marks and not self.mark_is_decimal:
            raise InputError(
                f'{self.marks[unusual]}, where "{unusual}" may mark decimals or thousands; '
                "save it with commas between columns, decimal points and no thousands separators"
            )


def _cell_error(cell: str, value: complex | None) -> str:
    if not cell:
        return "a number is missing; the file is truncated, or the cell needs filling in"
    what = "not a number" if value is None else "not finite (NaN or infinite)"
    return f"{cell[:40]!r} is {what}; correct or delete that line"
